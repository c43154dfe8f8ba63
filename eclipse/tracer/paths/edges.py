"""The direct ray and its ground echo to one receiver: over roofs, and round corners.

The model is that of `roofs` and `corners`, so that these paths add up to what a map holds.
"""

import math

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.jit import inline, kernel, subroutine
from eclipse.tracer.core.traversal import NO_HIT, is_blocked
from eclipse.tracer.core.vectors import Array, Vec3, advance, subtract, vector
from eclipse.tracer.core.world import World, ground_plane
from eclipse.tracer.diffraction.corners import bend_to, last_bend
from eclipse.tracer.diffraction.knife import passing_main
from eclipse.tracer.diffraction.profiles import (
    MOST_CRESTS,
    Profiles,
    add_crests,
    chain_edges,
    insert_edge,
)
from eclipse.tracer.diffraction.roofs import ARCH_NU, lift, nu_of_echo, pass_over
from eclipse.tracer.diffraction.silhouettes import heading, just_past
from eclipse.tracer.paths.mirrors import Origin
from eclipse.tracer.paths.records import DIFFRACTION, END, REFLECTION, add, begin, plain
from eclipse.tracer.rays.direct import aim, below_ground, spreading


def find_bent(
    world: World, origin: Origin, ridges_m: NDArray, receiver: Vec3, paths: NDArray
) -> int:
    """Fill `paths`, which has room for two a corner and two more; gives their number."""
    room, source = len(ridges_m) + MOST_CRESTS, origin.position_m
    edges_m, earlier = np.empty((room, 2), np.float32), np.empty(room, np.int32)
    profile = Profiles(np.array([0, room]), np.zeros(1, np.int64), edges_m, earlier)
    east_m, north_m = receiver[0] - source[0], receiver[1] - source[1]
    distance_m = max(math.hypot(east_m, north_m), 1e-3)
    headings = np.array([[east_m, north_m]]) / distance_m
    if world.first_ground_surface < len(world.materials) - 1:
        add_crests(0, 1, world.ground, source, distance_m, headings, profile)
    _cut_one_radial(ridges_m, source, headings[0], distance_m, profile)
    chain_edges(0, 1, source[2], origin.knife, profile)
    return _bend(world, origin, profile, receiver, paths)


@kernel
def _cut_one_radial(
    ridges_m: Array, source: Vec3, forward: Array, reach_m: float, profile: Profiles
) -> None:
    for ridge in range(len(ridges_m)):
        a = subtract(vector(ridges_m[ridge, 0]), source)
        b = subtract(vector(ridges_m[ridge, 1]), source)
        a_left_m = forward[0] * a[1] - forward[1] * a[0]
        b_left_m = forward[0] * b[1] - forward[1] * b[0]
        if (a_left_m > 0) != (b_left_m > 0):
            x_m, y_m, z_m = advance(a, subtract(b, a), a_left_m / (a_left_m - b_left_m))
            distance_m = x_m * forward[0] + y_m * forward[1]
            if 0 <= distance_m < reach_m:
                insert_edge(profile, plain(0), distance_m, source[2] + z_m)


@inline
def _sees(world: World, start: Vec3, end: Vec3) -> bool:
    direction, length_m = aim(start, end)
    return not is_blocked(world.bvh, start, direction, length_m * (1 - 1e-5))


@inline
def _bounce(start: Vec3, end: Vec3) -> Vec3:
    """Where level ground mirrors a ray between two points."""
    share = start[2] / (start[2] + end[2])
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1]), 0.0


@subroutine
def _lay(
    world: World, path: Array, points: tuple[Vec3, ...], echo_leg: int, density: float, nu: float
) -> None:
    """A path from the last of some points to the first, with an echo before point `echo_leg`.

    The points between are edges. One that repeats an end, or its neighbour, is left out.
    """
    begin(path, points[0])
    for index in range(1, len(points)):
        if index == echo_leg:
            bounce = _bounce(vector(path.vertices_m[path.count - 1]), points[index])
            add(path, bounce, REFLECTION, ground_plane(world))
        if index == len(points) - 1:
            add(path, points[index], END, NO_HIT)
        elif points[index] != points[index - 1] and points[index] != points[-1]:
            add(path, points[index], DIFFRACTION, NO_HIT)
    path.density, path.nu = density, nu


@subroutine
def _round_corners(
    world: World, origin: Origin, receiver: Vec3, is_lit: bool, paths: Array
) -> tuple[int, float]:
    """The number of paths, and the share of the direct power that corners leave."""
    source, knife, count, dimming = origin.position_m, origin.knife, 0, 0.0
    start = source[0], source[1]
    has_echo = world.ground.is_plane and origin.max_interactions > 1
    for index in range(len(origin.corners)):
        corner = origin.corners[index]
        way = bend_to(knife, source, corner, receiver, is_lit)
        if way.share == 0 or way.nu < 0:
            dimming = max(dimming, way.share)
            continue
        place, (bend, onward) = corner.place_m, last_bend(start, corner, way.is_second)
        x_m, y_m = just_past(bend, onward, corner.side)
        z_m = source[2] + (receiver[2] - source[2]) * way.last_m / way.total_m
        if not _sees(world, (x_m, y_m, z_m), receiver):
            continue

        for is_echo in range(1 + has_echo):
            rise_m = (-receiver[2] if is_echo else receiver[2]) - source[2]
            first_z_m = source[2] + rise_m * way.first_m / way.total_m
            last_z_m = source[2] + rise_m * way.last_m / way.total_m
            first, last = (place[0], place[1], abs(first_z_m)), (bend[0], bend[1], abs(last_z_m))
            echo_leg = is_echo * (1 + (last_z_m < 0) + (first_z_m < 0))
            density = way.share * spreading(math.sqrt(way.total_m**2 + rise_m**2))
            _lay(world, paths[count], (receiver, last, first, source), echo_leg, density, way.nu)
            count += 1
    return count, 1 - dimming


@kernel
def _bend(world: World, origin: Origin, profile: Profiles, receiver: Vec3, paths: Array) -> int:
    source, knife = origin.position_m, origin.knife
    is_lit = _sees(world, source, receiver)
    count, share = _round_corners(world, origin, receiver, is_lit, paths)

    distance_m = max(heading((source[0], source[1]), (receiver[0], receiver[1]))[1], 1e-3)
    near, far = (0.0, source[2]), (distance_m, receiver[2])
    way = pass_over(profile, knife, plain(0), near, far)
    is_open = way.nu == -math.inf or (is_lit and way.nu > ARCH_NU)
    share *= 1.0 if is_open else way.beside
    main = first = last = source
    if not is_open:
        main = lift(source, receiver, distance_m, way.main)
    if not is_open and not is_lit:
        first = lift(source, receiver, distance_m, way.first) if way.nu > 0 else main
        last = lift(source, receiver, distance_m, way.last) if way.nu > 0 else main
    nu = min(way.nu, 0.0) if is_lit else max(way.nu, 0.0)
    direct = share * spreading(aim(source, receiver)[1])
    if is_lit or not is_open:
        points = (receiver, last, source if is_lit else main, first, source)
        passed = 1.0 if is_open else passing_main(knife, nu)
        _lay(world, paths[count], points, plain(0), direct * passed, max(nu, 0.0))
        count += 1
    if not world.ground.is_plane:
        return count

    bounce = advance(_bounce(source, receiver), (0.0, 0.0, 1.0), world.clearance_m)
    sees_echo = _sees(world, source, bounce) and _sees(world, receiver, bounce)
    if is_open and not sees_echo:
        return count
    echo = share * spreading(aim(source, below_ground(receiver))[1]) if is_lit else direct
    nu, echo_leg = 0.0, 1
    if not is_open:
        nu = nu_of_echo(knife, near, way.main, far)
        nu = min(nu, 0.0) if sees_echo else max(nu, 0.0)
        echo *= passing_main(knife, nu)
    points = (receiver, last, main, first, source)
    if sees_echo:
        points = (receiver, source, source, source, source)
    elif is_lit:  # the main edge hides the echo alone, before or after its bounce
        points = (receiver, main, source, source, source)
        echo_leg = 1 if way.main[0] < distance_m * source[2] / (source[2] + receiver[2]) else 2
    _lay(world, paths[count], points, echo_leg, echo, max(nu, 0.0))
    return count + 1
