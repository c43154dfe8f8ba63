"""Follows rays from surface to surface, and adds their power to the cells that they cross.

A ray carries a share of the transmitted power. The power density in a cell is the sum of
share × track length over the volume of the cell's slab, so spreading comes from the density of
the rays: nothing is counted twice and nothing crosses a wall.
"""

import math
from typing import NamedTuple

import numpy as np

from eclipse.tracer.core.foliage import clip, foliage_depth
from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.machine import read, stack_memory
from eclipse.tracer.core.medium import (
    Medium,
    decay,
    field_power,
    horizontal_share,
    reflect,
    transmittance,
)
from eclipse.tracer.core.traversal import NO_HIT
from eclipse.tracer.core.vectors import (
    GOLDEN_FRACTION,
    Array,
    Vec3,
    advance,
    dot,
    fraction,
    mirror,
    next_key,
    put,
    uniform,
    vector,
)
from eclipse.tracer.core.world import World, ground_plane, next_surface, surface_normal
from eclipse.tracer.pixels.cells import Cells, z_span_m
from eclipse.tracer.pixels.ledger import LEDGER_LENGTH, Ledger, add_later, settle

# Sums are integers, so that their order cannot matter. This many stand for the whole
# transmitted power over one step, which leaves room for a ray to cross a cell many times.
FIXED_POINT_ONE = 2.0**54

RAY = np.dtype(
    [
        ("origin_m", "f8", 3),
        ("direction", "f8", 3),
        ("polarisation", "f8", 3),
        ("power", "f8"),
        ("log_weight", "f8"),  # how many rays its logged segments stand for; 0 logs none
        ("interactions", "i4"),  # spent before it starts
        ("key", "u4"),
    ]
)

SEGMENT = np.dtype(
    [
        ("end_m", "f4", 3),  # just short of the surface
        ("direction", "f4", 3),
        ("length_m", "f4"),
        ("unfolded_m", "f4"),  # from the ray's origin to the segment's start
        ("power", "f4"),  # at the start
        ("scattered_power", "f4"),  # at the end
        ("horizontal_share", "f4"),  # of the reflected power
        ("surface", "i4"),  # at the end, or NO_HIT
        ("ray", "i4"),
        ("key", "u4"),
        ("interactions", "i2"),  # before the segment
        ("is_counted", "?"),  # False where the cells get this path by another way
    ],
    align=True,
)


class Slab(NamedTuple):
    """The layer around receiver height in which rays are counted."""

    cells: Cells
    thickness_m: float
    low_m: float  # the least and greatest z anywhere in it
    high_m: float
    step_m: float
    is_locked: Array  # see `Ledger`


class Rules(NamedTuple):
    """When rays end. Russian roulette ends some and gives their power to the rest."""

    max_interactions: int
    skips_direct: bool  # the first leg and its echo off level ground are computed per cell
    deposits: bool  # if so, only hits that scatter are logged
    rising_survival: float  # of rays that climb away above every receiver
    faint_ratio: float  # of the launched power; each bounce below it ends half the rays
    faint_density: float = 0.0  # the same, for the density that the ray's path would have


def build_slab(cells: Cells, thickness_m: float, step_m: float) -> Slab:
    thickness_m = min(thickness_m, 2 * cells.height_m)  # it must stay clear of the ground
    (low_m, high_m), half_m = z_span_m(cells), thickness_m / 2
    sides_m = low_m - half_m, high_m + half_m
    return Slab(cells, thickness_m, *sides_m, step_m, np.zeros(1, np.int64))


def density_per_count(slab: Slab) -> float:
    """Power density, as a share of the transmitted power a square metre, of one in a cell's sum."""
    return slab.step_m / (FIXED_POINT_ONE * slab.cells.size_m**2 * slab.thickness_m)


@inline
def clip_to_map(
    cells: Cells, origin: Vec3, direction: Vec3, start_m: float, stop_m: float
) -> Array:
    rows, columns = cells.flags.shape
    east_m, south_m = cells.west_m + columns * cells.size_m, cells.north_m - rows * cells.size_m
    start_m, stop_m = clip(start_m, stop_m, origin[0], direction[0], cells.west_m, east_m)
    return clip(start_m, stop_m, origin[1], direction[1], south_m, cells.north_m)


@inline
def _deposit(
    slab: Slab,
    medium: Medium,
    ledger: Ledger,
    used: int,
    origin: Vec3,
    direction: Vec3,
    length_m: float,
    power: float,
    phase: float,
) -> int:
    """Walk the part of a segment that lies in the slab, in steps of at most `slab.step_m`."""
    start_m, stop_m = clip(0.0, length_m, origin[2], direction[2], slab.low_m, slab.high_m)
    if start_m >= stop_m:
        return used
    cells = slab.cells
    start_m, stop_m = clip_to_map(cells, origin, direction, start_m, stop_m)
    if start_m >= stop_m:
        return used
    steps = int((stop_m - start_m) / slab.step_m) + 1
    step_m = (stop_m - start_m) / steps
    start_m += phase * step_m
    count = (
        power * FIXED_POINT_ONE * step_m / slab.step_m * decay(medium.gas_nepers_per_m * start_m)
    )
    step_ratio = decay(medium.gas_nepers_per_m * step_m)
    foliage, depth = medium.foliage, 0.0
    if foliage.exists:
        depth = foliage_depth(foliage, origin, direction, start_m)
        count *= decay(depth)

    rows, columns = cells.flags.shape
    per_m, half_m = 1 / cells.size_m, slab.thickness_m / 2
    point = advance(origin, direction, start_m)
    for _ in range(steps):
        row = min(int((cells.north_m - point[1]) * per_m), rows - 1)
        cell = row * columns + min(int((point[0] - cells.west_m) * per_m), columns - 1)
        if cells.is_level or abs(point[2] - read(cells.z_m, cell)) <= half_m:
            used = add_later(ledger, used, cell, int(count))
        if foliage.exists:
            deeper = min(depth + foliage_depth(foliage, point, direction, step_m), foliage.deepest)
            count, depth = count * decay(deeper - depth), deeper
        count *= step_ratio
        point = advance(point, direction, step_m)
    return used


@kernel
def follow_rays(
    world: World, medium: Medium, slab: Slab, rules: Rules, rays: Array, sums: Array, log: Array
) -> int:
    """Add the rays' power to `sums`, and their segments to `log`; gives the number logged."""
    ledger = Ledger(stack_memory(LEDGER_LENGTH, np.int64), sums, slab.is_locked)
    logged, used = 0, 0 * len(rays)
    for index in range(len(rays)):
        ray = rays[index]
        origin, direction = vector(ray.origin_m), vector(ray.direction)
        field = vector(ray.polarisation), (0.0, 0.0, 0.0)
        weight, power, unfolded_m = ray.power, ray.power, 0.0  # power = weight·|field|²
        is_counted, has_risen = not rules.skips_direct, False
        phase = uniform(ray.key, 0)
        for interactions in range(ray.interactions, rules.max_interactions + 1):
            faint_ratio = rules.faint_ratio + rules.faint_density * 4 * math.pi * unfolded_m**2
            survival = 0.5 if power < faint_ratio * ray.power else 1.0
            if not has_risen and direction[2] > 0 and origin[2] > slab.high_m:
                survival, has_risen = survival * rules.rising_survival, True
            if survival < 1:
                if uniform(ray.key, interactions + 1) >= survival:
                    break
                weight, power = weight / survival, power / survival

            length_m, surface = next_surface(world, origin, direction)
            if is_counted and rules.deposits:
                phase = fraction(phase + GOLDEN_FRACTION)
                used = _deposit(
                    slab, medium, ledger, used, origin, direction, length_m, power, phase
                )

            # Stop short along the ray, where space is known to be free: an offset along the
            # normal could cross the next wall in a sharp corner.
            normal = surface_normal(world, surface)
            short_m = max(length_m - world.clearance_m / abs(dot(direction, normal)), 0.0)
            is_last = surface == NO_HIT or interactions == rules.max_interactions
            end = advance(origin, direction, length_m if surface == NO_HIT else short_m)
            outgoing, reflected, scattered_share = mirror(direction, normal), 0.0, 0.0
            if not is_last:
                material = read(world.materials, surface)
                weight *= transmittance(medium, origin, direction, length_m)
                field = reflect(medium, material, normal, direction, field)
                reflected = weight * field_power(field)
                scattered_share = read(medium.scattered_share, material)

            if ray.log_weight > 0 and (scattered_share > 0 or not rules.deposits):
                segment = log[logged]
                logged += 1
                put(segment.end_m, end)
                put(segment.direction, direction)
                segment.length_m = length_m if surface == NO_HIT else short_m
                segment.unfolded_m, segment.power = unfolded_m, power * ray.log_weight
                segment.scattered_power = reflected * scattered_share * ray.log_weight
                segment.horizontal_share = horizontal_share(field, outgoing)
                segment.surface, segment.ray = surface, index
                segment.key = next_key(ray.key, interactions + 64)
                segment.interactions, segment.is_counted = interactions, is_counted

            weight, power = weight * (1 - scattered_share), reflected * (1 - scattered_share)
            if power <= 0:
                break
            is_counted = interactions > ray.interactions or surface != ground_plane(world)
            is_counted |= not rules.skips_direct
            origin, direction, unfolded_m = end, outgoing, unfolded_m + length_m
    settle(ledger, used)
    return logged
