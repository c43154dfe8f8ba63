"""What a plan's `[calibration]` adds to a transmitter's level, at points and on maps."""

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import warn
from eclipse.plan import Plan
from eclipse.plan.calibration import Calibration, SpatialCorrection
from eclipse.scene.grid import Grid
from eclipse.studies.coverage.lattice import Lattice
from eclipse.studies.setup import Site

Floats = NDArray[np.float64]

_NODES_PER_RANGE = 48  # of the lattice from which a map's spatial correction is interpolated
_POINTS_AT_ONCE = 2000
_ROWS_AT_ONCE = 256


def closeness(share_of_range: Floats) -> Floats:
    """The spherical correlation model: 1 at no distance, 0 from the range on."""
    share = np.minimum(share_of_range, 1.0)
    return 1 - share * (1.5 - 0.5 * share * share)


def correction_db(calibration: Calibration, site: Site, x_m: Floats, y_m: Floats) -> Floats:
    """At a list of points in the scene's CRS."""
    total_db = _trend_db(calibration, site, x_m, y_m)
    if spatial := calibration.spatial.get(site.station.name):
        from scipy.spatial.distance import cdist

        anchors, points_m = spatial.anchor_table, np.column_stack([x_m, y_m])
        for start in range(0, len(points_m), _POINTS_AT_ONCE):
            some = slice(start, start + _POINTS_AT_ONCE)
            apart_m = cdist(points_m[some], anchors[:, :2])
            total_db[some] += closeness(apart_m / spatial.range_m) @ anchors[:, 2]
    return total_db


def correct_points(plan: Plan, site: Site, x_m: Floats, y_m: Floats, power_dbm: Floats) -> None:
    """Add the correction in place."""
    power_dbm += correction_db(plan.calibration, site, x_m, y_m)
    _settle(plan, site, power_dbm)


def correct_map(plan: Plan, site: Site, grid: Grid, power_dbm: NDArray[np.float32]) -> None:
    """Add the correction in place, to a map on `grid`."""
    calibration, name = plan.calibration, site.station.name
    x_m, y_m = grid.x_m, grid.y_m
    for start in range(0, grid.rows, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        power_dbm[rows] += _trend_db(calibration, site, x_m, y_m[rows, None])
    if spatial := calibration.spatial.get(name):
        _add_spatial(spatial, grid, power_dbm)
    _settle(plan, site, power_dbm)


def _offset_db(calibration: Calibration, site: Site) -> float:
    return calibration.transmitter_offsets_db.get(site.station.name, calibration.offset_db)


def _trend_db(calibration: Calibration, site: Site, x_m: Floats, y_m: Floats) -> Floats:
    distance_m = np.sqrt((x_m - site.x_m) ** 2 + (y_m - site.y_m) ** 2)
    if calibration.clutter_range_m is not None:
        np.minimum(distance_m, calibration.clutter_range_m, out=distance_m)
    return _offset_db(calibration, site) - calibration.clutter_loss_db_per_m * distance_m


def _add_spatial(spatial: SpatialCorrection, grid: Grid, power_dbm: NDArray[np.float32]) -> None:
    anchors, range_m = spatial.anchor_table, spatial.range_m
    low_m, high_m = anchors[:, :2].min(axis=0) - range_m, anchors[:, :2].max(axis=0) + range_m
    window = grid.window((*low_m, *high_m))
    grid = grid.cropped(window)
    if not grid.rows or not grid.columns:
        return
    lattice = Lattice(grid.x_m, grid.y_m, grid.cell_size_m, range_m / _NODES_PER_RANGE)
    nodes_db = np.zeros((len(lattice.y_m), len(lattice.x_m)), np.float32)
    for x_m, y_m, weight_db in anchors:
        east_m, north_m = lattice.x_m - x_m, lattice.y_m - y_m
        across, along = _span(abs(east_m) < range_m), _span(abs(north_m) < range_m)
        apart_m = np.sqrt(east_m[across] ** 2 + north_m[along, None] ** 2)
        nodes_db[along, across] += weight_db * closeness(apart_m / range_m)
    power_dbm[window] += lattice.spread(nodes_db)


def _span(is_near: NDArray[np.bool_]) -> slice:
    return slice(is_near.argmax(), is_near.argmax() + is_near.sum())


def _settle(plan: Plan, site: Site, power_dbm: NDArray) -> None:
    """No more arrives than was sent, by the calibration's account."""
    if site.station.name not in plan.calibration.transmitter_offsets_db:
        _warn_of_renaming(plan)
    sent_dbm = site.transmitter.power_dbm + max(_offset_db(plan.calibration, site), 0)
    np.minimum(power_dbm, sent_dbm, out=power_dbm)


def _warn_of_renaming(plan: Plan) -> None:
    names = {transmitter.name for transmitter in plan.transmitters}
    if unused := [name for name in plan.calibration.transmitter_offsets_db if name not in names]:
        warn(
            f'[calibration] has an offset for "{unused[0]}", which is not in the plan. '
            "Transmitters with no offset of their own take calibration.offset_db."
        )
