"""Exact mirrored paths. Rays that pass a receiver propose images; the image method decides."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.tracer.core.emitter import Source, polarisation
from eclipse.tracer.core.jit import inline, kernel, subroutine
from eclipse.tracer.core.machine import read
from eclipse.tracer.core.medium import Medium, field_power, reflect, spreading, transmittance
from eclipse.tracer.core.traversal import NO_HIT
from eclipse.tracer.core.vectors import (
    Array,
    Record,
    Vec3,
    advance,
    aim,
    dot,
    mirror,
    norm,
    plain,
    subtract,
    vector,
)
from eclipse.tracer.core.world import (
    World,
    ground_height_m,
    ground_plane,
    height_over_m,
    image_in,
    next_surface,
    surface_normal,
)
from eclipse.tracer.rays.arrivals import (
    END,
    REFLECTION,
    Found,
    Sink,
    add,
    begin,
    collect,
    deliver,
    is_full,
)
from eclipse.tracer.rays.blocks import BLOCKS_A_SIDE
from eclipse.tracer.rays.follow import IS_FIRST, Rules
from eclipse.tracer.rays.grazing import kept_past_corners
from eclipse.tracer.rays.nearby import Index, blocks_near, miss_squared_m2, search_radius_m

EXACT_M = 1e-5

_NEAR_MISS = 0.05  # of the length: the surfaces that such a try met are worth another
_TRIES = 3
_SAME_PATH_M = 0.02  # between the images of two paths
_SAME_WALL_M = 0.5
_WAY_SLOTS, _MOST_WAYS = 2048, 1500
_NOWHERE = (math.inf, math.inf, math.inf)


class Mirroring(NamedTuple):
    world: World
    medium: Medium
    source: Source
    rules: Rules
    diffracts: bool  # if so, the direct ray and its echo are found with the edges
    index: Index  # of the first fan


class _Scratch(NamedTuple):
    ways: Array  # a hash set of those proposed to one receiver
    images: Array  # (n, xyz): of the paths found to it


def find_mirrored(
    setting: Mirroring, points_m: Array, beams: Array, span: range, *, with_paths: bool = False
) -> Found:
    """`beams` is what the ground leaves of a path and its echo together, at each point."""
    scratch = _Scratch(np.empty(_WAY_SLOTS, np.uint32), np.empty((2 * _MOST_WAYS + 2, 3)))

    def find(start: int, stop: int, sink: Sink) -> int:
        return _mirror(start, stop, setting, points_m, beams, scratch, sink)

    return collect(find, span.start, span.stop, with_paths=with_paths)


@subroutine
def retrace(world: World, path: Record, image: Vec3, slack_m: float, most: int, wall: int) -> Vec3:
    """Where a ray from the receiver toward `image` ends after as far, in at most `most` bounces.

    Its last `slack_m` meet nothing. Unless `wall` is NO_HIT, it must meet that building first.
    """
    path.count = 1
    point = start = vector(path.vertices_m[0])
    direction, left_m = aim(point, image)
    while True:
        _, surface = next_surface(world, start, direction)
        normal = surface_normal(world, surface)
        cosine = dot(direction, normal)
        leg_m = -height_over_m(world, surface, point) / cosine
        if surface == NO_HIT or leg_m > left_m - slack_m:
            return advance(point, direction, left_m) if wall == NO_HIT else _NOWHERE
        if path.count > most or not leg_m > -EXACT_M:
            return _NOWHERE
        point, left_m = advance(point, direction, leg_m), left_m - leg_m
        if wall != NO_HIT and surface < world.first_ground_surface:
            if abs(height_over_m(world, wall, point)) > _SAME_WALL_M:
                return _NOWHERE
            wall = NO_HIT
        add(path, point, REFLECTION, surface)
        # The ray goes on from short of the surface, but not from behind the one before it.
        short_m = world.clearance_m / abs(cosine)
        start = advance(point, direction, -short_m) if leg_m > short_m else start
        direction = mirror(direction, normal)


@inline
def first_of_ray(log: Array, segment: int) -> int:
    while not log[segment].flags & IS_FIRST:
        segment -= 1
    return segment


@inline
def image_by(world: World, log: Array, segment: int, point: Vec3) -> tuple[Vec3, int]:
    """A point's image in the mirrors that a ray met before a segment, and the last wall of them."""
    wall = plain(NO_HIT)
    for earlier in range(first_of_ray(log, segment), segment):
        surface = log[earlier].surface + 0
        point = image_in(world, surface, point)
        wall = surface if surface < world.first_ground_surface else wall
    return point, wall


@inline
def _connect(setting: Mirroring, path: Record, image: Vec3, wall: int) -> Vec3:
    """Complete a path by way of an image, or one like it. Gives that image, or _NOWHERE."""
    world, source = setting.world, setting.source.position_m
    for _ in range(_TRIES):
        end = retrace(world, path, image, EXACT_M, setting.rules.max_interactions, wall)
        miss_m = norm(subtract(end, source))
        if miss_m < EXACT_M:
            is_echo = path.count == 2 and path.surfaces[1] >= world.first_ground_surface
            add(path, source, END, NO_HIT)
            return _NOWHERE if setting.diffracts and (path.count == 2 or is_echo) else image
        if not miss_m < _NEAR_MISS * aim(vector(path.vertices_m[0]), image)[1]:
            break
        image, wall = source, NO_HIT
        for vertex in range(path.count - 1, 0, -1):
            image = image_in(world, path.surfaces[vertex] + 0, image)
    return _NOWHERE


@inline
def _send(setting: Mirroring, point: int, path: Record, beams: float, sink: Sink) -> None:
    world, medium, start = setting.world, setting.medium, setting.source.position_m
    departure, _ = aim(start, vector(path.vertices_m[path.count - 2]))
    field, direction = (polarisation(setting.source, departure), (0.0, 0.0, 0.0)), departure
    share, kept, length_m, has_bounced = 1.0, 1.0, 0.0, False
    for vertex in range(path.count - 2, -1, -1):
        end, surface = vector(path.vertices_m[vertex]), path.surfaces[vertex] + 0
        leg_m = norm(subtract(end, start))
        kept *= kept_past_corners(
            setting.rules.corners, medium.wavelength_m, start, direction, leg_m, length_m
        )
        share, length_m = share * transmittance(medium, start, direction, leg_m), length_m + leg_m
        if vertex:
            normal, material = surface_normal(world, surface), read(world.materials, surface)
            field = reflect(medium, material, normal, direction, field)
            share *= 1 - read(medium.scattered_share, material)
            has_bounced |= surface >= world.first_ground_surface
            start, direction = end, mirror(direction, normal)
    # As a path and its echo merge, the echo goes first.
    kept *= max(2 * beams - 1, 0.0) if has_bounced else min(2 * beams, 1.0)
    path.density = spreading(max(length_m, 1e-3)) * kept
    if path.density > 0:
        deliver(sink, point, path.density * share * field_power(field), departure)


@inline
def _ground_under(world: World, point: Vec3) -> int:
    """The surface of the ground below a point, or NO_HIT."""
    if world.ground.is_plane:
        return ground_plane(world)
    start = (point[0], point[1], ground_height_m(world.ground, point[0], point[1]) + 0.05)
    _, surface = next_surface(world, start, (0.0, 0.0, -1.0))
    return surface if surface >= world.first_ground_surface else NO_HIT


@inline
def _is_new_way(ways: Array, way: int) -> bool:
    slot = way % _WAY_SLOTS
    while ways[slot] != 0 and ways[slot] != way:
        slot = (slot + 1) % _WAY_SLOTS
    is_new, ways[slot] = ways[slot] != way, way
    return is_new


@inline
def _is_new_image(images: Array, count: int, image: Vec3) -> bool:
    """Whatever proposed them, two paths with one image are one."""
    for other in range(count):
        apart = subtract(vector(images[other]), image)
        if dot(apart, apart) < _SAME_PATH_M**2:
            return False
    images[count, 0], images[count, 1], images[count, 2] = image
    return True


@subroutine
def _try_image(
    setting: Mirroring,
    point: int,
    receiver: Vec3,
    segment: int,
    ground: int,
    beams: float,
    images: Array,
    found: int,
    sink: Sink,
) -> int:
    """The image that a segment proposes, or the source's own for −1, with and without an echo."""
    world, image, wall = setting.world, setting.source.position_m, plain(NO_HIT)
    if segment >= 0:
        image, wall = image_by(world, setting.index.log, segment, image)
    for has_echo in range(1 + (ground != NO_HIT)):
        seen = image_in(world, ground, image) if has_echo else image
        if (
            wall != NO_HIT
            and height_over_m(world, wall, seen) * height_over_m(world, wall, receiver) > 0
            and abs(surface_normal(world, wall)[2]) < EXACT_M
            and world.ground.is_level
        ):
            break  # the receiver is behind the last mirror
        path = begin(sink, receiver)
        seen = _connect(setting, path, seen, wall)
        if seen[0] < math.inf and _is_new_image(images, found, seen):
            found += 1
            _send(setting, point, path, beams, sink)
    return found


@kernel
def _mirror(
    start: int,
    stop: int,
    setting: Mirroring,
    points_m: Array,
    beams: Array,
    scratch: _Scratch,
    sink: Sink,
) -> int:
    index = setting.index
    for point in range(start, stop):
        receiver, before, kept = vector(points_m[point]), sink.count[0], beams[point] + 0.0
        ground, radius_m = (
            _ground_under(setting.world, receiver),
            search_radius_m(index.antenna, receiver),
        )
        found, ways = plain(0), 0
        if not setting.diffracts:
            found = _try_image(
                setting, point, receiver, plain(-1), ground, kept, scratch.images, found, sink
            )
        scratch.ways[:] = 0
        for row in blocks_near(index.antenna, receiver, radius_m, 1):
            for column in blocks_near(index.antenna, receiver, radius_m, 0):
                block = row * BLOCKS_A_SIDE + column
                for entry in range(index.starts[block], index.starts[block + 1]):
                    segment = index.entries[entry] + 0
                    if (
                        ways < _MOST_WAYS
                        and miss_squared_m2(index, entry, block, receiver) < radius_m**2
                        and _is_new_way(scratch.ways, index.log[segment].way + 0)
                    ):
                        ways += 1
                        found = _try_image(
                            setting,
                            point,
                            receiver,
                            segment,
                            ground,
                            kept,
                            scratch.images,
                            found,
                            sink,
                        )
        if is_full(sink):
            sink.count[0] = before
            return point
    return stop
