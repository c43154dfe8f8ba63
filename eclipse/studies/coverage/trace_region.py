"""Where a hybrid map is traced: as far as the link budget reaches, within the city model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.grid import Window
from eclipse.studies.coverage.fallback import Fallback
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.empirical.lookup import Coarse, TraceBounds, weigh_trace
from eclipse.tracer.job import Job
from eclipse.tracer.maps.deposit import block_means
from eclipse.tracer.maps.diffraction import sample_over_roofs
from eclipse.tracer.maps.diffuse import WIDEST_SMOOTHING_CELLS
from eclipse.tracer.maps.solver import Shot
from eclipse.tracer.pixels.cells import cell_offsets_m
from eclipse.tracer.rays.follow import FIXED_POINT_ONE, density_per_count
from eclipse.tracer.rays.tubes import BLOCK_CELLS

_SEAM_SHARE = 0.2  # of the radius
_LEAST_RADIUS_M = 50.0
_MODEL_RIM_M = 30.0  # the trace holds this far past the city model, and fades over twice as much
_STREET_RIM_M = 16.0  # the same around the streets that carry a usable signal past the radius
_ROOF_SAMPLES_APART_M = 20.0
_MARGIN_DB = 5.0  # a block's mean hides its brightest cell


class TraceRegion(NamedTuple):
    window: Window
    weight: NDArray[np.float32]  # of the trace, in the window: 1 inside the seam, 0 outside
    radius_m: float


def find_trace_region(
    setup: Setup, site: Site, job: Job, fallback: Fallback, shot: Shot
) -> TraceRegion:
    """Positions here are relative to the site."""
    radius_m, streets = setup.plan.model.trace_radius_m, np.zeros((1, 1))
    if radius_m is None:
        budget_db = site.transmitter.power_dbm + job.emitter.peak_gain_dbi
        budget_db -= setup.plan.model.sensitivity_dbm
        radius_m = math.ceil(max(fallback.range_m(budget_db), _LEAST_RADIUS_M) / (1 - _SEAM_SHARE))
        streets = _street_weights(job, shot, budget_db)
    low_m, high_m = np.full(2, -np.inf), np.full(2, np.inf)
    if setup.scene.extent is not None:
        corners_m = np.reshape(setup.scene.extent, (2, 2)) - (site.x_m, site.y_m)
        low_m = np.minimum(corners_m[0], 0) - 3 * _MODEL_RIM_M
        high_m = np.maximum(corners_m[1], 0) + 3 * _MODEL_RIM_M

    axes, spans = [], []
    for axis, at_m in enumerate(cell_offsets_m(job.cells, site.position_m)):
        limit = np.minimum(at_m - low_m[axis], high_m[axis] - at_m) / (2 * _MODEL_RIM_M)
        is_street = np.convolve(streets.max(axis=axis) > 0, np.ones(3))[1:-1] > 0
        is_street = is_street.take(np.arange(len(at_m)) // BLOCK_CELLS, mode="clip")
        inside = np.flatnonzero((limit > 0) & ((np.abs(at_m) < radius_m) | is_street)).tolist()
        axes.append(np.array([at_m, limit]))
        spans.append(slice(inside[0], inside[-1] + 1) if inside else slice(0, 0))
    columns, rows = spans
    streets_by_block = Coarse(streets[None], BLOCK_CELLS)
    seam_m = _SEAM_SHARE * radius_m
    steepest = job.cells.size_m / min(seam_m, 2 * _STREET_RIM_M)
    bounds = TraceBounds(float(radius_m), seam_m, streets_by_block, steepest, *axes)
    weight = np.empty((rows.stop - rows.start, columns.stop - columns.start), np.float32)
    job.workers.split_map(weigh_trace, weight.shape, bounds, rows.start, columns.start, weight)
    return TraceRegion((rows, columns), weight, float(radius_m))


def _street_weights(job: Job, shot: Shot, budget_db: float) -> NDArray[np.float64]:
    """By block: 1 or more around wherever a usable signal arrives, 0 or less far off."""
    from scipy.ndimage import distance_transform_edt

    def mean(layer: NDArray) -> NDArray[np.float64]:
        return block_means(layer, BLOCK_CELLS, job.workers)

    block_m = BLOCK_CELLS * job.cells.size_m
    is_lit = mean(shot.sight) > 0
    east_m, north_m = cell_offsets_m(job.cells, job.emitter.position_m)
    down_m, across_m = np.indices(is_lit.shape) * BLOCK_CELLS * job.cells.size_m
    density = is_lit / (1 + 4 * np.pi * ((east_m[0] + across_m) ** 2 + (north_m[0] - down_m) ** 2))
    if shot.corners:
        density += mean(shot.corners.added) / FIXED_POINT_ONE
        stride = max(round(_ROOF_SAMPLES_APART_M / block_m), 1)
        samples = sample_over_roofs(job, shot.sight, stride * BLOCK_CELLS)
        density[::stride, ::stride][: len(samples), : samples.shape[1]] += samples
    for deposit in filter(None, (shot.mirrored, shot.diffuse)):
        density += mean(deposit.sums) * density_per_count(deposit.slab)
    is_faint = density * job.medium.aperture_m2 < 10 ** (-(budget_db + _MARGIN_DB) / 10)
    if is_faint.all():
        return np.zeros((1, 1))
    rim_m = max(_STREET_RIM_M, WIDEST_SMOOTHING_CELLS * job.resolution_m)
    return 1.5 - distance_transform_edt(is_faint) * block_m / (2 * rim_m)
