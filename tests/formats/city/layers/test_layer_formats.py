"""Footprints in the rarer formats, and features that are not what they seem."""

import sqlite3
import struct
import zipfile

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

import eclipse
from eclipse.errors import EclipseWarning, InputError
from eclipse.scene.frame import Frame
from tests.formats.city.samples import (
    EAST,
    NORTH,
    box_faces,
    box_triangles,
    gml_solid,
    load,
    square,
    write,
    write_citygml,
    write_geojson,
)
from tests.formats.damage import survives_damage

YARD = shapely.Polygon(square(size=30), [square(EAST + 10, NORTH + 10)])
HOUSE = shapely.Polygon(square(EAST + 50))
TOWN = geopandas.GeoDataFrame({"height": [21.5, 12.0]}, geometry=[YARD, HOUSE], crs=3879)
IN_DEGREES = TOWN.to_crs(4326)


def kml(polygon, altitude="", data=""):
    def ring(side, points):
        text = " ".join(f"{x:.9f},{y:.9f}{altitude}" for x, y in points.coords)
        return f"<{side}><LinearRing><coordinates>{text}</coordinates></LinearRing></{side}>"

    rings = ring("outerBoundaryIs", polygon.exterior)
    rings += "".join(ring("innerBoundaryIs", hole) for hole in polygon.interiors)
    mode = "<altitudeMode>relativeToGround</altitudeMode>" * bool(altitude)
    return f"<Placemark>{data}<Polygon>{mode}{rings}</Polygon></Placemark>\n"


def inspire(polygon, body):
    def ring(side, points):
        text = " ".join(f"{y:.9f} {x:.9f}" for x, y in points.coords)
        return f"<g:{side}><g:LinearRing><g:posList>{text}</g:posList></g:LinearRing></g:{side}>"

    rings = ring("exterior", polygon.exterior)
    rings += "".join(ring("interior", hole) for hole in polygon.interiors)
    surface = (
        f'<g:Surface srsName="urn:ogc:def:crs:EPSG::4258"><g:PolygonPatch>{rings}</g:PolygonPatch>'
    )
    return f"<g:featureMember><Building>{surface}</g:Surface>{body}</Building></g:featureMember>\n"


DATA = '<ExtendedData><Data name="Height"><value>12</value></Data></ExtendedData>'
HEIGHT = '<HeightAboveGround><value uom="cm">2150</value></HeightAboveGround>'
TEXTS = {
    "a.kml": '<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>'
    f"{kml(IN_DEGREES.geometry[0], ',21.5')}</Folder><Folder>"
    f"{kml(IN_DEGREES.geometry[1], data=DATA)}</Folder></kml>",
    "a.gml": '<g:FeatureCollection xmlns:g="http://www.opengis.net/gml/3.2">'
    + inspire(IN_DEGREES.geometry[0], HEIGHT)
    + inspire(IN_DEGREES.geometry[1], "<numberOfFloorsAboveGround>4</numberOfFloorsAboveGround>")
    + "</g:FeatureCollection>",
    "a.csv": IN_DEGREES.to_csv(index=False),
    "a.txt": f'Height;WKT\n21,5;"SRID=3879;{YARD.wkt}"\n\n12;{HOUSE.wkt}\n',
    "a.geojson": IN_DEGREES.to_json(),
}


def assert_is_town(path, **settings):
    buildings = load(path, **settings).buildings
    assert buildings.height_m == pytest.approx([21.5, 12])
    assert shapely.area(buildings.footprints) == pytest.approx([800, 100], rel=2e-3)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_formats(tmp_path, name, encoding):
    (path := tmp_path / name).write_text(TEXTS[name], encoding)
    assert_is_town(path)
    assert eclipse.describe(path)["bounds_lonlat"] == pytest.approx(
        IN_DEGREES.total_bounds, abs=1e-4
    )


@pytest.mark.parametrize("name", TEXTS)
def test_damaged_text_formats(tmp_path, name):
    def read(content):
        (tmp_path / name).write_bytes(content)
        load(tmp_path / name)

    survives_damage(TEXTS[name].encode(), read)


def test_a_table_with_a_title_exponents_and_a_row_that_starts_like_a_comment(tmp_path):
    text = f'Town,,\n\nname,height,wkt\n#1,2.15E+01,"{YARD.wkt}"\nB,12,"{HOUSE.wkt}"\n'
    assert_is_town(write(tmp_path / "a.csv", text))


def test_kmz_and_mapinfo(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", TEXTS["a.kml"])
    assert_is_town(tmp_path / "a.kmz")
    for name in ("a.tab", "a.mif"):
        TOWN.to_crs(32635).to_file(tmp_path / name, driver="MapInfo File")
        assert_is_town(tmp_path / name)


def test_geoparquet_with_overtures_columns(tmp_path):
    pytest.importorskip("pyarrow")
    shapes = [shapely.Polygon(square(EAST + x)) for x in (0, 20, 40, 60, 5000)]
    columns = {
        "id": list("abcde"),
        "height": [21.5, None, 12, 8, 30],
        "num_floors": [None, 5, None, None, None],
        "min_height": [None, None, 6, None, None],
        "is_underground": [False, False, False, True, False],
        "names": [{"primary": "A"}] * 5,
    }
    path = tmp_path / "a.parquet"
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=3879).to_parquet(path)
    buildings = load(path, bounds=(EAST, NORTH, EAST + 9, NORTH + 9)).buildings
    assert buildings.ids == ("a", "b", "c")
    assert (buildings.base_m.tolist(), buildings.top_m.tolist()) == ([0, 0, 6], [21.5, 15, 12])
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        load(path)


def dxf(entities, unit=6):
    header = ["0", "SECTION", "2", "HEADER", "9", "$INSUNITS", "70", unit, "0", "ENDSEC"]
    pairs = [*header, "0", "SECTION", "2", "ENTITIES", *entities, "0", "ENDSEC", "0", "EOF"]
    return "\n".join(map(str, pairs)) + "\n"


@pytest.mark.parametrize(("unit", "scale"), [(6, 1), (4, 1000), (4, 1)])
def test_closed_polylines_of_a_drawing_in_its_unit(tmp_path, unit, scale):
    entities = []
    for layer, size in (("Houses", 10), ("Plots", 30)):
        entities += ["0", "LWPOLYLINE", "8", layer, "90", 4, "70", 1]
        entities += [n for x, y in square(0, 0, size * scale)[:4] for n in (10, x, 20, y)]
    path = write(tmp_path / "a.dxf", dxf(entities, unit))
    assert load(path, default_height_m=5, include={"layer": "houses"}).extent == (0, 0, 10, 10)


def test_the_faces_of_a_drawing_make_one_building(tmp_path):
    entities = []
    for face in box_faces(0, 0):
        entities += ["0", "3DFACE", "8", "0"]
        entities += [
            n for i, (x, y, z) in enumerate(face) for n in (10 + i, x, 20 + i, y, 30 + i, z)
        ]
    scene = load(write(tmp_path / "a.dxf", dxf(entities)))
    assert (scene.buildings.height_m.tolist(), len(scene.triangles_m)) == ([20], 10)


@pytest.mark.parametrize(
    ("declared", "code", "face_code"), [("GEOMETRY", 1016, 1017), ("POLYHEDRALSURFACE", 1015, 1003)]
)
def test_tins_and_polyhedra_beside_a_footprint(tmp_path, declared, code, face_code):
    TOWN.to_file(path := tmp_path / "a.gpkg", layer="town", SPATIAL_INDEX="NO")
    faces = [
        struct.pack("<BIII", 1, face_code, 1, 4) + triangle[[0, 1, 2, 0]].tobytes()
        for triangle in box_triangles()
    ]
    blob = b"GP\0\1" + struct.pack("<IBII", 3879, 1, code, len(faces)) + b"".join(faces)
    database = sqlite3.connect(path)
    database.execute("UPDATE town SET geom = ? WHERE fid = 1", [blob])
    database.execute("UPDATE gpkg_geometry_columns SET geometry_type_name = ?, z = 2", [declared])
    database.commit()
    database.close()
    assert load(path).buildings.height_m.tolist() == [20, 12]


@pytest.mark.parametrize(
    ("properties", "warning"),
    [
        ({"building": "parking", "location": "underground", "building:levels": "2"}, "under the"),
        ({"is_underground": True, "num_floors": 2}, "under the ground"),
        ({"building": "yes", "other_tags": '"layer"=>"-1"'}, "under the ground"),
        ({"building": None, "landuse": "residential"}, "not buildings"),
        ({"leisure": "park"}, "not buildings"),
        ({"building": "no", "height": 5}, "not buildings"),
    ],
)
def test_what_is_no_building_above_ground_is_counted(tmp_path, properties, warning):
    features = [([square()], {"building": "yes", "height": 12}), ([square(EAST + 20)], properties)]
    with pytest.warns(EclipseWarning, match=f"{warning}.*: 1"):
        assert len(load(write_geojson(tmp_path / "a.geojson", features)).buildings) == 1


@pytest.mark.parametrize(
    "properties",
    [
        {"height_cm": 1200},
        {"height": "12000 mm"},
        {"height": 12 / 0.3048, "height_unit": "feet"},
        {"building": "yes", "other_tags": '"name"=>"A","building:levels"=>"4"'},
        {"height": 12, "landuse": "residential"},
    ],
)
def test_stated_units_and_packed_tags(tmp_path, properties):
    path = write_geojson(tmp_path / "a.geojson", [([square()], properties)])
    assert load(path).buildings.height_m == pytest.approx([12])


def test_new_york_gives_its_roofs_in_feet(tmp_path):
    features = [([square(-73.99, 40.73, 2e-4)], {"height_roof": "50"})]
    path = write_geojson(tmp_path / "a.geojson", features, crs=None)
    with pytest.warns(EclipseWarning, match="read as feet"):
        assert load(path).buildings.height_m == pytest.approx([15.24])
    assert load(path, height_unit="m").buildings.height_m == [50]
    assert load(write_geojson(path, [([square()], features[0][1])])).buildings.height_m == [50]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([{"height": 430 + n} for n in range(5)], "half of its buildings are over 432 m"),
        ([{"height": 12}, {"height": 999}], "as tall as wide.*: 1"),
        ([{"height": 12}, {"height": 9999}, {"height": -1}], "over 1,000 m.*: 1"),
        ([{"height": 12, "min_height": 14}], "above their top: 1"),
    ],
)
def test_implausible_heights_are_not_silent(tmp_path, rows, warning):
    features = [([square(EAST + 20 * n)], row) for n, row in enumerate(rows)]
    with pytest.warns(EclipseWarning, match=warning):
        load(write_geojson(tmp_path / "a.geojson", features))


@pytest.mark.parametrize(
    "settings",
    [
        {"height_unit": "ft"},
        {"osm_vegetation": False},
        {"scan_vegetation": False},
        {"terrain_gap_m": 5},
    ],
)
def test_keys_with_no_effect(tmp_path, settings):
    path = write_geojson(tmp_path / "a.geojson", [([square()], {"floors": 3})])
    with pytest.warns(EclipseWarning, match=f"scene.{next(iter(settings))} has no effect"):
        load(path, **settings)
    with pytest.warns(EclipseWarning, match="scene.material has no effect"):
        load(material="brick")


def test_a_datum_for_a_crs_means_its_grid(tmp_path):
    house = gml_solid(box_faces(683_300, 247_400, 410, 15))
    with pytest.warns(EclipseWarning, match="taken to be in CH1903 / LV03"):
        scene = load(write_citygml(tmp_path / "a.gml", [house], "CH1903"))
    assert (scene.frame.crs, scene.buildings.height_m) == ("EPSG:21781", [15])
    with pytest.raises(InputError, match="is not a position in"):
        load(write_citygml(tmp_path / "a.gml", [house], "ETRS89"))


@pytest.mark.parametrize(
    ("crs", "lon", "lat", "meridian"),
    [
        (31253, 16.37, 48.2, 16 + 1 / 3),
        (27572, 3.0, 46.8, 2.33723),
        (20790, -9.1, 38.7, -8.1319),
        (32635, 25, 60, 27),
    ],
)
def test_true_north_whatever_the_prime_meridian(crs, lon, lat, meridian):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    convergence = (lon - meridian) * np.sin(np.radians(lat))
    assert Frame(f"EPSG:{crs}").true_north_deg(x, y) == pytest.approx(-convergence, abs=0.005)
