"""What a plan's `[calibration]` adds to a transmitter's level, at points and on maps."""

import math

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import warn
from eclipse.plan import Plan
from eclipse.plan.calibration import Calibration, SpatialCorrection
from eclipse.scene.grid import Grid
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


def correct_map(plan: Plan, site: Site, grid: Grid, power_dbm: NDArray[np.float32]) -> None:
    """Add the correction in place, to a map on `grid`."""
    calibration, name = plan.calibration, site.station.name
    if name not in calibration.transmitter_offsets_db:
        _warn_of_renaming(plan)
    x_m, y_m = grid.x_m, grid.y_m
    for start in range(0, grid.rows, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        power_dbm[rows] += _trend_db(calibration, site, x_m, y_m[rows, None])
    if spatial := calibration.spatial.get(name):
        _add_spatial(spatial, grid, power_dbm)
    sent_dbm = site.transmitter.power_dbm + max(_offset_db(calibration, site), 0)
    np.minimum(power_dbm, sent_dbm, out=power_dbm)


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
    # The nodes lie at whole multiples of the spacing, so every window gets the same values.
    spacing_m = max(range_m / _NODES_PER_RANGE, grid.cell_size_m / 2)
    nodes_x_m, columns, rightwards = _lattice(grid.x_m, spacing_m)
    nodes_y_m, rows, upwards = _lattice(grid.y_m, spacing_m)
    nodes_db = np.zeros((len(nodes_y_m), len(nodes_x_m)), np.float32)
    for x_m, y_m, weight_db in anchors:
        across = slice(*np.searchsorted(nodes_x_m, (x_m - range_m, x_m + range_m)))
        along = slice(*np.searchsorted(nodes_y_m, (y_m - range_m, y_m + range_m)))
        apart_m = np.sqrt((nodes_x_m[across] - x_m) ** 2 + (nodes_y_m[along, None] - y_m) ** 2)
        nodes_db[along, across] += weight_db * closeness(apart_m / range_m)
    strips_db = nodes_db[:, columns] * (1 - rightwards) + nodes_db[:, columns + 1] * rightwards
    upwards = upwards[:, None]
    power_dbm[window] += strips_db[rows] * (1 - upwards) + strips_db[rows + 1] * upwards


def _lattice(at_m: Floats, spacing_m: float) -> tuple[Floats, NDArray[np.intp], NDArray]:
    """Nodes that span the positions; each position's node below, and its share of the next."""
    below, share = np.divmod(at_m / spacing_m, 1)
    first = math.floor(below.min())
    nodes_m = np.arange(first, below.max() + 2) * spacing_m
    return nodes_m, (below - first).astype(np.intp), share.astype(np.float32)


def _warn_of_renaming(plan: Plan) -> None:
    names = {transmitter.name for transmitter in plan.transmitters}
    if unused := [name for name in plan.calibration.transmitter_offsets_db if name not in names]:
        warn(
            f'[calibration] has an offset for "{unused[0]}", which is not in the plan. '
            "Transmitters with no offset of their own take calibration.offset_db."
        )
