import numpy as np
import pyproj
import pytest

from eclipse.errors import EclipseWarning, InputError
from eclipse.formats.city import describe_city
from eclipse.formats.city.heights import length_m
from tests.formats.city.samples import area_by_material, areas, load, square, write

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


@pytest.mark.parametrize("form", ["osm", "negative ids", "pbf"])
def test_a_relation_of_open_ways_keeps_its_courtyard(tmp_path, form):
    extract, outer = Extract(-1 if form == "negative ids" else 1), square(0, 0, 20)
    ways = [extract.way(outer[:3]), extract.way(outer[:1:-1]), extract.way(square(5, 5))]
    extract.multipolygon(ways, building="yes", building__levels=4, roof__height=2)
    extract.node(40, 40, natural="tree", height=8)
    path = extract.save(tmp_path / "map.osm")
    scene = load(as_pbf(path) if form == "pbf" else path)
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
