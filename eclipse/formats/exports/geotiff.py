"""Cloud-optimised GeoTIFFs that say what they hold."""

import math
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.formats.exports.qgis_style import plain
from eclipse.formats.files.atomic import atomic_file
from eclipse.formats.files.text import require_file
from eclipse.scene.grid import Grid

MOST_CELLS_AT_ONCE = 4_000_000  # larger rasters are written tile by tile
_CLASS_TAG = "CLASS_"


@dataclass(frozen=True, eq=False)
class Raster:
    """One layer of a map: a quantity in `unit`, or codes that `classes` names."""

    name: str
    values: NDArray[Any]  # (rows, columns), north up
    grid: Grid
    unit: str = ""
    nodata: float | None = math.nan
    classes: Mapping[int, str] = field(default_factory=dict)
    credit: str = ""


def transform_of(grid: Grid) -> Any:
    """The affine map from columns and rows to x and y."""
    import rasterio

    return rasterio.Affine(grid.cell_size_m, 0, grid.west_m, 0, -grid.cell_size_m, grid.north_m)


def write_geotiff(path: Path, raster: Raster) -> None:
    """Write one band, losslessly compressed, with overviews where it is large."""
    write = _write_by_tiles if raster.values.size > MOST_CELLS_AT_ONCE else _write_at_once
    with local_frames_allowed(), atomic_file(path) as partial:
        write(partial, raster)


def _write_at_once(path: Path, raster: Raster) -> None:
    import rasterio

    # GDAL only logs a failed write, so the bytes go to disk through Python, which raises.
    with rasterio.MemoryFile() as memory:
        with memory.open(**_layout(raster), **_cog_options(raster)) as dataset:
            dataset.write(raster.values, 1)
            _describe(dataset, raster)
        path.write_bytes(memory.getbuffer())


def _write_by_tiles(path: Path, raster: Raster) -> None:
    """Through a plain tiled file, so that memory holds no more than GDAL's cache."""
    import rasterio
    import rasterio.shutil
    from rasterio._err import CPLE_BaseError

    plain_path = path.absolute().with_suffix(".tiles")
    tiling = {"driver": "GTiff", "tiled": True, "blockxsize": 512, "blockysize": 512}
    try:
        with rasterio.open(plain_path, "w", **_layout(raster), **tiling) as dataset:
            for _, tile in dataset.block_windows():
                dataset.write(raster.values[tile.toslices()], 1, window=tile)
            _describe(dataset, raster)
        rasterio.shutil.copy(plain_path, path.absolute(), **_cog_options(raster))
        with rasterio.open(path.absolute()) as dataset:  # GDAL may only have logged a failure
            is_whole = all(
                np.array_equal(dataset.read(1, window=tile), raster.values[tile.toslices()], True)
                for _, tile in dataset.block_windows()
            )
    except (rasterio.errors.RasterioError, CPLE_BaseError):
        is_whole = False
    plain_path.unlink(missing_ok=True)
    if not is_whole:
        raise OSError(f"{path.name} was not written whole")


def _layout(raster: Raster) -> dict[str, Any]:
    return {
        "height": raster.grid.rows,
        "width": raster.grid.columns,
        "count": 1,
        "dtype": raster.values.dtype,
        "nodata": raster.nodata,
        "crs": raster.grid.crs,
        "transform": transform_of(raster.grid),
    }


def _cog_options(raster: Raster) -> dict[str, Any]:
    is_quantity = np.issubdtype(raster.values.dtype, np.floating)
    return {
        "driver": "COG",
        "compress": "deflate",
        "level": 1,
        "predictor": "yes",
        "bigtiff": "if_safer",
        "overview_resampling": "average" if is_quantity else "nearest",
    }


def _describe(dataset: Any, raster: Raster) -> None:
    dataset.set_band_description(1, plain(raster.name))
    dataset.set_band_unit(1, raster.unit)
    classes = {f"{_CLASS_TAG}{code}": plain(name) for code, name in raster.classes.items()}
    dataset.update_tags(1, **classes)
    if raster.credit:
        dataset.update_tags(TIFFTAG_COPYRIGHT=raster.credit)


def read_geotiff(path: Path) -> Raster:
    """Read back what `write_geotiff` wrote."""
    import rasterio

    require_file(path)
    try:
        with local_frames_allowed(), rasterio.open(path.absolute(), driver="GTiff") as dataset:
            step, crs = dataset.transform, dataset.crs.to_string() if dataset.crs else None
            classes = {
                int(tag.removeprefix(_CLASS_TAG)): name
                for tag, name in dataset.tags(1).items()
                if tag.startswith(_CLASS_TAG)
            }
            return Raster(
                dataset.descriptions[0] or path.stem,
                dataset.read(1),
                Grid(step.c, step.f, step.a, dataset.height, dataset.width, crs),
                dataset.units[0] or "",
                dataset.nodata,
                classes,
                dataset.tags().get("TIFFTAG_COPYRIGHT", ""),
            )
    except rasterio.errors.RasterioError:
        raise InputError(f"{path} is not a whole GeoTIFF. Run the plan again.") from None


@contextmanager
def local_frames_allowed() -> Iterator[None]:
    """One-metre pixels from (0, 0) look to rasterio like a missing transform."""
    from rasterio.errors import NotGeoreferencedWarning

    if threading.current_thread() is not threading.main_thread():
        yield  # filters belong to the process, so only one thread may swap them
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield
