import json
import shutil

import geopandas
import numpy as np
import pytest
import shapely

from eclipse.errors import EclipseWarning, InputError
from eclipse.formats.city import describe_city
from tests.formats.city.samples import (
    EAST,
    NORTH,
    area_by_material,
    areas,
    box_faces,
    load,
    placed,
    square,
    write,
    write_geojson,
    write_raster,
)

COURTYARD = [square(size=30), square(EAST + 10, NORTH + 10)]
COURTYARD_M2 = 800 + 160 * 12


def frame(**columns):
    outline = shapely.Polygon(COURTYARD[0], COURTYARD[1:])
    return geopandas.GeoDataFrame(
        {k: [v] for k, v in columns.items()}, geometry=[outline], crs=3879
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "city.geojson"


@pytest.mark.parametrize("suffix", ["geojson", "geojsonl", "gpkg", "shp", "fgb"])
def test_every_format_keeps_courtyards(tmp_path, suffix):
    frame(HEIGHT=12.0).to_file(path := tmp_path / f"city.{suffix}")
    assert areas(load(path).triangles_m).sum() == pytest.approx(COURTYARD_M2, rel=2e-3)


@pytest.mark.parametrize("crs", [4326, 3857, "+proj=tmerc +lon_0=25 +ellps=GRS80 +units=us-ft"])
def test_a_crs_not_in_true_metres_is_reprojected(tmp_path, crs):
    frame(height_m=12.0).to_crs(crs).to_file(path := tmp_path / "city.gpkg")
    scene = load(path)
    assert scene.frame.crs == "EPSG:32635"
    assert areas(scene.triangles_m).sum() == pytest.approx(COURTYARD_M2, rel=1e-3)
    assert scene.extent == pytest.approx(frame().to_crs(32635).total_bounds, abs=0.01)
    assert load(path, bounds=scene.extent, margin_m=0).extent == scene.extent


def test_web_mercator_is_reprojected_at_the_equator_too(path):
    write_geojson(path, [([square(4e6, 0)], {"height": 5})], "EPSG:3857")
    assert load(path).frame.crs == "EPSG:32636"


@pytest.mark.parametrize(
    ("properties", "settings"),
    [
        ({"Building Height": "12,0"}, {}),
        ({"Höhe": 12}, {}),
        ({"height": None, "building:levels": "4"}, {}),
        ({"HEIGHT_FT": 12 / 0.3048}, {}),
        ({"height": 12 / 0.3048}, {"height_unit": "ft"}),
        ({"height": 99, "Top": 12}, {"height_column": "TOP"}),
        ({}, {"default_height_m": 12}),
    ],
)
def test_heights_by_name_and_unit(path, properties, settings):
    scene = load(write_geojson(path, [(COURTYARD, properties)]), **settings)
    assert scene.triangles_m[:, :, 2].max() == pytest.approx(12)


def test_no_heights_at_all_is_refused_but_described(path):
    write_geojson(path, [(COURTYARD, {"top": 12})])
    with pytest.raises(InputError, match=r"height_column \(there are: top\)"):
        load(path)
    with pytest.raises(InputError, match='Did you mean "top"'):
        load(path, height_column="tops")
    found = describe_city(path)
    assert (found["assumed_heights"], found["max_height_m"]) == (1, None)


def test_heights_from_surface_less_terrain(path, tmp_path):
    def ground(x, y):
        return 50 + 0.05 * (x - EAST)

    def surface(x, y):
        return ground(x, y) + 17 * shapely.contains_xy(shapely.Polygon(square()), x, y)

    write_geojson(path, [([square()], {}), ([square(EAST + 40)], {})])
    rasters = {"terrain": write_raster(tmp_path / "dem.tif", ground)}
    with pytest.warns(EclipseWarning, match="nothing standing there: 1"):
        scene = load(path, dsm=write_raster(tmp_path / "dsm.tif", surface), **rasters)
    assert placed(scene)[:, :, 2].max() == pytest.approx(67.25, abs=0.02)


def test_a_bow_tie_is_repaired_into_both_halves(path):
    corners = square()
    write_geojson(path, [([[corners[i] for i in (0, 2, 1, 3, 0)]], {"height": 5})])
    with pytest.warns(EclipseWarning, match="repaired: 1"):
        triangles = load(path).triangles_m
    assert areas(triangles[(triangles[:, :, 2] == 5).all(axis=1)]).sum() == pytest.approx(50)


def test_a_layer_of_3d_faces_is_read_as_solids(path):
    faces = [[[*face, face[0]]] for face in box_faces(z=30)]
    scene = load(write_geojson(path, [({"type": "MultiPolygon", "coordinates": faces}, {})]))
    assert (area_by_material(scene), scene.frame.origin_m[2]) == ({"concrete": 900}, 30)


def test_a_geopackage_with_several_layers_needs_a_choice(tmp_path):
    path = tmp_path / "city.gpkg"
    frame(height=12).to_file(path, layer="houses")
    frame(height=1).to_file(path, layer="plots")
    with pytest.raises(InputError, match="houses, plots"):
        load(path)
    assert load(path, layer="Houses").triangles_m[:, :, 2].max() == 12


def test_the_plans_crs_replaces_a_missing_or_wrong_one(path):
    write_geojson(path, [(COURTYARD, {"height": 12})], crs=None)
    with pytest.warns(EclipseWarning, match="local metres"):
        assert load(path).frame.crs is None
    assert load(path, crs="EPSG:3879").frame.crs == "EPSG:3879"
    write_geojson(path, [(COURTYARD, {"height": 12})], crs="EPSG:4326")
    with pytest.raises(InputError, match="is not a position in WGS 84"):
        load(path)
    assert load(path, crs="EPSG:3879").extent[0] == EAST


def test_files_that_point_elsewhere_never_reach_gdal(path, tmp_path):
    real = write_geojson(tmp_path / "real.geojson", [(COURTYARD, {"height": 12})])
    layer = f'<OGRVRTLayer name="real"><SrcDataSource>{real}</SrcDataSource></OGRVRTLayer>'
    with pytest.raises(InputError, match="is a GDAL virtual file"):
        load(write(path, f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"))
    linked = json.loads(real.read_text()) | {
        "crs": {"type": "link", "properties": {"href": "a.wkt"}}
    }
    with pytest.raises(InputError, match="not a known CRS"):
        load(write(path, json.dumps(linked)))


@pytest.mark.parametrize("name", ["city.shp", "city.dbf", "city.shx", "city.gpkg", "city.fgb"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    path = tmp_path / (name if name.endswith(("gpkg", "fgb")) else "city.shp")
    frame(height=12.0).iloc[[0] * 50].to_file(path)
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) * 2 // 3])
    with pytest.raises(InputError, match="cut short"):
        load(path)


def test_vegetation_from_a_layer_in_another_crs(path, tmp_path):
    write_geojson(path, [([square()], {"height": 5})])
    shapes = [shapely.Polygon(square(EAST + 50, size=40)), shapely.Point(EAST - 20, NORTH)]
    columns = {"Height": [18, np.nan], "loss_db_per_m": [0.3, np.nan]}
    plants = geopandas.GeoDataFrame(columns, geometry=shapes, crs=3879).to_crs(4326)
    plants.to_file(tmp_path / "trees.gpkg")
    wood, tree = load(path, vegetation=tmp_path / "trees.gpkg").vegetation
    assert wood.outline.bounds == pytest.approx((50, 0, 90, 40), abs=1e-3)
    assert (wood.height_m, wood.loss_db_per_m) == (18, 0.3)
    assert tree.outline.bounds == pytest.approx((-23, -3, -17, 3), abs=1e-3)
    assert (tree.height_m, tree.loss_db_per_m) == (12, None)


def test_small_coordinates_in_metres_are_not_taken_for_degrees(path):
    features = [([square(5, 5)], {"height": 3}), ([[(0, 0), (1, 1)]], {"height": 3})]
    with pytest.warns(EclipseWarning, match="no usable geometry: 1"):
        scene = load(write_geojson(path, features, crs=None))
    assert (scene.frame.crs, scene.extent) == (None, (5, 5, 15, 15))


def test_a_shapefile_is_picked_from_an_archive(tmp_path):
    (folder := tmp_path / "layers").mkdir()
    frame(height=12).to_file(folder / "houses.shp")
    frame(height=99).to_file(folder / "plots.shp")
    archive = shutil.make_archive(tmp_path / "city", "zip", folder)
    assert load(archive, layer="houses").triangles_m[:, :, 2].max() == 12


def test_a_multipatch_shapefile(tmp_path):
    solid = shapely.MultiPolygon([shapely.Polygon(face) for face in box_faces(z=30)])
    path = tmp_path / "city.shp"
    geopandas.GeoDataFrame(geometry=[solid], crs=3879).to_file(path, SHPT="MULTIPATCH")
    assert area_by_material(load(path)) == {"concrete": 900}
