"""Where users are: a raster of density, or points with weights, laid on the map's cells."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError, warn
from eclipse.formats.city.sources import kind_of
from eclipse.formats.exports.geotiff import local_frames_allowed, transform_of
from eclipse.formats.files.text import require_file
from eclipse.formats.tables import Column, read_table
from eclipse.formats.tables.columns import LAT, LON, NAME, X, Y
from eclipse.scene.grid import Grid

_WEIGHT = Column("weight", "demand traffic users population count value", {"users": float})
_ANY_METRIC_CRS = "EPSG:3857"  # GDAL resamples only between named systems


def read_demand(path: Path, grid: Grid, counted: NDArray[np.bool_]) -> NDArray[np.float64]:
    """A weight for each cell. A raster holds in the `counted` cells, and a point wherever it is."""
    require_file(path)
    if kind_of(path) == "raster":
        return _from_raster(path, grid) * counted
    return _from_points(path, grid)


def _from_points(path: Path, grid: Grid) -> NDArray[np.float64]:
    table = read_table(path, (NAME, X, Y, LON, LAT, _WEIGHT))
    weights = np.ones(len(table))
    if "weight" in table:
        weights = table.numbers("weight", required=True)
    elif table.other_headers:
        warn(f'{path} has no column "weight", so every point counts the same.')
    for row in np.flatnonzero(weights < 0)[:1]:
        raise InputError(f"{table.where(row)}: the weight is negative. Give 0 or more.")
    x_m, y_m = table.positions(grid.crs)
    west_m, south_m, east_m, north_m = grid.bounds
    extent = (-north_m, -south_m), (west_m, east_m)
    is_inside = (x_m >= west_m) & (x_m <= east_m) & (y_m >= south_m) & (y_m <= north_m)
    if len(outside := np.flatnonzero(~is_inside)):
        warn(f"{table.where(outside[0])} and {len(outside) - 1} more lie outside the area.")
    return np.histogram2d(-y_m, x_m, grid.shape, extent, weights=weights)[0]


def _from_raster(path: Path, grid: Grid) -> NDArray[np.float64]:
    import rasterio
    from rasterio import warp

    density = np.zeros(grid.shape)
    try:
        with local_frames_allowed(), rasterio.open(path.absolute(), driver="GTiff") as dataset:
            if dataset.crs and grid.crs is None:
                raise InputError(f"{path} has a CRS but the scene has none. Set crs under [scene].")
            crs = grid.crs or _ANY_METRIC_CRS
            warp.reproject(
                rasterio.band(dataset, 1) if dataset.crs else dataset.read(1),
                density,
                src_transform=dataset.transform,
                src_crs=dataset.crs or crs,
                src_nodata=dataset.nodata,
                dst_transform=transform_of(grid),
                dst_crs=crs,
                dst_nodata=0,
                resampling=warp.Resampling.average,
            )
    except rasterio.errors.RasterioError:
        raise InputError(f"{path} is cut short or damaged. Export it again.") from None
    if (density < 0).any() or np.isinf(density).any():
        raise InputError(f"{path} has negative or infinite demand. Mark such cells as nodata.")
    return np.nan_to_num(density)
