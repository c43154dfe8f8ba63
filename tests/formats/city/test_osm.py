import numpy as np
import pyproj
import pytest
import shapely

from eclipse.errors import EclipseWarning, InputError
from eclipse.formats.city import describe_city
from eclipse.formats.city.heights import length_m
from tests.formats.city.samples import area_by_material, areas, load, square, write, write_raster

TO_DEGREES = pyproj.Transformer.from_crs(32635, 4326, always_xy=True)


class Extract:
    """Builds an .osm file from positions in metres."""

    def __init__(self, sign=1):
        self.sign, self.places, self.nodes, self.ways, self.relations = sign, {}, [], [], []

    @staticmethod
    def tags(tags):
        return "".join(f'<tag k="{k.replace("__", ":")}" v="{v}"/>' for k, v in tags.items())

    def node(self, x, y, **tags):
        if (x, y) not in self.places:
            number = self.places[x, y] = self.sign * (len(self.places) + 1)
            lon, lat = TO_DEGREES.transform(385_000 + x, 6_672_000 + y)
            self.nodes.append(
                f'<node id="{number}" lon="{lon:.9f}" lat="{lat:.9f}">{self.tags(tags)}</node>'
            )
        return self.places[x, y]

    def way(self, points, extra="", **tags):
        number = self.sign * (len(self.ways) + 1)
        nodes = "".join(f'<nd ref="{self.node(*point)}"/>' for point in points)
        self.ways.append(f'<way id="{number}" {extra}>{nodes}{self.tags(tags)}</way>')
        return number

    def multipolygon(self, ways, **tags):
        members = "".join(f'<member type="way" ref="{way}" role=""/>' for way in ways)
        self.relations.append(
            f'<relation id="1">{members}{self.tags(tags | {"type": "multipolygon"})}</relation>'
        )

    def save(self, path):
        return write(
            path,
            "\n".join(['<osm version="0.6">', *self.nodes, *self.ways, *self.relations, "</osm>"]),
        )


def as_pbf(path):
    import osmium

    with osmium.SimpleWriter(str(path) + ".pbf") as writer:
        for item in osmium.FileProcessor(path):
            writer.add(item)
    return path.with_suffix(".osm.pbf")


def level_areas(scene):
    """The area of level faces, by their height."""
    level = scene.triangles_m[np.ptp(scene.triangles_m[:, :, 2], axis=1) == 0]
    return {z: round(areas(level[level[:, 0, 2] == z]).sum()) for z in np.unique(level[:, 0, 2])}


@pytest.mark.parametrize("form", ["osm", "negative ids", "pbf", "pbf with negative ids"])
def test_a_relation_of_open_ways_keeps_its_courtyard(tmp_path, form):
    extract, outer = Extract(-1 if "negative" in form else 1), square(0, 0, 20)
    ways = [extract.way(outer[:3]), extract.way(outer[:1:-1]), extract.way(square(5, 5))]
    extract.multipolygon(ways, building="yes", building__levels=4, roof__height=2)
    extract.node(40, 40, natural="tree", height=8)
    path = extract.save(tmp_path / "map.osm")
    scene = load(as_pbf(path) if "pbf" in form else path)
    assert level_areas(scene) == {14: 300}
    assert (scene.frame.crs, len(scene.vegetation)) == ("EPSG:32635", 1)
    assert "OpenStreetMap" in scene.credit


def test_an_outer_way_tagged_like_its_relation_leaves_the_courtyard_open(tmp_path):
    extract, tags = Extract(), {"building": "yes", "height": 9}
    extract.multipolygon([extract.way(square(0, 0, 20), **tags), extract.way(square(5, 5))], **tags)
    assert level_areas(load(extract.save(tmp_path / "map.osm"))) == {9: 300}


def test_parts_replace_their_outline(tmp_path):
    extract = Extract()
    extract.way(square(0, 0), building="church", height=50, building__material="brick")
    extract.way(square(0, 0), building__part="yes", height=10)
    extract.way(square(2, 2, 4), building__part="yes", min_height=20, height="50 m")
    path = extract.save(tmp_path / "map.osm")
    assert level_areas(load(path)) == {10: 100, 20: 16, 50: 16}
    assert list(area_by_material(load(path))) == ["brick"]
    assert (describe_city(path)["buildings"], describe_city(path)["parts"]) == (1, 2)


def test_an_outline_stands_where_no_part_does(tmp_path):
    extract = Extract()
    extract.way(square(0, 0), building="yes", height=12)
    extract.way(square(2, 2, 4), building__part="yes", height=30)
    assert level_areas(load(extract.save(tmp_path / "map.osm"))) == {12: 84, 30: 16}


def test_a_roof_has_no_walls_and_absent_buildings_are_left_out(tmp_path):
    extract = Extract()
    extract.way(square(0, 0), building="roof", height=5)
    extract.way(square(20, 0), 'action="delete"', building="yes")
    extract.way(square(40, 0), building="no")
    extract.way(square(60, 0), building="yes", location="underground")
    assert len(load(extract.save(tmp_path / "map.osm")).triangles_m) == 2


def test_assumed_heights_are_counted_and_shared_ways_read_once(tmp_path):
    extract = Extract()
    extract.way(square(0, 0), building="yes", height="tall")
    extract.way(square(20, 0), building="garage")
    extract.way(square(40, 0, 30), landuse="forest")
    tiles = [extract.save(tmp_path / name) for name in ("a.osm", "b.osm")]
    with pytest.warns(EclipseWarning, match="one is assumed.*: 2"):
        scene = load(tiles)
    assert level_areas(scene) == {3: 100, 9: 100}
    assert [round(wood.outline.area) for wood in scene.vegetation] == [900]
    assert describe_city(tiles[0])["assumed_heights"] == 2
    assert not load(tiles, osm_vegetation=False).vegetation


@pytest.mark.parametrize(
    ("text", "metres"),
    [("12", 12), ("12,5 m", 12.5), ("100 ft", 30.48), ("10'6\"", 3.2004), ("8;12", 8)]
    + [(text, None) for text in ("-3", "0", "nan", "tall", "9999", None)],
)
def test_lengths_with_units(text, metres):
    assert length_m(text) == pytest.approx(metres)


def test_damage_is_reported(tmp_path):
    extract = Extract()
    extract.way(square(0, 0), building="yes")
    path = extract.save(tmp_path / "map.osm")
    packed = as_pbf(path)
    packed.write_bytes(packed.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        load(packed)
    with pytest.raises(InputError, match=r"map\.osm, line 2: the node"):
        load(write(path, path.read_text().replace('lat="6', 'lat="x', 1)))


def one(tmp_path, points, **tags):
    extract = Extract()
    extract.way(points, **tags)
    return extract.save(tmp_path / "map.osm")


def surfaces_m(scene, x, y):
    """The heights of all faces over a place, by solving for it in each triangle."""
    place = np.array([385_000 + x, 6_672_000 + y]) - scene.frame.origin_m[:2]
    found = set()
    for first, *others in scene.triangles_m:
        sides = np.array(others) - first
        if abs(np.linalg.det(sides[:, :2])) > 1e-6:
            shares = np.linalg.solve(sides[:, :2].T, place - first[:2])
            if shares.min() > -1e-9 and shares.sum() < 1 + 1e-9:
                found.add(round(first[2] + shares @ sides[:, 2] + scene.frame.origin_m[2], 2))
    return sorted(found)


HOUSE = [(0, 0), (20, 0), (20, 10), (0, 10), (0, 0)]
PROBES = [(10, 5), (10, 1), (1, 5), (16, 6)]


@pytest.mark.parametrize(
    ("tags", "heights_m"),
    [
        ({"roof__shape": "gabled"}, [12, 8.8, 12, 11.2]),
        ({"roof__shape": "gabled", "roof__orientation": "across"}, [12, 12, 8.4, 9.6]),
        ({"roof__shape": "gabled", "roof__direction": "E"}, [12, 12, 8.4, 9.6]),
        ({"roof__shape": "hipped"}, [12, 8.8, 8.8, 11.2]),
        ({"roof__shape": "pyramidal"}, [12, 8.8, 8.4, 9.6]),
        ({"roof__shape": "skillion", "roof__direction": 170}, [10, 8.4, 10, 10.4]),
        ({"roof__shape": "dome"}, [12, 12, 12, 12]),
    ],
)
def test_roof_shapes(tmp_path, tags, heights_m):
    scene = load(one(tmp_path, HOUSE, building="house", height=12, roof__height=4, **tags))
    assert [surfaces_m(scene, *probe) for probe in PROBES] == [[z] for z in heights_m]
    assert scene.buildings.footprints[0].area == pytest.approx(200, abs=0.05)


@pytest.mark.parametrize(
    ("tags", "eave_m", "ridge_m"),
    [
        ({"building__levels": 2, "roof__levels": 1}, 6, 9),
        ({"building__levels": 2, "roof__angle": 45}, 6, 11),
        ({"building__levels": 1}, 3, 3 + 5 * np.tan(np.pi / 6)),
        ({"height": 4}, 2, 4),
        ({"height": 4, "roof__height": 9}, 0, 4),
        ({"building__levels": 0, "roof__height": 4}, 0, 4),
    ],
)
def test_the_height_of_a_pitched_roof(tmp_path, tags, eave_m, ridge_m):
    scene = load(one(tmp_path, HOUSE, building="house", roof__shape="gabled", **tags))
    assert surfaces_m(scene, 9, 5) + surfaces_m(scene, 9, 2.5) == pytest.approx(
        [ridge_m, (eave_m + ridge_m) / 2], abs=0.011
    )


@pytest.mark.parametrize("shape", ["gabled", "hipped", "pyramidal", "skillion"])
def test_a_pitched_building_of_any_outline_is_closed(shape):
    """From inside, a ray in any direction crosses the faces an odd number of times."""
    from eclipse.scene.prisms import Prism, extrude
    from eclipse.scene.roofs import Roof

    random = np.random.default_rng(1)
    ell = shapely.box(0, 0, 20, 10) - shapely.box(10, 5, 20, 10)  # with a wall under the ridge
    outlines = [ell, shapely.box(0, 0, 20, 20) - shapely.box(8, 8, 12, 12)]
    outlines += [shapely.Point(0, 0).buffer(9), ell | shapely.box(30, 0, 40, 10)]
    for outline in outlines:
        turned = shapely.affinity.rotate(outline, random.uniform(0, 360))
        placed = shapely.affinity.translate(turned, 385_000, 6_672_000)
        prism = Prism(placed, 12, 0, (0,) * 5, 2, roof=Roof(shape, 4, direction_deg=30))
        triangles = extrude([prism], (385_000, 6_672_000), None).triangles_m
        triangles = triangles[areas(triangles) > 1e-6]
        start = np.append(turned.buffer(-1).representative_point().coords[0], 7.5)
        for direction in random.normal(size=(200, 3)):
            sides = (triangles[:, 1:] - triangles[:, :1]).swapaxes(1, 2)
            system = np.dstack([sides, np.tile(-direction, (len(sides), 1))])
            u, v, t = np.linalg.solve(system, (start - triangles[:, 0])[:, :, None])[:, :, 0].T
            assert ((u > 0) & (v > 0) & (u + v < 1) & (t > 0)).sum() % 2 == 1


@pytest.mark.parametrize(
    ("tags", "faces_m"),
    [
        ({"building": "bridge", "layer": 1, "building__levels": 1}, [5, 8]),
        ({"building": "bridge", "level": 3, "height": 4}, [9, 13]),
        ({"building": "yes", "bridge": "yes", "height": 11}, [5, 11]),
        ({"building": "bridge", "min_height": 4, "height": 7}, [4, 7]),
        ({"building": "yes", "layer": 1, "height": 7}, [7]),
        ({"building": "roof", "building__levels": 0, "layer": 1, "height": 4}, [4]),
        ({"man_made": "bridge", "layer": 2}, [10, 11]),
        ({"man_made": "bridge", "height": 20}, [19, 20]),
    ],
)
def test_the_street_under_a_skyway_or_a_bridge_is_open(tmp_path, tags, faces_m):
    scene = load(one(tmp_path, HOUSE, **tags))
    assert surfaces_m(scene, 3, 4) == faces_m
    if len(faces_m) == 2:
        assert scene.triangles_m[:, :, 2].min() == faces_m[0]


def test_what_has_no_storey_above_ground_is_left_out_and_counted(tmp_path):
    extract = Extract()
    extract.way(square(0, 0), building="yes", height=5)
    extract.way(square(20, 0), building="parking", building__levels=0)
    extract.way(square(40, 0), building="parking", parking="underground")
    extract.node(70, 0, building="yes")
    facts = describe_city(extract.save(tmp_path / "map.osm"))
    assert facts["buildings"] == 1
    assert facts["ignored"] == {"underground building": 2, "building mapped as a point": 1}


def test_ways_on_bridges_get_decks_unless_they_cross_water(tmp_path):
    extract = Extract()
    extract.way(square(0, -30), building="yes", height=20)
    extract.way([(0, 0), (40, 0)], highway="primary", bridge="yes", lanes=4)
    extract.way([(0, 30), (40, 30)], railway="rail", bridge="yes", layer=2)
    extract.way([(0, 60), (40, 60)], highway="primary", bridge="yes")
    extract.way([(20, 50), (20, 70)], waterway="river")
    extract.way([(0, 90), (5, 90)], highway="footway", bridge="yes")
    extract.way([(0, 120), (10, 120)], highway="primary", bridge="yes", width=30)
    extract.way(square(0, 115), man_made="bridge", min_height=7)
    path = extract.save(tmp_path / "map.osm")
    assert level_areas(load(path)) == {5: 560, 6: 560, 7: 100, 8: 100, 10: 180, 11: 180, 20: 100}
    facts = describe_city(path)
    assert facts["buildings"] == 1
    assert facts["ignored"] == {"bridge over water": 1, "low or short bridge": 1}
    assert level_areas(load(path, exclude={"bridge": "*"})) == {20: 100}


@pytest.mark.parametrize(("depth_m", "top_m"), [(30, 100), (2, 104)])
def test_a_deck_spans_a_valley_from_bank_to_bank(tmp_path, depth_m, top_m):
    path = one(tmp_path, [(-40, 0), (40, 0)], highway="primary", bridge="viaduct")
    terrain = write_raster(
        tmp_path / "dem.tif",
        lambda x, y: 100 - depth_m * (np.abs(x - 385_000) < 20),
        *(384_900, 6_672_100, 2.0, "EPSG:32635"),
    )
    assert surfaces_m(load(path, terrain=terrain), 1, 1) == [top_m - 1, top_m]


def test_a_download_that_broke_off_is_refused(tmp_path):
    path = one(tmp_path, HOUSE, building="yes")
    remark = "<remark> runtime error: Query timed out </remark></osm>"
    with pytest.raises(InputError, match=r"broke off.*timed out"):
        load(write(path, path.read_text().replace("</osm>", remark)))


def test_a_file_of_nothing_but_cellars_is_open_ground(tmp_path):
    extract = Extract()
    extract.way(square(0, 0), building="parking", building__levels=0)
    extract.way(square(20, 0), building="yes", underground="yes")
    with pytest.warns(EclipseWarning, match="no building above the ground|under the ground: 2"):
        facts = describe_city(extract.save(tmp_path / "map.osm"))
    assert (facts["buildings"], facts["ignored"]) == (0, {"underground building": 2})
