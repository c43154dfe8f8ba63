"""Diffuse scattering: the hits of one generation of rays are the sources of the next.

Rays are shared out by place, not by power, so that a faint side street gets about as many as the
square that the transmitter stands in. Each carries its source's power, so the sum is unbiased.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.emitter import slanted
from eclipse.tracer.jit import inline, kernel
from eclipse.tracer.machine import atomic_add, read
from eclipse.tracer.rays import FIXED_POINT_ONE, RAY, Slab
from eclipse.tracer.vectors import (
    UP,
    Array,
    across,
    advance,
    cross,
    dot,
    fraction,
    mirror,
    next_key,
    put,
    scale,
    uniform,
    vector,
)
from eclipse.tracer.world import World, surface_normal

_BLOCK_CELLS = 8
_MARGIN_BLOCKS = 12  # walls this far outside the map are sampled like those within
_ROOF_WORTH = 0.1  # roofs scatter mostly to the sky
_BRIGHTNESS_EXPONENT = 1 / 3  # bright blocks light their surroundings too, so they get more
_SPREAD_FRACTION = 0.7548776662466927  # with its square, the most even sequence in two dimensions
_LOBE_STEPS = 64


class Blocks(NamedTuple):
    """Squares in plan view among which rays are shared out. Row 0 is the northern one."""

    west_m: float
    north_m: float
    size_m: float
    rows: int
    columns: int
    roofs_above_m: float


def build_blocks(slab: Slab, resolution_m: float) -> Blocks:
    cells, size_m = slab.cells, _BLOCK_CELLS * resolution_m
    rows, columns = (math.ceil(count * cells.size_m / size_m) for count in cells.flags.shape)
    margin_m = _MARGIN_BLOCKS * size_m
    shape = rows + 2 * _MARGIN_BLOCKS, columns + 2 * _MARGIN_BLOCKS
    return Blocks(cells.west_m - margin_m, cells.north_m + margin_m, size_m, *shape, slab.high_m)


def rays_per_power(
    new: NDArray[np.float64], earlier: NDArray[np.float64], per_block: float, faint: float
) -> NDArray[np.float64]:
    """For each block, from the power that it scatters in this generation and in earlier ones.

    A block gets fewer rays as its new power fades against the earlier, or falls below `faint`.
    """
    total = new + earlier
    lit = np.flatnonzero(new)
    rate = np.zeros_like(new)
    if len(lit):
        brightness = total[lit] ** _BRIGHTNESS_EXPONENT
        brightness /= np.mean(total[total > 0] ** _BRIGHTNESS_EXPONENT)
        counts = per_block * brightness * np.sqrt(new[lit] / (total[lit] + faint))
        rate[lit] = counts / new[lit]
    return rate


@inline
def _place(world: World, blocks: Blocks, segment: Array) -> tuple[int, float]:
    """A hit's block, and its scattered power weighed by how useful that is likely to be."""
    x_m, y_m, z_m = vector(segment.end_m)
    row = min(max(int((blocks.north_m - y_m) / blocks.size_m), 0), blocks.rows - 1)
    column = min(max(int((x_m - blocks.west_m) / blocks.size_m), 0), blocks.columns - 1)
    is_roof = z_m > blocks.roofs_above_m and abs(world.normals[segment.surface, 2]) > 0.9
    return row * blocks.columns + column, segment.scattered_power * (_ROOF_WORTH if is_roof else 1)


@kernel
def tally_hits(world: World, blocks: Blocks, log: Array, powers: Array) -> None:
    for index in range(len(log)):
        if log[index].scattered_power > 0:
            block, power = _place(world, blocks, log[index])
            atomic_add(powers, block, int(power * FIXED_POINT_ONE))


@kernel
def count_scattered(
    world: World, blocks: Blocks, log: Array, rate: Array, key: int, before: Array
) -> None:
    """The running count of expected rays. A hit gets one for each whole number in its span."""
    before[0] = -uniform(key, 4)  # at random, as many hits expect less than one
    for index in range(len(log)):
        before[index + 1] = before[index]
        if log[index].scattered_power > 0:
            block, power = _place(world, blocks, log[index])
            before[index + 1] += power * read(rate, block)


@functools.cache
def lobe_areas(exponent: int) -> NDArray[np.float64]:
    """∫((1 + cos ψ)/2)^exponent dΩ over a surface's half-space, by the cosine of incidence."""
    heights, weights = np.polynomial.legendre.leggauss(32)
    z = (heights[:, None, None] + 1) / 2
    azimuth = (np.arange(64)[:, None] + 0.5) * math.tau / 64
    incidence = np.linspace(0, math.pi / 2, _LOBE_STEPS + 1)
    cos_psi = z * np.cos(incidence) + np.sqrt(1 - z**2) * np.cos(azimuth) * np.sin(incidence)
    return math.pi * weights @ (((1 + cos_psi) / 2) ** exponent).mean(axis=1)


def launch_scattered(
    world: World, log: NDArray, before: NDArray, numbers: range, key: int, lobe: int
) -> NDArray:
    """Some of the rays that `count_scattered` counted."""
    rays = np.empty(len(numbers), RAY)
    _launch(world, log, before, numbers.start, key, lobe, lobe_areas(lobe), rays)
    return rays


@kernel
def _launch(
    world: World,
    log: Array,
    before: Array,
    first: int,
    key: int,
    lobe: int,
    areas: Array,
    rays: Array,
) -> None:
    hit, turn, lift = 0, uniform(key, 5), uniform(key, 6)
    for index in range(len(rays)):
        number = first + index
        while before[hit + 1] <= number and hit + 1 < len(log):
            hit += 1
        segment, ray = log[hit], rays[index]
        arriving, normal = vector(segment.direction), surface_normal(world, segment.surface)
        normal = scale(normal, -math.copysign(1.0, dot(arriving, normal)))

        # Even over the half-space: grazing rays are weak, but they travel far along streets.
        cosine = fraction(lift + number * _SPREAD_FRACTION)
        azimuth = math.tau * fraction(turn + number * _SPREAD_FRACTION**2)
        sine, tangent = math.sqrt(1 - cosine**2), across(UP, normal)
        direction = advance(scale(normal, cosine), tangent, sine * math.cos(azimuth))
        direction = advance(direction, cross(normal, tangent), sine * math.sin(azimuth))
        per_steradian = cosine / math.pi
        if lobe:
            incidence = math.acos(min(-dot(arriving, normal), 1.0)) / (math.pi / 2) * _LOBE_STEPS
            step = min(int(incidence), _LOBE_STEPS - 1)
            area = areas[step] + (incidence - step) * (areas[step + 1] - areas[step])
            per_steradian = ((1 + dot(direction, mirror(arriving, normal))) / 2) ** lobe / area
        count = before[hit + 1] - before[hit]
        ray.power = segment.scattered_power * per_steradian * math.tau / count if count > 0 else 0

        share = min(segment.horizontal_share + 0.0, 1.0)
        slant = (math.sqrt(1 - share), math.sqrt(share) * (1 if number % 2 else -1))
        put(ray.origin_m, vector(segment.end_m))
        put(ray.direction, direction)
        put(ray.polarisation, slanted(direction, UP, slant))
        ray.interactions, ray.log_weight = segment.interactions + 1, 1
        ray.key = next_key(key, number + 7)
