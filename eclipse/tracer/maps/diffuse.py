"""The stage that scatters power from surface to surface, and smooths the diffuse field."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.job import BATCH_RAYS, Job, Options
from eclipse.tracer.maps.deposit import Deposit, to_density
from eclipse.tracer.pixels.smoothing import spread
from eclipse.tracer.rays.follow import FIXED_POINT_ONE, SEGMENT, Rules, Slab
from eclipse.tracer.rays.scatter import (
    Sources,
    build_blocks,
    count_scattered,
    launch_scattered,
    rays_per_power,
    tally_hits,
)

_RAYS_PER_BLOCK = 110  # at 1 m; wider blocks are fewer, and get more each
# The first generation is drawn towards this size: small scenes can afford more, large ones less.
_TYPICAL_RAYS, _EVENNESS, _MOST_BOOST = 150_000, 0.7, 16
_RISING_SURVIVAL = 0.25
_BATCHES_A_GENERATION = 24
_FAINT_RATIO = 0.01
_SMOOTHING_CELLS = 2.0
_SHADOW_DENSITY = 3e-7  # that of free space at 500 m
_MOST_WIDENING = 6.0
WIDEST_SMOOTHING_CELLS = _SMOOTHING_CELLS * _MOST_WIDENING


def trace_scattering(job: Job, logs: list[NDArray], slab: Slab, sums: NDArray[np.int64]) -> None:
    """Add to `sums` what the hits in `logs` scatter, and what that scatters in turn."""
    world, options = job.scene.world, job.options
    blocks = build_blocks(slab, job.emitter.position_m, job.resolution_m)
    rules = Rules(options.max_interactions, False, True, _RISING_SURVIVAL, _FAINT_RATIO)
    per_block = _RAYS_PER_BLOCK * options.fineness * max(job.resolution_m, 1.0)
    tally = np.zeros(blocks.size, np.int64)
    earlier, rate = np.zeros((2, blocks.size))

    def count(rate: NDArray, group: list[NDArray]) -> Sources:
        log = group[0]
        if len(group) > 1:
            log = np.concatenate([each.view(np.uint8) for each in group]).view(SEGMENT)
        sources = Sources(log, np.empty(len(log)), np.empty(len(log) + 1, np.int64))
        count_scattered(world, blocks, log, rate, sources.expected, sources.before)
        return sources

    def note(log: NDArray) -> NDArray:
        tally_hits(world, blocks, tally, log)
        return log

    def trace(batch: tuple[Sources, range]) -> NDArray:
        rays = launch_scattered(world, *batch, options.scattering_lobe)
        return note(job.follow(rays, slab, rules, sums))

    logs = job.workers.map(note, [log for log in logs if len(log)])
    for generation in range(options.max_interactions):
        lit = np.flatnonzero(tally > 0)
        if not len(lit):
            break
        new = tally[lit] / FIXED_POINT_ONE
        rates = partial(rays_per_power, lit, new, earlier[lit], blocks.size_m**2)
        if generation == 0:
            # What faint places save is not spent on the rest: those get the same rays either way.
            wanted = per_block / options.fineness * (rates(Options.faint_density) * new).sum()
            per_block *= min((_TYPICAL_RAYS / max(wanted, 1)) ** _EVENNESS, _MOST_BOOST)
        rate[lit] = rates(options.faint_density) * per_block
        earlier[lit] += new
        counted = job.workers.map(partial(count, rate), _group_short(logs))
        tally[lit], rate[lit] = 0, 0
        logs = job.workers.map(trace, _batches(counted))


def _batches(counted: list[Sources]) -> list[tuple[Sources, range]]:
    """Long ones save calls in a large generation; short ones keep all threads busy in a small."""
    total = sum(sources.before[-1] for sources in counted)
    size = min(max(total // _BATCHES_A_GENERATION, BATCH_RAYS // 8), 3 * BATCH_RAYS)
    return [
        (sources, range(first, min(first + size, sources.before[-1])))
        for sources in counted
        for first in range(0, sources.before[-1], size)
    ]


def _group_short(logs: list[NDArray]) -> list[list[NDArray]]:
    """Logs to be joined: calls cost more than the few rays of a late generation."""
    groups: list[list[NDArray]] = []
    length = 2 * BATCH_RAYS
    for log in filter(len, logs):
        if length + len(log) > 2 * BATCH_RAYS:
            groups.append([])
            length = 0
        groups[-1].append(log)
        length += len(log)
    return groups


def smoothed_density(job: Job, deposit: Deposit) -> NDArray[np.float32]:
    """The diffuse power density. It varies slowly, so it bears more smoothing than beams do."""
    cells, density = job.cells, to_density(job.cells, deposit, None, job.workers)
    least_m2 = np.float32((_SMOOTHING_CELLS * job.resolution_m) ** 2)

    def widen(rows: slice, columns: slice) -> NDArray:
        """Few rays get into deep shadows, so they are smoothed over a wider span."""
        depth = np.sqrt(np.float32(_SHADOW_DENSITY) / (density[rows, columns] + np.float32(1e-30)))
        return least_m2 * depth.clip(1, _MOST_WIDENING**2)

    spread(cells, density, (lambda *_: least_m2, widen), job.workers)
    return density
