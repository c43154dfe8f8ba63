"""Rasters of heights in each format and unit."""

import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import eclipse
from eclipse.errors import EclipseWarning, InputError
from tests.formats.city.samples import (
    EAST,
    NORTH,
    ground_at,
    load,
    square,
    write,
    write_geojson,
    write_raster,
)
from tests.formats.damage import survives_damage

X, Y = np.random.default_rng(1).uniform((EAST + 5, NORTH + 5), (EAST + 45, NORTH + 35), (50, 2)).T
CENTRES = EAST + 5 + 10 * np.arange(5), NORTH + 35 - 10 * np.arange(4)[:, None]


def slope(x, y):
    return 50 + 0.25 * (x - EAST) - 0.5 * (y - NORTH)


def ascii_grid(header=f"xllcorner {EAST}\nyllcorner {NORTH}"):
    rows = "\n".join(" ".join(map(str, row)) for row in slope(*CENTRES))
    return f"ncols 5\nNROWS 4\n{header}\ncellsize 10\nNODATA_value -9999\n{rows}\n"


def xyz_grid(separator=" "):
    points = np.stack(np.broadcast_arrays(*CENTRES, slope(*CENTRES)), -1).reshape(-1, 3)
    return "\n".join(separator.join(map(str, point)) for point in points[::-1])


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("dem.asc", ascii_grid(), "utf-8"),
        ("dem.txt", ascii_grid(f"xllcenter {EAST + 5}\nyllcenter {NORTH + 5}"), "utf-16"),
        ("dem.asc", ascii_grid().replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        ("dem.xyz", xyz_grid(), "utf-8"),
        ("dem.xyz", "X,Y,Z\n" + xyz_grid(","), "utf-8"),
        ("dem.xyz", xyz_grid(";").replace(".", ","), "utf-8"),
    ],
    ids=range(6),
)
def test_text_grids(tmp_path, name, text, encoding):
    (path := tmp_path / name).write_bytes(text.encode(encoding))
    assert ground_at(load(terrain=path, crs="EPSG:3879"), X, Y) == pytest.approx(
        slope(X, Y), abs=0.1
    )
    projection = write(path.with_suffix(".prj"), pyproj.CRS(3879).to_wkt("WKT1_ESRI"))
    scene = load(terrain=path)
    assert (scene.frame.crs, scene.files) == ("EPSG:3879", (path, projection))
    facts = eclipse.describe(path)
    assert (facts["kind"], facts["crs"]) == ("raster", "EPSG:3879")
    assert facts["bounds"] == [EAST, NORTH, EAST + 50, NORTH + 40]
    assert facts["ground_range_m"] == [33.75, 58.75]


def test_faults_in_a_text_grid_are_named(tmp_path):
    with pytest.raises(InputError, match='line 7: "x" is not a number'):
        load(terrain=write(tmp_path / "a.asc", ascii_grid().replace("33.75", "x")))
    with pytest.raises(InputError, match="holds 19 heights"):
        load(terrain=write(tmp_path / "a.asc", ascii_grid().rpartition(" ")[0]))
    with pytest.raises(InputError, match="regular grid"):
        load(terrain=write(tmp_path / "a.xyz", xyz_grid() + f"\n{EAST + 8} {NORTH} 1"))


@pytest.mark.parametrize(
    ("name", "text"), [("a.asc", ascii_grid()), ("a.xyz", xyz_grid())], ids=range(2)
)
def test_damaged_text_grids(tmp_path, name, text):
    def read(content):
        (tmp_path / name).write_bytes(content)
        eclipse.describe(tmp_path / name)
        load(terrain=tmp_path / name, bounds=(EAST, NORTH, EAST + 40, NORTH + 30))

    survives_damage(text.encode(), read)


def test_an_srtm_tile_is_placed_by_its_name(tmp_path):
    rows, columns = np.indices((1201, 1201))
    with zipfile.ZipFile(path := tmp_path / "tile.zip", "w") as archive:
        archive.writestr("S34W071.hgt", (2 * rows + columns).astype(">i2").tobytes())
    lon, lat = -71 + 300 / 1200, -33 - 500 / 1200
    x, y = pyproj.Transformer.from_crs(4326, 32719, always_xy=True).transform(lon, lat)
    scene = load(terrain=path, bounds=(x - 99, y - 99, x + 99, y + 99))
    assert (scene.frame.crs, scene.files) == ("EPSG:32719", (path,))
    assert ground_at(scene, x, y) == pytest.approx(1300, abs=0.1)
    assert eclipse.describe(path)["ground_range_m"] == [0, 3600]
    with pytest.raises(InputError, match="only its name says where"):
        load(terrain=write(tmp_path / "hills.hgt", "00" * 4))


@pytest.mark.parametrize(
    ("unit", "unit_m"), [("cm", 0.01), ("Decimetres", 0.1), ("US survey foot", 0.3048006), ("m", 1)]
)
def test_the_unit_that_a_raster_states(tmp_path, unit, unit_m):
    path = write_raster(tmp_path / "dem.tif", lambda x, y: 50 / unit_m)
    with rasterio.open(path, "r+") as file:
        file.units = [unit]
    assert load(terrain=path).frame.origin_m[2] == pytest.approx(50)
    with rasterio.open(path, "r+") as file:
        file.units = [""]
        file.update_tags(1, UNITS=unit)
    assert load(terrain=path).frame.origin_m[2] == pytest.approx(50)
    with rasterio.open(path, "r+") as file:
        file.units = ["dBm"]
    with pytest.warns(EclipseWarning, match='"dBm", which is no length'):
        eclipse.describe(path)


def test_a_raster_of_a_continent(tmp_path):
    path = write_raster(tmp_path / "dem.tif", lambda lon, lat: 100 * lat, -40, 70, 0.5, 4326)
    scene = load(terrain=path, crs="EPSG:32631", bounds=(499_900, 4_982_900, 500_100, 4_983_000))
    assert ground_at(scene, 500_000, 4_982_950) == pytest.approx(4500, abs=0.2)  # 45° north


def test_a_canopy_raster_gives_stands_of_their_own_height(tmp_path):
    def canopy(x, y):
        stands = [shapely.Polygon(square(EAST + east, size=20)) for east in (0, -60, 40)]
        return np.select([shapely.contains_xy(each, x, y) for each in stands], [21, 7, 255], 0.5)

    scene = load(
        vegetation=write_raster(tmp_path / "trees.tif", canopy), vegetation_loss_db_per_m=1
    )
    found = {
        stand.height_m: (stand.outline.area, stand.loss_db_per_m) for stand in scene.vegetation
    }
    assert found == {21: (400, 1), 7: (400, 1)}


def test_a_surface_model_alone_shows_buildings_and_trees(tmp_path):
    house, wood = shapely.Polygon(square(size=20)), shapely.Point(EAST - 25, NORTH).buffer(12)

    def surface(x, y):
        crowns = np.random.default_rng(0).uniform(9, 15, x.shape) * shapely.contains_xy(wood, x, y)
        return slope(x, y) / 10 + crowns + 17 * shapely.contains_xy(house, x, y)

    place = EAST - 50, NORTH + 50, 1.0
    dsm = write_raster(tmp_path / "dsm.tif", surface, *place)
    dem = write_raster(tmp_path / "dem.tif", lambda *at: slope(*at) / 10, *place)
    for scene in (load(dsm=dsm, terrain=dem), load(dsm, terrain=dem)):
        assert scene.buildings.height_m == pytest.approx([17], abs=0.1)
        assert scene.buildings.footprints[0].area == pytest.approx(400, rel=0.02)
        assert sum(each.outline.area for each in scene.vegetation) == pytest.approx(
            wood.area, rel=0.1
        )
    mapped = write_geojson(tmp_path / "house.geojson", [([square(size=20)], {})])
    assert not load(mapped, dsm=dsm, terrain=dem).vegetation
    assert load(mapped, dsm=dsm, terrain=dem, vegetation=dsm).vegetation
    with pytest.raises(InputError, match="too coarse"):
        load(dsm=write_raster(tmp_path / "coarse.tif", slope, pixel=30.0), terrain=dem)
