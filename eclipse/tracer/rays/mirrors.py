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
    put,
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
    sees,
    surface_normal,
)
from eclipse.tracer.rays.arrivals import (
    DIFFRACTION,
    END,
    MOST_VERTICES,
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
# A beam lights this far past its edge, with what a knife edge passes on its shadow boundary.
_EDGE_M, _EDGE_SHARE = 0.8, 0.25
_NEAR_BEAM_M = 2.5  # its rays must pass this near
_DROWNED = 3e-4  # of a receiver's strongest path: a level needs no fainter one
_NOWHERE = (math.inf, math.inf, math.inf)


class Mirroring(NamedTuple):
    world: World
    medium: Medium
    source: Source
    rules: Rules
    diffracts: bool  # if so, the direct ray and its echo are found with the edges
    passing: Index  # of the first fan


class _Scratch(NamedTuple):
    ways: Array  # a hash set of those proposed to one receiver
    images: Array  # (n, xyz): of the paths found to it
    grazing: Array  # segments whose beams may just miss it


def find_mirrored(
    setting: Mirroring, points_m: Array, beams: Array, span: range, *, with_paths: bool = False
) -> Found:
    """`beams` is what the ground leaves of a path and its echo together, at each point."""
    scratch = _Scratch(
        np.empty(_WAY_SLOTS, np.uint32),
        np.empty((2 * _WAY_SLOTS, 3)),
        np.empty(_WAY_SLOTS, np.int64),
    )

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
    wall = NO_HIT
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
            has_wall = False
            for vertex in range(1, path.count):
                has_wall |= path.surfaces[vertex] < world.first_ground_surface
            add(path, source, END, NO_HIT)
            return image if has_wall or not setting.diffracts else _NOWHERE
        if not miss_m < _NEAR_MISS * aim(vector(path.vertices_m[0]), image)[1]:
            break
        image, wall = source, NO_HIT
        for vertex in range(path.count - 1, 0, -1):
            image = image_in(world, path.surfaces[vertex] + 0, image)
    return _NOWHERE


@inline
def _carry(setting: Mirroring, path: Record, beams: float) -> tuple[float, Vec3]:
    """Set a path's density. Gives the share that its mirrors and media leave, and its departure."""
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
    return share * field_power(field), departure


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
def _is_known(images: Array, count: int, image: Vec3) -> bool:
    """Whatever proposed them, two paths with one image are one."""
    for other in range(count):
        apart = subtract(vector(images[other]), image)
        if dot(apart, apart) < _SAME_PATH_M**2:
            return True
    return False


class _Receiver(NamedTuple):
    number: int
    point: Vec3
    ground: int  # the surface under it, or NO_HIT
    beams: float


@inline
def _is_behind(world: World, wall: int, image: Vec3, receiver: Vec3) -> bool:
    """Whether the receiver is on the image's side of an upright wall, whatever the echo."""
    if wall == NO_HIT or not world.ground.is_level or abs(surface_normal(world, wall)[2]) > EXACT_M:
        return False
    return height_over_m(world, wall, image) * height_over_m(world, wall, receiver) > 0


@inline
def _bend_to(world: World, path: Record, receiver: Vec3) -> bool:
    """Let a path that ends beside the receiver bend to it on its last leg."""
    beside = vector(path.vertices_m[0])
    direction, leg_m = aim(beside, vector(path.vertices_m[1]))
    for share in (0.5, 0.05):
        bend = advance(beside, direction, share * leg_m)
        if path.count < MOST_VERTICES and sees(world.bvh, receiver, bend):
            for vertex in range(path.count, 1, -1):
                put(path.vertices_m[vertex], vector(path.vertices_m[vertex - 1]))
                path.kinds[vertex], path.surfaces[vertex] = (
                    path.kinds[vertex - 1],
                    path.surfaces[vertex - 1],
                )
            count, path.count = path.count + 1, 0
            add(path, receiver, END, NO_HIT)
            add(path, bend, DIFFRACTION, NO_HIT)
            path.count = count
            return True
    return False


@subroutine
def _try_image(
    setting: Mirroring,
    receiver: _Receiver,
    segment: int,
    aside_m: float,
    images: Array,
    found: int,
    sink: Sink,
) -> int:
    """The image that a segment proposes, or the source's own for −1, with and without an echo.

    With `aside_m`, the beam that passes so far to the left counts too, at its edge's share.
    """
    world, image, wall = setting.world, setting.source.position_m, NO_HIT
    point = receiver.point
    if segment >= 0:
        image, wall = image_by(world, setting.passing.log, segment, image)
        east, north, _ = vector(setting.passing.log[segment].direction)
        point = advance(point, (-north, east, 0.0), aside_m)
    for has_echo in range(
        0 if _is_behind(world, wall, image, point) else 1 + (receiver.ground != NO_HIT)
    ):
        seen = image_in(world, receiver.ground, image) if has_echo else image
        if _is_known(images, found, seen):
            continue
        path = begin(sink, point)
        seen = _connect(setting, path, seen, wall)
        if seen[0] == math.inf or _is_known(images, found, seen):
            continue
        share, departure = _carry(setting, path, receiver.beams)
        if aside_m:
            path.density *= _EDGE_SHARE * _bend_to(world, path, receiver.point)
        if path.density > 0:
            put(images[found], seen)
            found += 1
            deliver(sink, receiver.number, path.density * share, departure)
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
    index, images = setting.passing, scratch.images
    for number in range(start, stop):
        point, before = vector(points_m[number]), sink.used[0]
        receiver = _Receiver(
            number, point, _ground_under(setting.world, point), beams[number] + 0.0
        )
        radius_m, found, ways, grazing = search_radius_m(index.antenna, point), 0, 0, 0
        if not setting.diffracts:
            found = _try_image(setting, receiver, -1, 0.0, images, found, sink)
        scratch.ways[:] = 0
        least, looked = 0.0, before
        for row in blocks_near(index.antenna, point, radius_m, 1):
            for column in blocks_near(index.antenna, point, radius_m, 0):
                block = row * BLOCKS_A_SIDE + column
                for entry in range(index.starts[block], index.starts[block + 1]):
                    if (
                        ways >= _MOST_WAYS
                        or miss_squared_m2(index, entry, block, point) >= radius_m**2
                    ):
                        continue
                    segment = index.entries[entry] + 0
                    while looked < sink.used[0] and len(sink.paths) == 1:  # lists keep every path
                        least, looked = (
                            max(least, _DROWNED * sink.arrivals[looked].density),
                            looked + 1,
                        )
                    if _most_density(index.log, segment) < least:
                        continue
                    way, aside_m = index.log[segment].way + 0, _left_of_m(index.log[segment], point)
                    if _is_new_way(scratch.ways, way):
                        ways += 1
                        found = _try_image(setting, receiver, segment, 0.0, images, found, sink)
                    if (
                        setting.diffracts
                        and abs(aside_m) < _NEAR_BEAM_M
                        and _is_new_way(scratch.ways, way ^ 1)
                    ):
                        scratch.grazing[grazing], grazing, ways = segment, grazing + 1, ways + 1

        # A beam's edge is soft, so one that only just misses the receiver still lights it.
        for segment in scratch.grazing[:grazing]:
            aside_m = math.copysign(_EDGE_M, _left_of_m(index.log[segment], point))
            found = _try_image(setting, receiver, segment, aside_m, images, found, sink)
        if is_full(sink):
            sink.used[0] = before
            return number
    return stop


@inline
def _most_density(log: Array, segment: int) -> float:
    """About that of a segment's path, at its start."""
    kept = log[segment].power / log[first_of_ray(log, segment)].power
    return kept * spreading(log[segment].unfolded_m + 1.0)


@inline
def _left_of_m(segment: Record, point: Vec3) -> float:
    """How far a ray passes to the left of a point, in plan view."""
    east_m, north_m, _ = subtract(vector(segment.end_m), point)
    return north_m * segment.direction[0] - east_m * segment.direction[1]
