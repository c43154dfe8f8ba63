"""Launches the transmitter's rays: one pilot a tube, then as many rays as each tube needs.

A tube needs enough rays to cover the slab where it crosses it, about one a cell, and fewer where
stronger paths drown it. No tube is dropped, since its pilot may have missed a narrow gap.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.emitter import Emitter, polarisation, relative_gain
from eclipse.tracer.core.foliage import clip
from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.machine import atomic_max, read
from eclipse.tracer.core.vectors import (
    GOLDEN_FRACTION,
    Array,
    Vec3,
    advance,
    fraction,
    next_key,
    put,
    uniform,
    vector,
)
from eclipse.tracer.rays.follow import RAY, Slab, clip_to_map

BLOCK_CELLS = 8  # pilots compare their power in blocks this many cells wide

_LEAST_RAYS = 0.5  # a tube; below one, its rays stand for their neighbours too
_MOST_RAYS = 8192.0
_LEAST_KEPT = 0.25
_THINNING_FRACTION = math.sqrt(2) - 1  # as even as the golden one, and unrelated to it
# A map that needs fewer rays than this can afford more of them, and be smoother.
_LEAST_NEEDED, _MOST_BOOST = 48_000.0, 16.0
# Where a pilot never came near the slab, its tube's rays are cheap and may find a gap. They get
# this multiple of what the tube would need if nothing stood in its way.
_EXPLORATION = 1.5


class Tubes(NamedTuple):
    """Rings of equal elevation, each cut into tubes of about equal solid angle."""

    spacing: float  # radians between rings
    ring_starts: Array  # (rings + 1,): the number of each ring's first tube


def build_tubes(spacing_deg: float) -> Tubes:
    rings = round(180 / spacing_deg)
    elevation = (np.arange(rings) + 0.5) * math.pi / rings - math.pi / 2
    counts = np.ceil(2 * rings * np.cos(elevation)).astype(np.int64)
    return Tubes(math.pi / rings, np.concatenate([[0], np.cumsum(counts)]))


class Batch(NamedTuple):
    """The tubes `start` to `stop`."""

    start: int
    stop: int
    counts: Array  # float (tubes,): the rays that each one expects
    kept: Array  # the share of each one's rays that is traced, besides those that log
    logged_per_tube: float  # the most rays of a tube that log their segments


def launch(
    emitter: Emitter, tubes: Tubes, batch: Batch, seed: int, *, centred: bool = False
) -> NDArray:
    """The rays of some tubes."""
    rays = np.empty(int(np.ceil(batch.counts[batch.start : batch.stop]).sum()), RAY)
    return rays[: _launch(emitter, tubes, batch, seed, centred, rays)]


@kernel
def _launch(
    emitter: Emitter, tubes: Tubes, batch: Batch, seed: int, centred: bool, rays: Array
) -> int:
    """Each tube has a Fibonacci lattice of its own, so a change in one moves no ray of another."""
    ring, low, high, width, launched = -1, 0.0, 0.0, 0.0, 0
    for tube in range(batch.start, batch.stop):
        while tubes.ring_starts[ring + 1] <= tube:
            ring += 1
            low, high = -math.cos(ring * tubes.spacing), -math.cos((ring + 1) * tubes.spacing)
            width = math.tau / (tubes.ring_starts[ring + 1] - tubes.ring_starts[ring])
        tube_key, expected = next_key(next_key(seed, 1), tube), batch.counts[tube]
        count = int(expected + fraction(uniform(seed, ring) + tube * GOLDEN_FRACTION))
        aside, lift = (0.5, 0.5) if centred else (uniform(tube_key, 0), uniform(tube_key, 1))
        solid_angle = width * (high - low) / (count if expected >= 1 else expected)
        logged_share = min(batch.logged_per_tube / expected, 1.0)
        for number in range(count):
            key = next_key(tube_key, number + 2)
            logs = uniform(key, 99) < logged_share
            survival = 1.0 if logs else batch.kept[tube]
            if fraction(aside + number * _THINNING_FRACTION) >= survival:
                continue

            azimuth = (tube - tubes.ring_starts[ring] + (number + aside) / count) * width
            z = low + (high - low) * fraction(lift + number * GOLDEN_FRACTION)
            level = math.sqrt(1 - z * z)
            direction = (level * math.cos(azimuth), level * math.sin(azimuth), z)
            ray = rays[launched]
            launched += 1
            put(ray.origin_m, emitter.position_m)
            put(ray.direction, direction)
            put(ray.polarisation, polarisation(emitter, direction))
            ray.power = relative_gain(emitter, direction) * solid_angle / (4 * math.pi * survival)
            ray.interactions, ray.key, ray.log_weight = 0, key, 1 / logged_share if logs else 0
    return launched


@inline
def _rays_to_cover(slab: Slab, width_m: float) -> float:
    """Rays that fill a tube of this width at one a cell across and one a slab in height."""
    return width_m**2 / (max(slab.cells.size_m, slab.step_m) * slab.thickness_m)


@inline
def _near_slab(
    slab: Slab, spacing: float, origin: Vec3, direction: Vec3, length_m: float, unfolded_m: float
) -> tuple[float, float]:
    """The span of a pilot's segment in which some of its tube may be in the slab."""
    start_m, stop_m = clip_to_map(slab.cells, origin, direction, 0.0, length_m)
    # The tube's upper and lower sides are lines too.
    half = spacing / 2
    top_m, bottom_m = origin[2] + unfolded_m * half, origin[2] - unfolded_m * half
    start_m, stop_m = clip(start_m, stop_m, top_m, direction[2] + half, slab.low_m, math.inf)
    return clip(start_m, stop_m, bottom_m, direction[2] - half, -math.inf, slab.high_m)


@kernel
def weigh_pilots(
    slab: Slab,
    tubes: Tubes,
    log: Array,
    strongest: Array,
    needs: Array,
    faint_density: float,
    is_second_pass: bool,
) -> None:
    """First note the strongest power density in each block; then the rays that each tube needs.

    `strongest` holds the bits of float32 densities, which order like the numbers. `needs` is
    (tubes, 2): for all crossings, and for those above `faint_density`.
    """
    cells = slab.cells
    rows, columns = cells.flags.shape
    block_m = BLOCK_CELLS * cells.size_m
    for index in range(len(log)):
        segment = log[index]
        if is_second_pass and not segment.is_counted:
            continue
        direction, length_m = vector(segment.direction), segment.length_m + 0.0
        origin = advance(vector(segment.end_m), direction, -length_m)
        start_m, stop_m = _near_slab(
            slab, tubes.spacing, origin, direction, length_m, segment.unfolded_m + 0.0
        )
        if start_m >= stop_m:
            continue
        steps = int((stop_m - start_m) / block_m) + 1
        step_m = (stop_m - start_m) / steps
        for step in range(steps):
            at_m = start_m + (step + 0.5) * step_m
            x_m, y_m, z_m = advance(origin, direction, at_m)
            row = min(int((cells.north_m - y_m) / cells.size_m), rows - 1)
            column = min(int((x_m - cells.west_m) / cells.size_m), columns - 1)
            width_m = (segment.unfolded_m + at_m) * tubes.spacing
            reach_m = slab.thickness_m + width_m + abs(direction[2]) * step_m
            if abs(z_m - cells.z_m[row, column]) > reach_m / 2:
                continue
            block = row // BLOCK_CELLS * strongest.shape[1] + column // BLOCK_CELLS
            density = np.float32(segment.power / width_m**2)
            if is_second_pass:
                share = density / np.int32(read(strongest, block)).view(np.float32)
                need = _rays_to_cover(slab, width_m) * math.sqrt(share)
                needs[segment.ray, 0] = max(needs[segment.ray, 0], need)
                need *= min(float(density) / faint_density, 1.0)
                needs[segment.ray, 1] = max(needs[segment.ray, 1], need)
            elif density.view(np.int32) > read(strongest, block):
                atomic_max(strongest, block, density.view(np.int32))


def count_rays(
    slab: Slab, tubes: Tubes, position_m: Vec3, needs: NDArray, fineness: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The rays of each tube, and the share of them that is needed where the power is not faint."""
    wanted = np.empty_like(needs)
    _widen_needs(slab, tubes, position_m, needs, wanted)
    boost = min(max(_LEAST_NEEDED / max(wanted[:, 0].sum(), 1.0), 1.0), _MOST_BOOST)
    wanted *= boost
    counts, useful = wanted.clip(_LEAST_RAYS, _MOST_RAYS, out=wanted).T
    return counts * fineness, np.maximum(useful / counts, _LEAST_KEPT)


@kernel
def _widen_needs(slab: Slab, tubes: Tubes, position_m: Vec3, needs: Array, wanted: Array) -> None:
    """For each tube: what it or a neighbour needs, and something for what no pilot saw."""
    rings = len(tubes.ring_starts) - 1
    rows, columns = slab.cells.flags.shape
    map_m = math.sqrt(rows * columns) * slab.cells.size_m
    for ring in range(rings):
        # Where this ring would leave the slab if nothing stood in its way.
        slope = -math.cos((ring + 0.5) * tubes.spacing)
        start_m, stop_m = clip(0.0, math.inf, position_m[2], slope, slab.low_m, slab.high_m)
        width_m = min(stop_m, map_m) * tubes.spacing
        gets_there = start_m < min(stop_m, 2 * map_m)
        unseen = _EXPLORATION * _rays_to_cover(slab, width_m) * gets_there
        first, size = tubes.ring_starts[ring], tubes.ring_starts[ring + 1] - tubes.ring_starts[ring]
        for tube in range(first, first + size):
            wanted[tube, 0] = wanted[tube, 1] = unseen if needs[tube, 0] == 0 else 0
        for other in range(max(ring - 1, 0), min(ring + 2, rings)):
            other_first = tubes.ring_starts[other]
            other_size = tubes.ring_starts[other + 1] - other_first
            ratio = other_size / size
            for tube in range(size):
                middle = other_first + int((tube + 0.5) * ratio)
                left = middle - 1 if middle > other_first else other_first + other_size - 1
                right = middle + 1 if middle + 1 < other_first + other_size else other_first
                for kind in range(2):
                    most = max(needs[left, kind], needs[middle, kind], needs[right, kind])
                    wanted[first + tube, kind] = max(wanted[first + tube, kind], most)
