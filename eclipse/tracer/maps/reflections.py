"""The stage that traces the transmitter's tubes from mirror to mirror."""

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.job import BATCH_RAYS, Job
from eclipse.tracer.maps.deposit import Deposit
from eclipse.tracer.rays.follow import Rules, Slab, build_slab
from eclipse.tracer.rays.tubes import (
    BLOCK_CELLS,
    Batch,
    Tubes,
    build_tubes,
    count_rays,
    launch,
    weigh_pilots,
)

_SLAB_M = 2.0
_RISING_SURVIVAL = 0.25
_LOGGED_PER_TUBE = 8.0


def trace_reflections(job: Job) -> tuple[Deposit, list[NDArray]]:
    """What the mirrored rays leave in the cells, and their hits that scatter."""
    options, cells = job.options, job.cells
    slab, tubes = build_slab(cells, _SLAB_M, options.step_m), build_tubes(options.ray_spacing_deg)
    counts, kept = _fly_pilots(job, slab, tubes)
    sums = np.zeros(cells.flags.shape, np.int64)
    logged, rising_survival = 0.0, _RISING_SURVIVAL
    if job.medium.scattered_share.any():  # rising rays then light the high walls
        logged, rising_survival = _LOGGED_PER_TUBE * options.fineness, 1.0
    rules = Rules(options.max_interactions, True, True, rising_survival, 0.0, options.faint_density)

    def trace(batch: Batch) -> NDArray:
        return job.follow(launch(job.emitter, tubes, batch, options.seed), slab, rules, sums)

    logs = job.workers.map(trace, _batches(tubes, counts, kept, logged))
    return Deposit(slab, sums), logs


def _batches(tubes: Tubes, counts: NDArray, kept: NDArray, logged_per_tube: float) -> list[Batch]:
    """In order of azimuth, so that one batch finds the last one's streets in the cache."""
    totals = np.cumsum(counts)
    starts = np.searchsorted(totals, np.arange(0, totals[-1], BATCH_RAYS))
    borders = np.unique([*starts, len(counts)])
    rings = np.interp(
        (borders[:-1] + borders[1:]) / 2, tubes.ring_starts, range(len(tubes.ring_starts))
    )
    return [
        Batch(int(borders[index]), int(borders[index + 1]), counts, kept, logged_per_tube)
        for index in np.argsort(rings % 1)
    ]


def _fly_pilots(job: Job, slab: Slab, tubes: Tubes) -> tuple[NDArray, NDArray]:
    """Trace one ray down the middle of each tube, to learn what `count_rays` needs."""
    no_sums = np.zeros((1, 1), np.int64)
    tube_count = int(tubes.ring_starts[-1])
    needs, faint = np.zeros((tube_count, 2)), job.options.faint_density
    strongest = np.zeros([size // BLOCK_CELLS + 1 for size in job.cells.flags.shape], np.int32)
    rules = Rules(job.options.max_interactions, True, False, 1.0, 0.0)

    def fly(batch: Batch) -> tuple[NDArray, NDArray]:
        log = job.follow(launch(job.emitter, tubes, batch, 0, centred=True), slab, rules, no_sums)
        own_needs = needs[batch.start : batch.stop]
        weigh_pilots(slab, tubes, log, strongest, own_needs, faint, False)
        return log, own_needs

    flights = job.workers.map(fly, _batches(tubes, np.ones(tube_count), np.ones(tube_count), 1.0))
    job.workers.map(
        lambda flight: weigh_pilots(slab, tubes, flight[0], strongest, flight[1], faint, True),
        flights,
    )
    return count_rays(slab, tubes, job.emitter.position_m, needs, job.options.fineness)
