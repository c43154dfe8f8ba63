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
from eclipse.formats.atomic import atomic_file
from eclipse.formats.qgis_style import plain
from eclipse.formats.text import require_file
from eclipse.scene.grid import Grid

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
    import rasterio

    grid = raster.grid
    is_quantity = np.issubdtype(raster.values.dtype, np.floating)
    profile = {
        "driver": "COG",
        "height": grid.rows,
        "width": grid.columns,
        "count": 1,
        "dtype": raster.values.dtype,
        "nodata": raster.nodata,
        "crs": grid.crs,
        "transform": transform_of(grid),
        "compress": "deflate",
        "level": 1,
        "predictor": "yes",
        "bigtiff": "if_safer",
        "overview_resampling": "average" if is_quantity else "nearest",
    }
    # GDAL only logs a failed write, so the bytes go to disk through Python, which raises.
    with local_frames_allowed(), rasterio.MemoryFile() as memory:
        with memory.open(**profile) as dataset:
            dataset.write(raster.values, 1)
            dataset.set_band_description(1, plain(raster.name))
            dataset.set_band_unit(1, raster.unit)
            classes = {f"{_CLASS_TAG}{code}": plain(name) for code, name in raster.classes.items()}
            dataset.update_tags(1, **classes)
            if raster.credit:
                dataset.update_tags(TIFFTAG_COPYRIGHT=raster.credit)
        with atomic_file(path) as partial:
            partial.write_bytes(memory.getbuffer())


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
    """One-metre cells from (0, 0) look to rasterio like a missing transform."""
    from rasterio.errors import NotGeoreferencedWarning

    if threading.current_thread() is not threading.main_thread():
        yield  # filters belong to the process, so only one thread may swap them
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield
