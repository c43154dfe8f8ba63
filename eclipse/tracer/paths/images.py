"""Rays propose images of a source. They never decide whether a path exists, or where it runs."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.scene.scene import Scene
from eclipse.tracer.core.emitter import Emitter, relative_gain, slanted
from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.traversal import NO_HIT
from eclipse.tracer.core.vectors import (
    GOLDEN_FRACTION,
    UP,
    Array,
    Vec3,
    advance,
    dot,
    fraction,
    mirror,
    next_key,
    planar_norm,
    put,
    uniform,
    vector,
)
from eclipse.tracer.core.world import World, ground_plane, surface_normal

NO_CORNER = -1
UNUSED = -1  # a free slot of a hash table

IMAGE = np.dtype(
    [
        ("anchor_m", "f8", 3),  # of the transmitter, or of a corner's point at z = 0
        ("axis", "f8", 3),  # the image of "up"
        ("heading", "f4", 2),  # in plan view, of the first ray that proposed it
        ("turns", "f4", 2),  # the least and greatest tan(angle / 2) of its rays from that heading
        ("wall", "i4"),  # its last mirror that is not ground, or NO_HIT
        ("corner", "i4"),
        ("key", "i8"),
    ],
    align=True,
)

_HORIZON_SLOPE = 0.1  # rays near the horizon are ten times as dense as an even spread makes them
_UPRIGHT_SINE = 1e-6
_NORMAL_STEPS, _OFFSET_STEPS_PER_M = 2000.0, 50.0  # planes nearer than this share an image


class Mirrors(NamedTuple):
    """A world with the exact plane of each surface: normal · point = offset."""

    world: World
    offsets_m: Array


def build_mirrors(scene: Scene, world: World) -> Mirrors:
    points_m = [scene.triangles_m[:, 0]]
    if scene.terrain is not None and scene.ground is not None:
        points_m.append(scene.terrain.triangles_m()[:, 0])
    on_planes_m = np.concatenate([*points_m, np.zeros((1, 3))])
    return Mirrors(world, np.einsum("ij,ij->i", on_planes_m, world.normals))


@inline
def height_over_m(mirrors: Mirrors, surface: int, point: Vec3) -> float:
    """Signed distance from a surface's plane."""
    return dot(surface_normal(mirrors.world, surface), point) - mirrors.offsets_m[surface]


@inline
def image_in(mirrors: Mirrors, surface: int, point: Vec3) -> Vec3:
    normal = surface_normal(mirrors.world, surface)
    return advance(point, normal, -2 * height_over_m(mirrors, surface, point))


@inline
def mixed(key: int, value: int) -> int:
    """A hash that is never negative."""
    key = (key ^ value) * 0x1E3779B97F4A7C15 + 0x165667B19E3779F9
    return (key ^ key >> 31) & 0x7FFFFFFFFFFFFFFF


@inline
def with_plane(key: int, mirrors: Mirrors, surface: int) -> int:
    """A hash of a sequence of planes, one longer. Triangles of one wall give the same."""
    normal = surface_normal(mirrors.world, surface)
    sign = math.copysign(1.0, dot(normal, (0.31, 0.57, 0.76)))
    for axis in range(3):
        key = mixed(key, math.floor(sign * normal[axis] * _NORMAL_STEPS + 0.371))
    return mixed(key, math.floor(sign * mirrors.offsets_m[surface] * _OFFSET_STEPS_PER_M + 0.371))


def hash_table(most_entries: int) -> Array:
    return np.full(1 << (2 * most_entries + 1).bit_length(), UNUSED, np.int32)


@inline
def find_slot(table: Array, records: Array, key: int) -> int:
    """The slot that holds the index of the record with this key, or the free one for it."""
    slot = key & (len(table) - 1)
    while table[slot] != UNUSED and records[table[slot]].key != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@inline
def turn_from(heading: Array, east: float, north: float) -> float:
    """tan of half the angle, in plan view, from a unit heading to an offset."""
    along = heading[0] * east + heading[1] * north
    return (heading[0] * north - heading[1] * east) / max(planar_norm(east, north) + along, 1e-12)


@kernel
def launch_fan(emitter: Emitter, first: int, total: int, seed: int, rays: Array) -> None:
    """Rays from `first` on, of `total` in order of azimuth. They share power 1 × the pattern."""
    lift = uniform(seed, 1)
    for index in range(len(rays)):
        number, ray = first + index, rays[index]
        even = 2 * fraction(lift + number * GOLDEN_FRACTION) - 1
        z = even * (_HORIZON_SLOPE + (1 - _HORIZON_SLOPE) * abs(even) ** 3)
        stretch = _HORIZON_SLOPE + 4 * (1 - _HORIZON_SLOPE) * abs(even) ** 3
        azimuth, level = math.tau * (number + 0.5) / total, math.sqrt(1 - z * z)
        direction = (level * math.cos(azimuth), level * math.sin(azimuth), z)
        slant = (math.sqrt(0.5), math.sqrt(0.5) * (1 if number % 2 else -1))  # unpolarised
        put(ray.origin_m, emitter.position_m)
        put(ray.direction, direction)
        put(ray.polarisation, slanted(direction, UP, slant))
        ray.power = relative_gain(emitter, direction) * stretch / total
        ray.interactions, ray.log_weight, ray.key = 0, 1, next_key(next_key(seed, 2), number)


@kernel
def collect_images(
    mirrors: Mirrors, log: Array, anchors_m: Array, corners: Array, table: Array, images: Array
) -> int:
    """One IMAGE for each sequence of planes in `log`; gives their number.

    Each ray has an anchor and a corner. Level ground is left out of a sequence unless a sloping
    face follows it: the receiver tries every image with and without an echo.
    """
    world, count = mirrors.world, 0
    anchor, axis, key, wall, has_echo = UP, UP, 0, NO_HIT + 0, False
    for index in range(len(log)):
        segment = log[index]
        if index == 0 or log[index - 1].ray != segment.ray:
            anchor, axis = vector(anchors_m[segment.ray]), UP
            key, wall, has_echo = mixed(0, corners[segment.ray]), NO_HIT, False
            continue
        surface = log[index - 1].surface + 0
        if surface == ground_plane(world):
            has_echo = True
            continue
        normal = surface_normal(world, surface)
        if has_echo and abs(normal[2]) > _UPRIGHT_SINE:
            anchor, axis = mirror(anchor, UP), mirror(axis, UP)
            key, has_echo = mixed(key, 1), False
        anchor, axis = image_in(mirrors, surface, anchor), mirror(axis, normal)
        key = with_plane(key, mirrors, surface)
        wall = surface if surface < world.first_ground_surface else wall

        east, north, _ = vector(segment.direction)
        slot = find_slot(table, images, key)
        if table[slot] == UNUSED:
            table[slot], image = count, images[count]
            count += 1
            put(image.anchor_m, anchor)
            put(image.axis, axis)
            level = max(planar_norm(east, north), 1e-30)
            image.heading[0], image.heading[1] = east / level, north / level
            image.turns[0] = image.turns[1] = 0
            image.wall, image.corner, image.key = wall, corners[segment.ray], key
        image = images[table[slot]]
        turn = turn_from(image.heading, east, north)
        image.turns[0], image.turns[1] = min(image.turns[0], turn), max(image.turns[1], turn)
    return count
