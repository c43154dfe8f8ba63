"""The image method: aim from the receiver at an image, and see whether that leads to the source."""

import math
from typing import NamedTuple

from eclipse.tracer.core.jit import inline, kernel, subroutine
from eclipse.tracer.core.traversal import NO_HIT, is_blocked
from eclipse.tracer.core.vectors import (
    UP,
    Array,
    Vec3,
    advance,
    dot,
    mirror,
    norm,
    planar_norm,
    put,
    scale,
    subtract,
    vector,
)
from eclipse.tracer.core.world import ground_height_m, ground_plane, next_surface, surface_normal
from eclipse.tracer.diffraction.knife import ONE_EDGE_M, Knife, passing_main, to_nu
from eclipse.tracer.diffraction.silhouettes import heading
from eclipse.tracer.paths.images import NO_CORNER, Mirrors, height_over_m, image_in, turn_from
from eclipse.tracer.paths.records import DIFFRACTION, END, REFLECTION, add, begin
from eclipse.tracer.rays.direct import aim, below_ground, spreading

_EXACT_M = 1e-5
_NEAR_MISS = 0.05  # of the length: the surfaces that such a try met are worth another
_TRIES = 3
_SAME_PATH_M = 0.02  # between the images of two paths
_SAME_WALL_M = 0.5
_MARGIN_RADIANS = math.radians(1.5)  # beside the rays that proposed an image
_NOWHERE = (math.inf, math.inf, math.inf)


class Origin(NamedTuple):
    """The source, and the rules for its paths."""

    position_m: Vec3
    corners: Array
    knife: Knife
    max_interactions: int
    diffracts: bool  # if so, the direct ray and its echo are found with the edges


@subroutine
def retrace(
    mirrors: Mirrors, path: Array, image: Vec3, slack_m: float, most: int, wall: int
) -> Vec3:
    """Where a ray from the receiver toward `image` ends after as far, in at most `most` bounces.

    Its last `slack_m` meet nothing. Unless `wall` is NO_HIT, it must meet that building first.
    """
    world, path.count = mirrors.world, 1
    point = start = vector(path.vertices_m[0])
    direction, left_m = aim(point, image)
    while True:
        _, surface = next_surface(world, start, direction)
        normal = surface_normal(world, surface)
        cosine = dot(direction, normal)
        leg_m = -height_over_m(mirrors, surface, point) / cosine
        if surface == NO_HIT or leg_m > left_m - slack_m:
            return advance(point, direction, left_m) if wall == NO_HIT else _NOWHERE
        if path.count > most or not leg_m > -_EXACT_M:
            return _NOWHERE
        point, left_m = advance(point, direction, leg_m), left_m - leg_m
        if wall != NO_HIT and surface < world.first_ground_surface:
            if abs(height_over_m(mirrors, wall, point)) > _SAME_WALL_M:
                return _NOWHERE
            wall = NO_HIT
        add(path, point, REFLECTION, surface)
        # The ray goes on from short of the surface, but not from behind the one before it.
        short_m = world.clearance_m / abs(cosine)
        start = advance(point, direction, -short_m) if leg_m > short_m else start
        direction = mirror(direction, normal)


@subroutine
def _connect(
    mirrors: Mirrors,
    origin: Origin,
    path: Array,
    number: int,
    wall: int,
    anchor: Vec3,
    axis: Vec3,
    echo_first: bool,
) -> bool:
    """Complete the path by way of an image of the source, or of the corner with this number."""
    world, source, receiver = mirrors.world, origin.position_m, vector(path.vertices_m[0])
    foot, forward, first_leg_m, slack_m = source, (0.0, 0.0), 0.0, _EXACT_M
    most, start_z_m = origin.max_interactions, -source[2] if echo_first else source[2]
    if number != NO_CORNER:
        place_m = origin.corners[number].place_m
        foot, slack_m, most = (place_m[0], place_m[1], 0.0), ONE_EDGE_M, most - 1 - echo_first
        forward, first_leg_m = heading((source[0], source[1]), (foot[0], foot[1]))
    end, image, aside_m, z_m, is_exact = foot, anchor, 0.0, 0.0, False
    for _ in range(_TRIES):
        if number != NO_CORNER:
            # Unfolded, the path is straight: that sets the height at which it meets the corner.
            offset = subtract(receiver, anchor)
            rise_m = dot(offset, axis)
            aside_m = norm(advance(offset, axis, -rise_m))
            z_m = start_z_m + (rise_m - start_z_m) * first_leg_m / (first_leg_m + aside_m)
            corner = origin.corners[number]
            if not corner.lit_low_m <= z_m <= corner.lit_high_m:
                return False
        end, image = advance(foot, UP, z_m), advance(anchor, axis, z_m)
        miss_m = norm(subtract(retrace(mirrors, path, image, slack_m, most, wall), end))
        is_exact = miss_m < _EXACT_M
        if is_exact or not miss_m < _NEAR_MISS * aim(receiver, image)[1]:
            break
        anchor, axis, wall = foot, UP, NO_HIT
        for vertex in range(path.count - 1, 0, -1):
            surface = path.surfaces[vertex] + 0
            anchor = image_in(mirrors, surface, anchor)
            axis = mirror(axis, surface_normal(world, surface))
    is_echo = path.count == 2 and path.surfaces[1] == ground_plane(world)
    if not is_exact or (origin.diffracts and (path.count == 1 or is_echo)):
        return False

    put(path.arrival, image)  # kept there for now, to tell paths apart
    length_m, share = aim(receiver, image)[1], 1.0
    if number != NO_CORNER:
        last = path.vertices_m[path.count - 1]
        leaving, _ = heading((end[0], end[1]), (last[0], last[1]))
        if origin.corners[number].side * (forward[0] * leaving[1] - forward[1] * leaving[0]) <= 0:
            return False
        chord_m = planar_norm(
            forward[0] * first_leg_m + leaving[0] * aside_m,
            forward[1] * first_leg_m + leaving[1] * aside_m,
        )
        path.nu = to_nu(origin.knife, max(first_leg_m + aside_m - chord_m, 0.0))
        share = passing_main(origin.knife, path.nu)
        add(path, end, DIFFRACTION, NO_HIT)
        direction, leg_m = aim(end, below_ground(source) if echo_first else source)
        length_m += leg_m
        if echo_first:
            bounce = advance(end, direction, -end[2] / direction[2])
            add(path, bounce, REFLECTION, ground_plane(world))
        elif is_blocked(world.bvh, source, scale(direction, -1.0), leg_m - ONE_EDGE_M):
            return False
    add(path, source, END, NO_HIT)
    path.density = share * spreading(length_m)
    return True


@inline
def _is_new(paths: Array, first: int, count: int) -> bool:
    """Whether path `count` differs from those since `first`, whatever proposed them."""
    path = paths[count]
    for other in range(first, count):
        apart = subtract(vector(paths[other].arrival), vector(path.arrival))
        if dot(apart, apart) < _SAME_PATH_M**2 and paths[other].count == path.count:
            return False
    return True


@inline
def _may_reach(image: Array, receiver: Vec3) -> bool:
    """Whether the receiver lies, in plan view, among or beside the rays of an image."""
    east_m, north_m = receiver[0] - image.anchor_m[0], receiver[1] - image.anchor_m[1]
    turn = turn_from(image.heading, east_m, north_m)
    if abs(turn) > 1:  # behind the first ray, where the margin below would grow without bound
        return image.turns[0] <= turn <= image.turns[1]
    margin = _MARGIN_RADIANS
    if image.corner != NO_CORNER:  # its rays start a little past the corner
        margin += ONE_EDGE_M / max(abs(east_m) + abs(north_m), 1.0)
    margin *= (1 + turn * turn) / 2
    return image.turns[0] - margin <= turn <= image.turns[1] + margin


@inline
def _is_behind(mirrors: Mirrors, wall: int, anchor: Vec3, axis: Vec3, receiver: Vec3) -> bool:
    """Whether the receiver is on the image's side of an upright wall, whatever the echo."""
    if wall == NO_HIT or not mirrors.world.ground.is_level or abs(axis[2]) < 1 - _EXACT_M:
        return False
    is_upright = abs(surface_normal(mirrors.world, wall)[2]) < _EXACT_M
    anchor_m = height_over_m(mirrors, wall, anchor)
    is_clear = abs(anchor_m) > _SAME_WALL_M
    return is_upright and is_clear and anchor_m * height_over_m(mirrors, wall, receiver) > 0


@inline
def _ground_under(mirrors: Mirrors, point: Vec3) -> int:
    """The surface of the ground below a point, or NO_HIT."""
    world = mirrors.world
    if world.ground.is_plane:
        return ground_plane(world)
    start = (point[0], point[1], ground_height_m(world.ground, point[0], point[1]) + 0.05)
    _, surface = next_surface(world, start, (0.0, 0.0, -1.0))
    return surface if surface >= world.first_ground_surface else NO_HIT


@kernel
def find_mirrored(
    mirrors: Mirrors, origin: Origin, images: Array, receiver: Vec3, paths: Array, count: int
) -> int:
    """Add a path for each image that leads to the source; gives the new count.

    It stops when `paths` is full. The source itself is the image before the first.
    """
    first, ground = count, _ground_under(mirrors, receiver)
    for index in range(-1, len(images)):
        anchor, axis, corner, wall = origin.position_m, UP, NO_CORNER + 0, NO_HIT + 0
        if index >= 0:
            image = images[index]
            if not _may_reach(image, receiver):
                continue
            anchor, axis = vector(image.anchor_m), vector(image.axis)
            corner, wall = image.corner + 0, image.wall + 0
            if _is_behind(mirrors, wall, anchor, axis, receiver):
                continue
        # As it is; with an echo last; and with an echo before the corner.
        ways = 1 + (ground != NO_HIT) + (corner != NO_CORNER and mirrors.world.ground.is_plane)
        for way in range(ways):
            if count == len(paths):
                return count
            seen, seen_axis = anchor, axis
            if way == 1:
                seen = image_in(mirrors, ground, anchor)
                seen_axis = mirror(axis, surface_normal(mirrors.world, ground))
            begin(paths[count], receiver)
            if _connect(mirrors, origin, paths[count], corner, wall, seen, seen_axis, way == 2):
                count += _is_new(paths, first, count)
    return count
