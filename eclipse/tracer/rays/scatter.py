"""Diffuse scattering: the hits of one generation of rays are the sources of the next.

Rays are shared out by place, not by power, so that a faint side street gets about as many as the
square that the transmitter stands in. Each carries its source's power, so the sum is unbiased.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.emitter import slanted
from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.machine import atomic_add, read
from eclipse.tracer.core.vectors import (
    UP,
    Array,
    Vec3,
    dot,
    fraction,
    mirror,
    next_key,
    put,
    scale,
    uniform,
    vector,
)
from eclipse.tracer.core.world import World, height_above_ground_m, surface_normal
from eclipse.tracer.pixels.cells import map_bounds
from eclipse.tracer.rays.follow import FIXED_POINT_ONE, RAY, Slab

_BLOCK_CELLS = 8
_MARGIN_BLOCKS = 12  # walls this far outside the map are sampled like those within
# Each block has layers. High walls shine over the roofs into the deepest shadows, so they are
# worth more rays, while flat roofs scatter mostly to the sky.
_STREET_TOP_M, _EAVES_TOP_M = 10.0, 25.0
_LAYER_WORTH = np.array([1.0, 1.0, 6.0, 0.15])  # street, eaves, towers, flat roofs
# Bright blocks light their surroundings too, so rays go with the cube root of the power scattered.
_UNIT_BRIGHTNESS = 3e-8  # a share of the transmitted power a square metre
_DIMMEST, _BRIGHTEST = 0.05, 20.0
_LAYERS = len(_LAYER_WORTH)
_SPREAD_FRACTION = 0.7548776662466927  # with its square, the most even sequence in two dimensions
_LEVEL_WEIGHT = 0.3  # of a level ray, against one of an even spread
_LOBE_STEPS = 64


class Blocks(NamedTuple):
    """Squares in plan view among which rays are shared out. Row 0 is the northern one."""

    west_m: float
    north_m: float
    size_m: float
    rows: int
    columns: int

    @property
    def size(self) -> int:
        return self.rows * self.columns * _LAYERS


def build_blocks(slab: Slab, source_m: Vec3, resolution_m: float) -> Blocks:
    """Aligned on the source, so that the map's bounds do not change which rays are drawn."""
    size_m = _BLOCK_CELLS * resolution_m
    corners = (np.reshape(map_bounds(slab.cells), (2, 2)) - source_m[:2]) / size_m
    west, south = (np.floor(corners[0]).astype(int) - _MARGIN_BLOCKS).tolist()
    east, north = (np.ceil(corners[1]).astype(int) + _MARGIN_BLOCKS).tolist()
    west_m, north_m = source_m[0] + west * size_m, source_m[1] + north * size_m
    return Blocks(west_m, north_m, size_m, north - south, east - west)


def rays_per_power(
    lit: NDArray[np.intp],
    new: NDArray[np.float64],
    earlier: NDArray[np.float64],
    area_m2: float,
    faint_density: float,
) -> NDArray[np.float64]:
    """Relative, for the `lit` blocks, from what each scatters in this generation and before.

    A block gets fewer rays as its new power fades against the earlier, or becomes faint.
    """
    density = (new + earlier) / area_m2
    counts = np.cbrt(density / _UNIT_BRIGHTNESS).clip(_DIMMEST, _BRIGHTEST)
    counts *= np.sqrt(new / area_m2 / density) * np.minimum(density / faint_density, 1)
    return counts * _LAYER_WORTH[lit % _LAYERS] / new


@inline
def _place(world: World, blocks: Blocks, segment: Array) -> int:
    """A hit's block and layer, as one index."""
    x_m, y_m, z_m = vector(segment.end_m)
    row = min(max(int((blocks.north_m - y_m) / blocks.size_m), 0), blocks.rows - 1)
    column = min(max(int((x_m - blocks.west_m) / blocks.size_m), 0), blocks.columns - 1)
    height_m = height_above_ground_m(world.ground, (x_m, y_m, z_m))
    layer = int(height_m > _STREET_TOP_M) + int(height_m > _EAVES_TOP_M)
    if (
        segment.surface < world.first_ground_surface
        and abs(world.normals[segment.surface, 2]) > 0.9
    ):
        layer = _LAYERS - 1
    return (row * blocks.columns + column) * _LAYERS + layer


@kernel
def tally_hits(world: World, blocks: Blocks, powers: Array, log: Array) -> None:
    for index in range(len(log)):
        atomic_add(
            powers,
            _place(world, blocks, log[index]),
            int(log[index].scattered_power * FIXED_POINT_ONE),
        )


@kernel
def count_scattered(
    world: World, blocks: Blocks, log: Array, rate: Array, expected: Array, before: Array
) -> None:
    """The rays that each hit expects, and the number drawn for all hits before each one."""
    before[0] = 0
    for index in range(len(log)):
        expected[index] = log[index].scattered_power * read(rate, _place(world, blocks, log[index]))
        before[index + 1] = before[index] + int(expected[index] + uniform(log[index].key, 1))


@functools.cache
def lobe_areas(exponent: int) -> NDArray[np.float64]:
    """∫((1 + cos ψ)/2)^exponent dΩ over a surface's half-space, by the cosine of incidence."""
    heights, weights = np.polynomial.legendre.leggauss(32)
    z = (heights[:, None, None] + 1) / 2
    azimuth = (np.arange(64)[:, None] + 0.5) * math.tau / 64
    incidence = np.linspace(0, math.pi / 2, _LOBE_STEPS + 1)
    cos_psi = z * np.cos(incidence) + np.sqrt(1 - z**2) * np.cos(azimuth) * np.sin(incidence)
    return math.pi * weights @ (((1 + cos_psi) / 2) ** exponent).mean(axis=1)


class Sources(NamedTuple):
    """Hits, with what `count_scattered` found for them."""

    log: Array
    expected: Array
    before: Array


def launch_scattered(world: World, sources: Sources, numbers: range, lobe: int) -> NDArray:
    """Some of the sources' rays."""
    rays = np.empty(len(numbers), RAY)
    _launch(world, sources, numbers.start, lobe, lobe_areas(lobe), rays)
    return rays


@kernel
def _launch(
    world: World, sources: Sources, first: int, lobe: int, areas: Array, rays: Array
) -> None:
    log, before, hit = sources.log, sources.before, 0
    for index in range(len(rays)):
        while before[hit + 1] <= first + index:
            hit += 1
        number = first + index - before[hit]
        segment, ray = log[hit], rays[index]
        arriving, normal = vector(segment.direction), surface_normal(world, segment.surface)
        normal = scale(normal, -math.copysign(1.0, dot(arriving, normal)))

        # Most rays leave nearly level, as those travel furthest into the side streets.
        even = 2 * fraction(uniform(segment.key, 2) + number * _SPREAD_FRACTION) - 1
        azimuth = math.tau * fraction(uniform(segment.key, 3) + number * _SPREAD_FRACTION**2)
        z = even * (_LEVEL_WEIGHT + (1 - _LEVEL_WEIGHT) * even**2)
        solid_angle = math.tau * (_LEVEL_WEIGHT + 3 * (1 - _LEVEL_WEIGHT) * even**2)
        level = math.sqrt(1 - z * z)
        direction = (level * math.cos(azimuth), level * math.sin(azimuth), z)
        cosine = dot(direction, normal)
        direction, cosine = scale(direction, math.copysign(1.0, cosine)), abs(cosine)
        per_steradian = cosine / math.pi
        if lobe:
            incidence = math.acos(min(-dot(arriving, normal), 1.0)) / (math.pi / 2) * _LOBE_STEPS
            step = min(int(incidence), _LOBE_STEPS - 1)
            area = areas[step] + (incidence - step) * (areas[step + 1] - areas[step])
            per_steradian = ((1 + dot(direction, mirror(arriving, normal))) / 2) ** lobe / area
        ray.power = segment.scattered_power * per_steradian * solid_angle / sources.expected[hit]

        ray.key = next_key(segment.key, number + 4)
        share = min(segment.horizontal_share + 0.0, 1.0)
        slant = (math.sqrt(1 - share), math.sqrt(share) * (1 if ray.key % 2 else -1))
        put(ray.origin_m, vector(segment.end_m))
        put(ray.direction, direction)
        put(ray.polarisation, slanted(direction, UP, slant))
        ray.interactions, ray.log_weight = segment.interactions + 1, 1
