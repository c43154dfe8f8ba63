"""Scatters rays from surface to surface as `diffuse` does, and keeps the way that each came."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.job import BATCH_RAYS, Job
from eclipse.tracer.paths.patches import HIT, NO_PARENT, Patches, build_patches, link_hits
from eclipse.tracer.paths.records import DIFFRACTION, END, REFLECTION, SCATTERING
from eclipse.tracer.rays.follow import FIXED_POINT_ONE, Rules
from eclipse.tracer.rays.scatter import (
    Blocks,
    Sources,
    count_scattered,
    launch_scattered,
    rays_per_power,
    tally_hits,
)

_BLOCK_M, _BLOCKS_PER_SIDE = 8.0, 320
_RAYS_PER_BLOCK = 30.0  # fewer than a map needs: a receiver averages over all that it sees
_FAINT_RATIO = 0.1


class Flight(NamedTuple):
    """Some rays, and the segments that they logged."""

    rays: NDArray
    log: NDArray


def joined(records: list[NDArray]) -> NDArray:
    """`np.concatenate` as bytes, which is many times faster for records."""
    return np.concatenate([some.view(np.uint8) for some in records]).view(records[0].dtype)


def scatter_into_patches(
    job: Job,
    follow: Callable[[NDArray, Rules], NDArray],
    direct: list[Flight],
    from_corners: list[Flight],
) -> Patches:
    world, options, (x_m, y_m, _) = job.scene.world, job.options, job.emitter.position_m
    tree: list[NDArray] = []

    def grow(log: NDArray, parents: NDArray, kind: int) -> int:
        """Add a log's hits to the tree; gives the number of the first."""
        first, hits = sum(map(len, tree)), np.empty(len(log), HIT)
        link_hits(log, parents, kind, REFLECTION, first, hits)
        tree.append(hits)
        return first

    lit = [(log, grow(log, np.full(len(rays), NO_PARENT), END)) for rays, log in direct]
    for rays, log in from_corners:
        first = sum(map(len, tree))
        tree.append(_ways_to_corners(job, rays, first))
        lit.append((log, grow(log, first + np.arange(len(rays)), DIFFRACTION)))

    half_m = _BLOCK_M * _BLOCKS_PER_SIDE / 2
    side = _BLOCKS_PER_SIDE
    blocks = Blocks(x_m - half_m, y_m + half_m, _BLOCK_M, side, side)
    rules = Rules(options.max_interactions, False, False, 1.0, _FAINT_RATIO)
    earlier = np.zeros(blocks.size)

    def trace(batch: tuple[Sources, int, range]) -> tuple[NDArray, NDArray]:
        sources, first, numbers = batch
        rays = launch_scattered(world, sources, numbers, options.scattering_lobe)
        parents = np.searchsorted(sources.before, np.arange(numbers.start, numbers.stop), "right")
        return follow(rays, rules), first + parents - 1

    while lit:
        tally = np.zeros(blocks.size, np.int64)
        for log, _ in lit:
            tally_hits(world, blocks, tally, log)
        new = tally / FIXED_POINT_ONE
        rate, used = np.zeros(blocks.size), np.flatnonzero(tally > 0)
        powers = new[used], earlier[used]
        rate[used] = rays_per_power(used, *powers, _BLOCK_M**2, options.faint_density)
        rate *= _RAYS_PER_BLOCK * options.fineness
        earlier += new
        batches = []
        for log, first in lit:
            sources = Sources(log, np.empty(len(log)), np.empty(len(log) + 1, np.int64))
            count_scattered(world, blocks, log, rate, sources.expected, sources.before)
            numbers = range(sources.before[-1])
            spans = (numbers[at : at + 2 * BATCH_RAYS] for at in numbers[:: 2 * BATCH_RAYS])
            batches += [(sources, first, span) for span in spans]
        flights = job.workers.map(trace, batches)
        lit = [(log, grow(log, parents, SCATTERING)) for log, parents in flights]
    return build_patches(world, joined(tree), options.seed, job.workers)


def _ways_to_corners(job: Job, rays: NDArray, first: int) -> NDArray:
    """A HIT where each ray leaves its corner, then those of the echoes that light some of them."""
    source_m, corners_m = np.array(job.emitter.position_m), rays["origin_m"]
    echoed = np.flatnonzero(rays["interactions"] == 2)
    hits = np.zeros(len(rays) + len(echoed), HIT)
    share = source_m[2] / (source_m[2] + corners_m[echoed, 2:])
    bounces_m = (source_m + share * (corners_m[echoed] - source_m)) * [1, 1, 0]
    hits["point_m"] = np.concatenate([corners_m, bounces_m])
    hits["parent"], hits["surface"] = NO_PARENT, len(job.scene.world.materials) - 1
    hits["parent"][echoed] = first + len(rays) + np.arange(len(echoed))
    hits["parent_kind"][echoed] = REFLECTION
    return hits
