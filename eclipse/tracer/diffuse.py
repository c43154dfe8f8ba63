"""The stage that scatters power from surface to surface, and smooths the diffuse field."""

import math

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.job import BATCH_RAYS, Job
from eclipse.tracer.rays import FIXED_POINT_ONE, Rules, Slab, density_per_count
from eclipse.tracer.scatter import (
    build_blocks,
    count_scattered,
    launch_scattered,
    rays_per_power,
    tally_hits,
)
from eclipse.tracer.smoothing import diffuse_lines

_RAYS_PER_BLOCK = 100
_RISING_SURVIVAL = 0.3
_FAINT_RATIO = 0.1
_SMOOTHING_CELLS = 2.0
_SHADOW_DENSITY = 1e-8  # 20 dB under free space at 300 m
_MOST_WIDENING = 5.0


def trace_scattering(job: Job, logs: list[NDArray], slab: Slab, sums: NDArray[np.int64]) -> None:
    """Add to `sums` what the hits in `logs` scatter, and what that scatters in turn."""
    world, options = job.scene.world, job.options
    blocks = build_blocks(slab, job.resolution_m)
    rules = Rules(options.max_interactions, False, True, _RISING_SURVIVAL, _FAINT_RATIO)
    earlier = np.zeros(blocks.rows * blocks.columns)
    faint = options.faint_density * blocks.size_m**2

    def next_generation(logs: list[NDArray], generation: int) -> list[NDArray]:
        tally = np.zeros(len(earlier), np.int64)
        job.workers.map(lambda log: tally_hits(world, blocks, log, tally), logs)
        new = tally / FIXED_POINT_ONE
        rate = rays_per_power(new, earlier, _RAYS_PER_BLOCK * options.fineness, faint)
        earlier[:] += new

        def count(index: int) -> list[tuple[NDArray, NDArray, range, int]]:
            key = hash((options.seed, generation, index)) % 2**32
            before = np.empty(len(logs[index]) + 1)
            count_scattered(world, blocks, logs[index], rate, key, before)
            numbers = range(math.ceil(before[-1]))
            return [
                (logs[index], before, numbers[first : first + BATCH_RAYS], key)
                for first in numbers[::BATCH_RAYS]
            ]

        def trace(batch: tuple[NDArray, NDArray, range, int]) -> NDArray:
            rays = launch_scattered(world, *batch, options.scattering_lobe)
            return job.follow(rays, slab, rules, sums)

        counted = job.workers.map(count, range(len(logs)))
        return job.workers.map(trace, [batch for batches in counted for batch in batches])

    for generation in range(options.max_interactions):
        logs = next_generation(_join_short(logs), generation)


def _join_short(logs: list[NDArray]) -> list[NDArray]:
    """Fewer, longer logs: calls cost more than the few rays of a late generation."""
    groups: list[list[NDArray]] = []
    length = BATCH_RAYS
    for log in filter(len, logs):
        if length + len(log) > BATCH_RAYS:
            groups.append([])
            length = 0
        groups[-1].append(log)
        length += len(log)
    return [
        np.concatenate([log.view(np.uint8) for log in group]).view(group[0].dtype)
        if len(group) > 1
        else group[0]
        for group in groups
    ]


def smoothed_density(job: Job, slab: Slab, sums: NDArray[np.int64]) -> NDArray[np.float32]:
    """The diffuse power density. It varies slowly, so it bears more smoothing than beams do."""
    cells = job.cells
    shares = cells.open_share
    density = sums.astype(np.float32)
    density *= np.float32(density_per_count(slab)) * (shares > 0) / np.maximum(shares, 1e-3)
    carry = np.empty_like(density)

    def smooth(stiffness: NDArray[np.float32], *directions: bool) -> None:
        for along_rows in directions:
            layers = cells.flags, along_rows, shares, stiffness, density, carry
            job.workers.split(diffuse_lines, density.shape[not along_rows], *layers)

    least = np.float32((job.resolution_m / cells.size_m) ** 2 * _SMOOTHING_CELLS**2 / 2)
    smooth(np.full_like(density, least), True, False)
    # Few rays get into deep shadows, so they are smoothed over a wider span.
    depth = np.sqrt(np.float32(_SHADOW_DENSITY) / (density + np.float32(1e-30)))
    smooth(least * depth.clip(1, _MOST_WIDENING**2), False, True)
    return density
