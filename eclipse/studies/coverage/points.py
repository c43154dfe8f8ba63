"""Received power at given points, read from each transmitter's map so that the two agree."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.errors import InputError
from eclipse.studies.coverage.results import PointLevels
from eclipse.studies.coverage.site_coverage import predict_site, published_sigma_db
from eclipse.studies.setup import Progress, Setup, distance_outside_m, require_sites
from eclipse.tracer.core.bvh import Bvh
from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.traversal import is_blocked
from eclipse.tracer.core.vectors import Array, Vec3, vector
from eclipse.tracer.pixels.resampling import read_points
from eclipse.tracer.rays.direct import aim

FARTHEST_POINT_M = 20_000.0  # from the area

_MARGIN_M = 30.0
# Each height costs a map, so points at many heights are interpolated between levels.
_MOST_EXACT_HEIGHTS = 12
_LEVEL_RATIO = 1.25


def solve_points(
    setup: Setup,
    x_m: ArrayLike,
    y_m: ArrayLike,
    height_m: ArrayLike | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PointLevels:
    """What an isotropic receiver gets from each transmitter. Heights are above ground."""
    power_dbm = predict_points(setup, x_m, y_m, height_m, threads=threads, progress=progress)
    if height_m is None:
        height_m = setup.plan.area.receiver_height_m
    x_m, y_m, height_m = np.broadcast_arrays(*np.atleast_1d(x_m, y_m, height_m))
    sigma_db = np.array([[published_sigma_db(setup, site)] for site in setup.sites]) + 0 * power_dbm
    indoor, points_m = setup.is_indoor(x_m, y_m, height_m), setup.local_m(x_m, y_m, height_m)
    los = np.zeros(power_dbm.shape, bool)
    for site, seen in zip(setup.sites, los, strict=True):
        _find_sight(setup.prepared.world.bvh, site.position_m, points_m, seen)
    return PointLevels(power_dbm, sigma_db, power_dbm, los & ~indoor, indoor)


@kernel
def _find_sight(bvh: Bvh, source: Vec3, points_m: Array, seen: Array) -> None:
    for point in range(len(seen)):
        direction, length_m = aim(source, vector(points_m[point]))
        seen[point] = not is_blocked(bvh, source, direction, length_m)


def predict_points(
    setup: Setup,
    x_m: ArrayLike,
    y_m: ArrayLike,
    height_m: ArrayLike | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> NDArray[np.float64]:
    """dBm as (transmitters, points); NaN where nothing is predicted."""
    sites = require_sites(setup)
    if height_m is None:
        height_m = setup.plan.area.receiver_height_m
    x_m, y_m, height_m = np.broadcast_arrays(*np.atleast_1d(x_m, y_m, height_m))
    _check_points(setup, x_m, y_m, height_m)
    kinds = (~setup.is_indoor(x_m, y_m, height_m)).astype(np.uint8)
    totals_dbm, weights = np.zeros((2, len(sites), len(x_m)))
    levels = _levels(height_m)
    for level, (level_m, shares) in enumerate(levels):
        points = np.flatnonzero(shares)
        layer = _taking_in(setup, x_m[points], y_m[points], level_m)
        grid = layer.grid
        places = np.column_stack([grid.north_m - y_m[points], x_m[points] - grid.west_m])
        places = places / grid.cell_size_m - 0.5
        found_dbm = np.empty(len(points))
        for index, site in enumerate(sites):
            map_dbm = predict_site(layer, site, threads=threads).received_power_dbm
            read_points(map_dbm, layer.cells().flags, places, kinds[points], found_dbm)
            known = np.isfinite(found_dbm)
            totals_dbm[index, points[known]] += shares[points[known]] * found_dbm[known]
            weights[index, points[known]] += shares[points[known]]
            if progress:
                progress(level * len(sites) + index + 1, len(levels) * len(sites))
    return totals_dbm / np.where(weights > 0, weights, np.nan)


def _levels(height_m: NDArray) -> list[tuple[float, NDArray[np.float64]]]:
    """The heights to compute maps at, each with its share of every point's value."""
    levels_m = np.unique(height_m)
    if len(levels_m) > _MOST_EXACT_HEIGHTS:
        steps = math.ceil(math.log(levels_m[-1] / levels_m[0], _LEVEL_RATIO))
        levels_m = np.geomspace(levels_m[0], levels_m[-1], steps + 1)
    shares = [np.interp(height_m, levels_m, levels_m == level_m) for level_m in levels_m]
    return [(float(z_m), share) for z_m, share in zip(levels_m, shares, strict=True) if share.any()]


def _check_points(setup: Setup, x_m: NDArray, y_m: NDArray, height_m: NDArray) -> None:
    is_far = ~(distance_outside_m(setup.grid.bounds, x_m, y_m) <= FARTHEST_POINT_M)
    if is_far.any():
        raise InputError(
            f"Point {is_far.argmax() + 1} lies more than {FARTHEST_POINT_M / 1000:g} km from the "
            "area. Check whether its coordinates are swapped or in another CRS."
        )
    is_unusable = ~(np.isfinite(height_m) & (height_m > 0))
    if is_unusable.any():
        raise InputError(f"Point {is_unusable.argmax() + 1} needs a height above 0 m.")


def _taking_in(setup: Setup, x_m: NDArray, y_m: NDArray, height_m: float) -> Setup:
    """The setup at this receiver height, its grid grown by whole cells to hold the points."""
    west_m, south_m, east_m, north_m = setup.grid.bounds
    cell_m = setup.grid.cell_size_m

    def growth_m(outside_m: float) -> float:
        return math.ceil((outside_m + _MARGIN_M) / cell_m) * cell_m if outside_m > 0 else 0.0

    bounds = (
        west_m - growth_m(west_m - x_m.min()),
        south_m - growth_m(south_m - y_m.min()),
        east_m + growth_m(x_m.max() - east_m),
        north_m + growth_m(y_m.max() - north_m),
    )
    area = setup.plan.area.replace(bounds=bounds, receiver_height_m=height_m)
    return Setup(setup.plan.model_copy(update={"area": area}), setup.scene, setup.antenna_of)
