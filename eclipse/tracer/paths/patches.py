"""Diffuse power as patches of surface, each with one fixed scatterer that stands for it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.traversal import NO_HIT, is_blocked
from eclipse.tracer.core.vectors import Array, Vec3, advance, dot, scale, uniform, vector
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.core.world import World, next_surface, surface_normal
from eclipse.tracer.paths.images import UNUSED, find_slot, hash_table, mixed
from eclipse.tracer.paths.records import SCATTERING
from eclipse.tracer.rays.direct import aim

NO_PARENT = -1

# A vertex of the rays' tree. Following `parent` leads back to the source.
HIT = np.dtype(
    [
        ("point_m", "f4", 3),
        ("direction", "f4", 3),  # of the arriving ray
        ("scattered_power", "f4"),
        ("surface", "i4"),
        ("parent", "i4"),
        ("parent_kind", "i2"),  # what happened to this ray there
        ("interactions", "i2"),  # before this one
    ]
)

PATCH = np.dtype([("key", "i8"), ("power", "f8"), ("area_m2", "f8"), ("hit", "i8")])

_SIZE_M = 5.0
_GRID_SHIFT = 0.371  # keeps round coordinates off the borders between patches
_SAMPLES_PER_SIDE = 4
_MOST_LAYERS = 3  # of surfaces behind each other, in one patch's cube
_LOOKOUT_M = 1.0


class Patches(NamedTuple):
    """A patch is what faces one way within one cube of a grid."""

    hits: Array
    records: Array
    table: Array


def build_patches(world: World, hits: NDArray, seed: int, workers: Workers) -> Patches:
    records, table = np.empty(len(hits), PATCH), hash_table(len(hits))
    records = records[: _gather_hits(world, Patches(hits, records, table), seed)].copy()
    patches = Patches(hits, records, table)
    workers.split(_measure_areas, len(records), world, patches)
    return patches


@inline
def facing(world: World, surface: int, arriving: Vec3) -> Vec3:
    """A surface's normal on the side that a ray comes from."""
    normal = surface_normal(world, surface)
    return scale(normal, -math.copysign(1.0, dot(arriving, normal)))


@inline
def _main_axis(normal: Vec3) -> int:
    east, north, up = abs(normal[0]), 1.01 * abs(normal[1]), 1.02 * abs(normal[2])  # no ties
    return 2 if up > max(east, north) else int(north > east)


@inline
def _cube(point: Vec3, axis: int) -> int:
    return math.floor(point[axis] / _SIZE_M + _GRID_SHIFT)


@inline
def patch_key(point: Vec3, normal: Vec3) -> int:
    axis = _main_axis(normal)
    key = mixed(0, 2 * axis + (normal[axis] > 0))
    return mixed(mixed(mixed(key, _cube(point, 0)), _cube(point, 1)), _cube(point, 2))


@kernel
def link_hits(
    log: Array, parents: Array, first_kind: int, mirror_kind: int, first: int, hits: Array
) -> None:
    """Turn a log into HITs that will be numbered from `first`. `parents` has one for each ray."""
    for index in range(len(log)):
        segment, hit = log[index], hits[index]
        is_first = index == 0 or log[index - 1].ray != segment.ray
        for axis in range(3):
            hit.point_m[axis], hit.direction[axis] = segment.end_m[axis], segment.direction[axis]
        hit.scattered_power, hit.surface = segment.scattered_power, segment.surface
        hit.parent = parents[segment.ray] if is_first else first + index - 1
        hit.parent_kind = first_kind if is_first else mirror_kind
        hit.interactions = segment.interactions


@kernel
def _gather_hits(world: World, patches: Patches, seed: int) -> int:
    """Sum each patch's power, and draw its scatterer among its hits by their power."""
    count = 0
    for index in range(len(patches.hits)):
        hit = patches.hits[index]
        if not hit.scattered_power > 0:
            continue
        key = patch_key(vector(hit.point_m), facing(world, hit.surface, vector(hit.direction)))
        slot = find_slot(patches.table, patches.records, key)
        if patches.table[slot] == UNUSED:
            patches.table[slot], patch = count, patches.records[count]
            patch.key, patch.power = key, 0.0
            count += 1
        patch = patches.records[patches.table[slot]]
        patch.power += hit.scattered_power
        if uniform(index, seed + SCATTERING) * patch.power < hit.scattered_power:
            patch.hit = index
    return count


@kernel
def _measure_areas(start: int, stop: int, world: World, patches: Patches) -> None:
    """Probe each cube along its patch's main axis. Surface hidden by a building has no share."""
    sample_m2 = (_SIZE_M / _SAMPLES_PER_SIDE) ** 2
    for index in range(start, stop):
        patch = patches.records[index]
        hit = patches.hits[patch.hit]
        point = vector(hit.point_m)
        normal = facing(world, hit.surface, vector(hit.direction))
        room_m = min(next_surface(world, point, normal)[0] / 2, _LOOKOUT_M)
        lookout, axis = advance(point, normal, room_m), _main_axis(normal)
        side = math.copysign(1.0, normal[axis])
        inward = (-side * (axis == 0), -side * (axis == 1), -side * (axis == 2))
        area_m2 = 0.0
        for sample in range(_SAMPLES_PER_SIDE**2):
            shares = (
                (side + 1) / 2,
                (sample % _SAMPLES_PER_SIDE + 0.5) / _SAMPLES_PER_SIDE,
                (sample // _SAMPLES_PER_SIDE + 0.5) / _SAMPLES_PER_SIDE,
            )
            probe = (
                (_cube(point, 0) - _GRID_SHIFT + shares[(3 - axis) % 3]) * _SIZE_M,
                (_cube(point, 1) - _GRID_SHIFT + shares[(4 - axis) % 3]) * _SIZE_M,
                (_cube(point, 2) - _GRID_SHIFT + shares[(5 - axis) % 3]) * _SIZE_M,
            )
            left_m = _SIZE_M
            for _ in range(_MOST_LAYERS):
                leg_m, surface = next_surface(world, probe, inward)
                if surface == NO_HIT or leg_m > left_m:
                    break
                found = advance(probe, inward, leg_m - world.clearance_m)
                found_normal = facing(world, surface, inward)
                direction, distance_m = aim(lookout, found)
                if patch_key(found, found_normal) == patch.key and not is_blocked(
                    world.bvh, lookout, direction, distance_m * 0.99
                ):
                    area_m2 += sample_m2 / abs(found_normal[axis])
                    break
                leg_m += world.clearance_m
                probe, left_m = advance(probe, inward, leg_m), left_m - leg_m
        patch.area_m2 = max(area_m2, sample_m2)
