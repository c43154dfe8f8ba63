import numpy as np
import pyproj
import pytest
import shapely
import shapely.affinity

import eclipse
from eclipse.errors import EclipseWarning, InputError
from eclipse.formats.city.surfaces import scan_files
from eclipse.studies.tasks.fingerprint import digest
from tests.formats.city.samples import EAST, NORTH, ground_at, load, write_geojson
from tests.formats.damage import survives_damage

laspy = pytest.importorskip("laspy")

HALL = shapely.affinity.rotate(shapely.box(EAST + 10, NORTH + 15, EAST + 50, NORTH + 35), 20)
TOWER = HALL & shapely.box(EAST, NORTH, EAST + 22, NORTH + 80)
TREE = shapely.Point(EAST + 60, NORTH + 60).buffer(8)
ROOF_M, TOWER_M = 34.0, 50.0


def ground(x, y):
    return 20 + 0.05 * (x - EAST)


def write_scan(path, classes=(6, 5), crs=3879, unit_m=1.0, count=50_000, east=(0, 80)):
    """A hall with a tower, a tree, a car and a bird. `classes` are those of roofs and trees."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 80, (2, count)) + np.array([[EAST], [NORTH]])
    in_hall, in_tower, in_tree = (shapely.contains_xy(each, x, y) for each in (HALL, TOWER, TREE))
    in_tree &= random.random(count) < 0.7
    in_car = (abs(x - EAST - 70) < 2.5) & (abs(y - NORTH - 10) < 1.5)
    crowns = ground(x, y) + random.uniform(4, 14, count)
    z = np.select(
        [in_tower, in_hall, in_tree, in_car],
        [TOWER_M, ROOF_M, crowns, ground(x, y) + 1.5],
        ground(x, y),
    )
    kinds = np.select([in_hall, in_tree, in_car], [*classes, 1], 2)
    z[0], kinds[0] = 300, 18
    kept = (x >= EAST + east[0]) & (x < EAST + east[1])
    header = laspy.LasHeader(point_format=6, version="1.4")
    if crs:
        header.add_crs(pyproj.CRS(crs))
    header.offsets, header.scales = (EAST, NORTH, 0), (0.01,) * 3
    scan = laspy.LasData(header)
    scan.x, scan.y, scan.z, scan.classification = x[kept], y[kept], z[kept] / unit_m, kinds[kept]
    scan.return_number, scan.number_of_returns = np.ones(kept.sum(), int), 1 + in_tree[kept]
    scan.write(path)
    return path


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    return write_scan(tmp_path_factory.mktemp("scan") / "town.laz")


def in_crs(geometries, scene):
    return shapely.transform(
        shapely.union_all(geometries), lambda xy: xy + scene.frame.origin_m[:2]
    )


def overlap(one, other):
    return (one & other).area / (one | other).area


@pytest.mark.parametrize("classes", [(6, 5), (6, 1), (1, 1)])
def test_a_scan_alone_gives_ground_buildings_and_trees(tmp_path, classes):
    scene = load(write_scan(tmp_path / "town.las", classes))
    assert scene.frame.crs == "EPSG:3879"
    x = EAST + np.arange(5, 75)
    assert ground_at(scene, x, NORTH + 60) == pytest.approx(ground(x, 0), abs=0.1)
    assert overlap(in_crs(scene.buildings.footprints, scene), HALL) > 0.9
    assert shapely.get_num_coordinates(scene.buildings.footprints).sum() < 12  # no staircase
    roofs = scene.triangles_m[np.ptp(scene.triangles_m[:, :, 2], axis=1) == 0]
    heights = np.unique(roofs[:, 0, 2]) + scene.frame.origin_m[2]
    assert heights == pytest.approx([ROOF_M, TOWER_M], abs=0.2)
    assert overlap(in_crs([each.outline for each in scene.vegetation], scene), TREE) > 0.75
    assert max(each.height_m for each in scene.vegetation) == pytest.approx(13, abs=1.5)


def test_footprints_take_their_heights_from_a_scan(scan, tmp_path):
    shapes = [HALL - TOWER, TREE.buffer(-3), shapely.affinity.translate(TOWER, 200)]
    path = write_geojson(tmp_path / "a.geojson", [(each.__geo_interface__, {}) for each in shapes])
    for files in ({"buildings": path, "dsm": scan}, {"buildings": [scan, path]}):
        with pytest.warns(EclipseWarning, match="nothing standing there: 1"):
            scene = load(**files)
        assert scene.buildings.height_guessed.tolist() == [False, True]
        assert scene.buildings.top_m[0] + scene.frame.origin_m[2] == pytest.approx(ROOF_M, abs=0.3)
        assert scene.vegetation
    assert not load(path, dsm=scan, scan_vegetation=False).vegetation


def test_a_scan_gives_only_what_its_key_asks_for(scan):
    bare, wood = load(terrain=scan), load(vegetation=scan)
    assert (len(bare.buildings), bare.vegetation, bare.terrain is None) == (0, (), False)
    assert (len(wood.buildings), bool(wood.vegetation), wood.terrain) == (0, True, None)


def test_chunks_tiles_and_bounds_change_nothing(scan, tmp_path, monkeypatch):
    whole = load(scan)
    monkeypatch.setattr(scan_files, "_CHUNK_POINTS", 7000)
    tiles = [write_scan(tmp_path / f"{west}.las", east=(west, west + 40)) for west in (0, 40)]
    for scene in (load(tiles), load(scan, bounds=(EAST + 5, NORTH + 5, EAST + 20, NORTH + 20))):
        np.testing.assert_allclose(scene.triangles_m, whole.triangles_m, atol=0.011)
        assert digest([v.outline for v in scene.vegetation]) == digest(
            [v.outline for v in whole.vegetation]
        )


def test_a_missing_tile_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(scan_files, "_GAP_M", 10.0)
    tiles = [write_scan(tmp_path / f"{x}.las", east=(x, x + 20)) for x in (0, 60)]
    with pytest.warns(EclipseWarning, match=r"no points on (3\d|4\d|50)% of the area"):
        load(tiles)


def test_heights_in_feet_and_a_missing_crs(tmp_path):
    feet = write_scan(tmp_path / "feet.las", crs="EPSG:3879+8228", unit_m=0.3048)
    unnamed = write_scan(tmp_path / "unnamed.las", crs=None)
    for scene in (load(feet), load(unnamed, crs="EPSG:3879")):
        assert scene.frame.crs == "EPSG:3879"
        assert scene.buildings.top_m + scene.frame.origin_m[2] == pytest.approx(TOWER_M, abs=0.2)


def test_faults_are_named(scan, tmp_path):
    for source in (scan, write_scan(tmp_path / "whole.las")):
        (path := tmp_path / f"cut{source.suffix}").write_bytes(source.read_bytes()[:-30_000])
        with pytest.raises(InputError, match="cut short"):
            load(path)
    with pytest.raises(InputError, match="does not reach the area"):
        load(scan, bounds=(0, 0, 10, 10))
    raw = laspy.read(scan)
    raw.classification[:] = 0
    raw.write(path)
    with pytest.raises(InputError, match=r"no ground points \(class 2\)"):
        load(path)


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_damaged_scans(tmp_path, name):
    def read(content):
        (tmp_path / name).write_bytes(content)
        load(tmp_path / name)

    survives_damage(write_scan(tmp_path / name, crs=None, count=30).read_bytes(), read)


def test_delft_alone_overlaps_its_footprints(shared):
    cities = shared / "data" / "cities"
    scene, mapped = (
        load(cities / "delft_ahn3.laz"),
        load(cities / "delft_footprints.sqlite", default_height_m=9),
    )
    scanned, outlines = (in_crs(each.buildings.footprints, each) for each in (scene, mapped))
    outlines &= shapely.box(*scene.extent)
    # The footprints are those of a few blocks: their yards, and 2 m of the streets around them.
    assert overlap(scanned & outlines.buffer(15).buffer(-13), outlines) >= 0.85
    assert eclipse.describe(cities / "delft_ahn3.laz")["points"] == 640_510
