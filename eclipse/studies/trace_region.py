"""Where a hybrid map is traced: as far as the link budget reaches, within the city model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.grid import Grid, Window
from eclipse.studies.fallback import Fallback
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.cells import cell_offsets_m
from eclipse.tracer.job import Job
from eclipse.tracer.reflections import Pilots
from eclipse.tracer.statistical import SECTORS, sector_positions, weigh_trace
from eclipse.tracer.tubes import BLOCK_CELLS

_SEAM_SHARE = 0.2  # of the radius
_MODEL_RIM_M = 30.0  # the trace holds this far past the city model, and fades over twice as much
_LEAST_RADIUS_M = 50.0
_NLOS_SIGMAS = 1.0
_PILOT_MARGIN_DB = 10.0  # a pilot is one path of the many that add up in a cell
_STREET_END_M = 60.0  # power carries on this far past the last pilot


class TraceRegion(NamedTuple):
    window: Window
    weight: NDArray[np.float32]  # of the trace, in the window: 1 inside the seam, 0 outside
    radius_m: float  # the longest


def find_trace_region(
    setup: Setup, site: Site, job: Job, fallback: Fallback, pilots: Pilots
) -> TraceRegion:
    """Positions here are relative to the site."""
    if setup.plan.model.trace_radius_m:
        radii_m = np.full(SECTORS + 1, setup.plan.model.trace_radius_m)
    else:
        radii_m = _usable_radii_m(setup, site, job, fallback, pilots) / (1 - _SEAM_SHARE)
    low_m, high_m = np.full(2, -np.inf), np.full(2, np.inf)
    if setup.scene.extent is not None:
        corners_m = np.reshape(setup.scene.extent, (2, 2)) - (site.x_m, site.y_m)
        low_m = np.minimum(corners_m[0], 0) - 3 * _MODEL_RIM_M
        high_m = np.maximum(corners_m[1], 0) + 3 * _MODEL_RIM_M

    around = np.exp(2j * np.pi * np.arange(720) / 720)
    around *= np.interp(sector_positions(around.real, around.imag), range(SECTORS + 1), radii_m)
    rim_m = np.array([around.real, around.imag])
    bounds = *np.maximum(low_m, rim_m.min(axis=1)), *np.minimum(high_m, rim_m.max(axis=1))
    cells, (x_m, y_m, _) = job.cells, site.position_m
    grid = Grid(cells.west_m - x_m, cells.north_m - y_m, cells.size_m, *cells.flags.shape)
    window = grid.window(bounds)
    grid = grid.cropped(window)

    axes = [
        np.array([at_m, np.minimum(at_m - low, high - at_m) / (2 * _MODEL_RIM_M)])
        for at_m, low, high in zip((grid.x_m, grid.y_m), low_m, high_m, strict=True)
    ]
    weight = np.empty(grid.shape, np.float32)
    job.workers.split(weigh_trace, grid.rows, *axes, radii_m, _SEAM_SHARE, weight)
    return TraceRegion(window, weight, float(math.ceil(radii_m.max())))


def _usable_radii_m(
    setup: Setup, site: Site, job: Job, fallback: Fallback, pilots: Pilots
) -> NDArray[np.float64]:
    """By bearing: the empirical range without sight, or more where streets carry pilots further."""
    budget_db = site.transmitter.power_dbm + job.emitter.peak_gain_dbi
    budget_db -= setup.plan.model.sensitivity_dbm
    radii_m = np.full(SECTORS, max(fallback.range_m(budget_db, _NLOS_SIGMAS), _LEAST_RADIUS_M))

    least_density = 10 ** (-(budget_db + _PILOT_MARGIN_DB) / 10) / job.medium.aperture_m2
    rows, columns = np.nonzero(pilots.strongest > least_density)
    east_m, north_m = (
        offsets_m.take(blocks * BLOCK_CELLS + BLOCK_CELLS // 2, mode="clip")
        for offsets_m, blocks in zip(
            cell_offsets_m(job.cells, site.position_m), (columns, rows), strict=True
        )
    )
    reach_m = np.hypot(east_m, north_m) + _STREET_END_M + BLOCK_CELLS * job.cells.size_m
    for aside in (-0.25, 0.5, 1.25):  # both ends of its sector, and the next if that is close
        sector = np.floor(sector_positions(east_m, north_m) + aside).astype(int) % SECTORS
        np.maximum.at(radii_m, sector, reach_m)
    return np.append(radii_m, radii_m[0])
