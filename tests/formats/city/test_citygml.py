import re

import numpy as np
import pytest

from eclipse.errors import EclipseWarning, InputError
from eclipse.formats.city import describe_city
from eclipse.formats.city.models import citygml
from tests.formats.city.samples import (
    EAST,
    KINDS,
    NORTH,
    area_by_material,
    areas,
    box_faces,
    gml_link,
    gml_part,
    gml_polygon,
    gml_solid,
    gml_surface,
    ground_at,
    load,
    placed,
    square,
    write,
    write_citygml,
)

BOX_M2 = 900  # four walls and the roof; the floor lies on the ground
METAL_ROOFS = [{"material": "metal", "surface": "roof"}]
POLYGONS = [gml_polygon(face, name=f"p{i}") for i, face in enumerate(box_faces(z=40))]
LINKS = [gml_link(f"p{i}") for i in range(6)]


def surfaces(members, kinds=KINDS):
    return "".join(map(gml_surface, kinds, members))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "city.gml"


@pytest.mark.parametrize("version", ["1.0", "2.0", "3.0"])
@pytest.mark.parametrize(
    "body",
    [
        gml_solid(POLYGONS),
        gml_solid(LINKS) + surfaces(POLYGONS),
        gml_solid(POLYGONS) + surfaces(LINKS),
        gml_solid([face[1:] + face[:1] for face in box_faces(z=40)]) + surfaces(POLYGONS),
        gml_part(gml_solid(POLYGONS)),
    ],
    ids=["solid", "linked solid", "linked surfaces", "written twice", "part"],
)
def test_each_polygon_is_read_once(path, version, body):
    scene = load(write_citygml(path, [body], version=version), material_rules=METAL_ROOFS)
    assert area_by_material(scene) == {"concrete": 800, "metal": 100}
    assert scene.frame.crs == "EPSG:3879"
    assert scene.frame.origin_m[2] == 40
    assert scene.terrain is None


def test_semantics_outrank_shape_and_closures_are_open(path):
    kinds = ["GroundSurface", "RoofSurface", "RoofSurface", "ClosureSurface", *KINDS[4:]]
    write_citygml(path, [gml_solid(POLYGONS) + surfaces(LINKS, kinds)])
    scene = load(path, material_rules=METAL_ROOFS)
    assert area_by_material(scene) == {"concrete": 400, "metal": 300}


def test_holes_stay_open_and_windows_are_glass(path):
    hole = [(EAST + x, NORTH, z) for x, z in square(2, 5, 3)[:4]]
    window = gml_surface("Window", gml_polygon(hole), lod=3, via="opening")
    wall = gml_surface("WallSurface", gml_polygon(box_faces()[2], hole), lod=3, extra=window)
    assert area_by_material(load(write_citygml(path, [wall]))) == {"concrete": 191, "glass": 9}


@pytest.mark.parametrize(("lod", "height_m"), [(None, 20), (2, 20), (1, 12), (3, 20)])
def test_one_level_of_detail_is_taken(path, lod, height_m):
    body = gml_solid(box_faces(height=12), lod=1) + gml_part(gml_solid(box_faces()))
    scene = load(write_citygml(path, [body]), lod=lod)
    assert areas(scene.triangles_m).sum() == pytest.approx(100 + 40 * height_m)


def test_a_footprint_alone_is_extruded_to_its_measured_height(path):
    outline = f"<gml:MultiSurface>{gml_polygon(box_faces()[0])}</gml:MultiSurface>"
    height = "<bldg:measuredHeight>20</bldg:measuredHeight>"
    scene = load(
        write_citygml(path, [f"{height}<bldg:lod0FootPrint>{outline}</bldg:lod0FootPrint>"])
    )
    assert areas(scene.triangles_m).sum() == pytest.approx(BOX_M2)


@pytest.mark.parametrize("order", [1, -1])
def test_links_reach_into_other_buildings(path, order):
    planned = '<gen:stringAttribute name="state"><gen:value>plan</gen:value></gen:stringAttribute>'
    write_citygml(path, [planned + gml_solid(POLYGONS), gml_solid(LINKS)][::order])
    assert areas(load(path, exclude={"state": "plan"}).triangles_m).sum() == pytest.approx(BOX_M2)


def test_broken_and_circular_links_end(path):
    loop = f'<gml:CompositeSurface gml:id="loop">{gml_link("loop")}</gml:CompositeSurface>'
    members = [*POLYGONS, gml_link("nowhere"), f"<gml:surfaceMember>{loop}</gml:surfaceMember>"]
    with pytest.warns(EclipseWarning, match="Links to geometry.*: 1"):
        assert len(load(write_citygml(path, [gml_solid(members)])).triangles_m) == 10


@pytest.mark.parametrize("style", ["pos", "coordinates"])
def test_other_ways_to_write_coordinates(path, style):
    def rewritten(match):
        points = np.reshape(match[1].split(), (-1, 3))
        if style == "pos":
            return "".join(f"<gml:pos>{' '.join(point)}</gml:pos>" for point in points)
        return f"<gml:coordinates>{' '.join(map(','.join, points))}</gml:coordinates>"

    body = re.sub("<gml:posList>(.*?)</gml:posList>", rewritten, gml_solid(POLYGONS))
    assert areas(load(write_citygml(path, [body])).triangles_m).sum() == pytest.approx(BOX_M2)


@pytest.mark.parametrize("north_first", [False, True])
@pytest.mark.parametrize(
    ("srs", "east", "north", "crs"),
    [
        ("urn:ogc:def:crs:EPSG::3879", EAST, NORTH, "EPSG:3879"),
        ("urn:ogc:def:crs,crs:EPSG:6.12:31467,crs:EPSG:6.12:5783", 3513e3, 5404e3, "EPSG:31467"),
        ("urn:adv:crs:DE_DHDN_3GK4*DE_DHHN92_NH", 4468e3, 5333e3, "EPSG:31468"),
    ],
)
def test_axis_order_is_found_from_geography(path, srs, east, north, crs, north_first):
    faces = box_faces(north, east) if north_first else box_faces(east, north)
    scene = load(write_citygml(path, [gml_solid(faces)], srs))
    assert (scene.frame.crs, scene.extent) == (crs, (east, north, east + 10, north + 10))


def test_feet_become_metres_on_all_axes(path):
    write_citygml(path, [gml_solid(box_faces(987_000, 212_000, 100, 100, 100))], "EPSG:2263")
    scene = load(path)
    assert areas(scene.triangles_m).sum() == pytest.approx(5 * 30.48**2, rel=2e-3)
    assert scene.frame.origin_m[2] == pytest.approx(30.48, abs=1e-3)


def test_latitude_first_degrees_are_projected(path):
    faces = box_faces(35.68, 139.72, size=1e-4)
    write_citygml(path, [gml_solid(faces)], "http://www.opengis.net/def/crs/EPSG/0/6697")
    found = describe_city(path)
    assert (found["crs"], found["max_height_m"]) == ("EPSG:32654", 20)
    assert found["bounds_lonlat"][:2] == pytest.approx([139.72, 35.68], abs=1e-5)


def test_the_models_own_terrain_is_the_ground(path):
    corners = [(x, y, 38 + (x - EAST) / 10) for x, y in square(EAST - 100, NORTH - 100, 200)]
    patches = gml_polygon(corners[:3]) + gml_polygon(corners[2:])
    patches = re.sub("</?gml:surfaceMember>", "", patches).replace("Polygon", "Triangle")
    tin = f"<gml:Tin><gml:trianglePatches>{patches}</gml:trianglePatches></gml:Tin>"
    relief = f"<dem:TINRelief><dem:tin>{tin}</dem:tin></dem:TINRelief>"
    scene = load(write_citygml(path, [gml_solid(POLYGONS)], others=[relief, "<gen:Bench/>"]))
    assert ground_at(scene, EAST - 31.3, NORTH + 17) == pytest.approx(34.87)
    assert placed(scene)[:, :, 2].min() < 38  # the walls are carried down to it
    assert describe_city(path)["ignored"] == {"Bench": 1}


def test_filters_match_any_letter_case_and_catch_typos(path):
    generic = (
        "<genericAttribute><gen:StringAttribute><gen:name>Tila</gen:name>"
        "<gen:value>{}</gen:value></gen:StringAttribute></genericAttribute>"
    )
    bodies = [
        generic.format(state) + gml_solid(box_faces(EAST + x))
        for x, state in ((0, "Valmis"), (50, "suunnitelma"))
    ]
    write_citygml(path, bodies, version="3.0")
    assert load(path, include={"TILA": "valmis"}).extent[2] == EAST + 10
    assert load(path, exclude={"tila": ["valmis", "purettu"]}).extent[0] == EAST + 50
    with pytest.raises(InputError, match='Did you mean "tila"'):
        load(path, exclude={"tilla": "valmis"})
    with pytest.warns(EclipseWarning, match="Its values: Valmis, suunnitelma"):
        load(path, exclude={"tila": "planned"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor(path, encoding):
    text = write_citygml(path, [gml_solid(POLYGONS)]).read_text()
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert len(load(path).triangles_m) == 10


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: text.index('gml:id="p3"')], "line 7: not valid XML"),
        (lambda text: text.replace(" 60.0", " sixty", 1), "line 5: a ring's coordinates"),
        (lambda text: text.replace(" 60.0", " nan", 1), "line 5: a ring's coordinates"),
        (lambda text: text.replace(" 60.0", "", 1), "line 5: a ring's coordinates"),
        (
            lambda text: text.replace("?>\n", '?>\n<!DOCTYPE a [<!ENTITY b "c">]>'),
            "line 2: the DOCTYPE",
        ),
        (lambda text: text.replace("<bldg:Building>", "<a>" * 300), "line 4: not valid XML.*depth"),
        (lambda text: "<html></html>", "line 1: the file"),
    ],
)
def test_damage_is_reported_with_file_and_line(path, damage, message):
    write(path, damage(write_citygml(path, [gml_solid(POLYGONS)]).read_text()))
    with pytest.raises(InputError, match=rf"city\.gml, {message}"):
        load(path)


@pytest.mark.parametrize("name", ["kalasatama_2549_6674", "nrw_LoD2_32_357_5654_1_NW"])
def test_the_shortcut_gives_what_the_general_walk_gives(shared, name, monkeypatch):
    path = shared / "data" / "cities" / f"{name}.gml"
    quick = load(path, material_rules=METAL_ROOFS)
    monkeypatch.setattr(citygml, "plain_part", lambda building: None)
    general = load(path, material_rules=METAL_ROOFS)
    np.testing.assert_array_equal(quick.triangles_m, general.triangles_m)
    np.testing.assert_array_equal(quick.triangle_materials, general.triangle_materials)


@pytest.mark.parametrize(
    ("srs", "uom", "height_m"),
    [
        ("EPSG:32618", "ft", 30.48),
        ("EPSG:32618", "urn:ogc:def:uom:EPSG::9002", 30.48),
        ("EPSG:32618", "cm", 1),
        ("EPSG:2263", "urn:adv:uom:m", 100),
        ("EPSG:2263", "", 30.48),
    ],
)
def test_a_stated_unit_outranks_that_of_the_crs(path, srs, uom, height_m):
    place = (988_000, 211_000) if srs == "EPSG:2263" else (585_000, 4_511_000)
    outline = f"<gml:MultiSurface>{gml_polygon(box_faces(*place)[0])}</gml:MultiSurface>"
    height = f'<bldg:measuredHeight uom="{uom}">100</bldg:measuredHeight>'
    write_citygml(path, [f"{height}<bldg:lod0FootPrint>{outline}</bldg:lod0FootPrint>"], srs)
    assert describe_city(path)["max_height_m"] == height_m


MAST = "".join(map(gml_polygon, box_faces(0, 0, height=5, size=1)))
MAST = f'<gml:MultiSurface gml:id="mast">{MAST}</gml:MultiSurface>'
SHAPE = f"<relativeGMLGeometry>{MAST}</relativeGMLGeometry>"


def installation(shape, *anchor):
    """Turned a quarter anticlockwise, twice as long and three times as tall."""
    return (
        "<bldg:outerBuildingInstallation><bldg:BuildingInstallation>"
        "<bldg:lod2ImplicitRepresentation><ImplicitGeometry>"
        f"<transformationMatrix>0 -1 0 0 2 0 0 0 0 0 3 0 0 0 0 1</transformationMatrix>{shape}"
        f"<referencePoint><gml:Point><gml:pos>{' '.join(map(str, anchor))}</gml:pos></gml:Point>"
        "</referencePoint></ImplicitGeometry></bldg:lod2ImplicitRepresentation>"
        "</bldg:BuildingInstallation></bldg:outerBuildingInstallation>"
    )


def with_masts(path):
    link = '<relativeGMLGeometry xlink:href="#mast"/>'
    first = gml_part(gml_solid(box_faces())) + installation(link, EAST + 5, NORTH + 5, 20)
    second = gml_solid(box_faces(EAST + 50)) + installation(SHAPE, EAST + 55, NORTH + 5, 20)
    return write_citygml(path, [first, second])


def test_implicit_geometry_is_placed_wherever_it_is_used(path):
    corners = placed(load(with_masts(path))).reshape(-1, 3) - (EAST, NORTH, 0)
    tops = {tuple(corner) for corner in corners[corners[:, 2] > 20].round(6).tolist()}
    assert tops == {(x, y, 35) for x in (4, 5, 54, 55) for y in (5, 7)}


def test_implicit_geometry_stays_in_metres_among_degrees(path):
    body = gml_solid(box_faces(35.68, 139.72, size=1e-4)) + installation(SHAPE, 35.68, 139.72, 20)
    scene = load(write_citygml(path, [body], "http://www.opengis.net/def/crs/EPSG/0/6697"))
    top = scene.triangles_m[scene.triangles_m[:, :, 2].min(axis=1) > 34]
    assert areas(top).sum() == pytest.approx(2, abs=0.001)


def test_a_shape_from_a_library_is_counted_as_left_out(path):
    library = installation("<libraryObject>mast.3ds</libraryObject>", EAST, NORTH, 20)
    with pytest.warns(EclipseWarning, match="no usable geometry: 1"):
        load(write_citygml(path, [gml_solid(box_faces()) + library]))
