import subprocess
import sys

import numpy as np
import pytest
import rasterio

from eclipse.formats.exports import geotiff
from eclipse.formats.exports.geotiff import Raster, read_geotiff, write_geotiff
from eclipse.scene.grid import Grid


@pytest.mark.parametrize("crs", ["EPSG:3879", None])
@pytest.mark.parametrize("is_quantity", [True, False])
def test_a_raster_written_by_tiles_equals_one_written_at_once(
    tmp_path, monkeypatch, crs, is_quantity
):
    grid = Grid(25_496_000.0, 6_673_000.0, 2.0, 700, 1100, crs)
    values = np.random.default_rng(0).uniform(0, 3, grid.shape).astype(np.float32)
    raster = Raster("source", values.astype(np.uint8), grid, "", 0, {1: "Töölö", 2: "b"}, "© Us")
    if is_quantity:
        raster = Raster("sinr", np.where(values > 1, values, np.nan), grid, "dB", credit="© Us")
    write_geotiff(tmp_path / "once.tif", raster)
    monkeypatch.setattr(geotiff, "MOST_CELLS_AT_ONCE", 0)
    write_geotiff(tmp_path / "tiles.tif", raster)

    assert sorted(path.name for path in tmp_path.iterdir()) == ["once.tif", "tiles.tif"]
    tiled = read_geotiff(tmp_path / "tiles.tif")
    np.testing.assert_array_equal(tiled.values, raster.values)
    for field in ("name", "grid", "unit", "classes", "credit"):
        assert getattr(tiled, field) == getattr(raster, field)
    with (
        rasterio.open(tmp_path / "once.tif") as once,
        rasterio.open(tmp_path / "tiles.tif") as ours,
    ):
        assert ours.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert ours.overviews(1) == once.overviews(1) != []
        np.testing.assert_equal(ours.nodata, once.nodata)


FULL_DISK = """
import resource, signal, sys
from pathlib import Path
import numpy as np
from eclipse.errors import InputError
from eclipse.formats.exports.geotiff import Raster, write_geotiff
from eclipse.scene.grid import Grid
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))
values = np.random.default_rng(0).random((2100, 2100), np.float32)
try:
    write_geotiff(Path(sys.argv[1]), Raster("a", values, Grid(0, 9, 2, 2100, 2100, None)))
except InputError as error:
    print(error)
"""


def test_a_large_raster_that_does_not_fit_leaves_the_earlier_file(tmp_path):
    pytest.importorskip("resource")
    earlier = tmp_path / "a.tif"
    earlier.write_text("earlier")
    message = subprocess.check_output([sys.executable, "-c", FULL_DISK, earlier], text=True)
    assert "a.tif was not written whole" in message
    assert list(tmp_path.iterdir()) == [earlier]
    assert earlier.read_text() == "earlier"


@pytest.mark.parametrize(
    "grid", [Grid(25_496_000, 6_673_000, 2, 600, 1100, "EPSG:3879"), Grid(0, 0, 1, 3, 4)]
)
def test_a_geotiff_keeps_its_place_values_and_meaning(tmp_path, grid):
    values = np.random.default_rng(0).normal(-80, 10, grid.shape).astype(np.float32)
    values[0, 1] = np.nan
    write_geotiff(tmp_path / "a.tif", Raster("received_power", values, grid, "dBm", credit="© Us"))
    raster = read_geotiff(tmp_path / "a.tif")
    np.testing.assert_array_equal(raster.values, values)
    assert (raster.grid, raster.name, raster.unit) == (grid, "received_power", "dBm")
    assert raster.credit == "© Us"
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert dataset.xy(2, 3) == (grid.x_m[3], grid.y_m[2])
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert bool(dataset.overviews(1)) == (grid.columns > 512)
        assert np.isnan(dataset.nodata)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]
