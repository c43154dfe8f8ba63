"""The direct ray and its ground echo, diffracted over roofs and terrain by Deygout's method."""

import math
from typing import NamedTuple

from eclipse.tracer.core.emitter import Emitter, polarisation, relative_gain
from eclipse.tracer.core.jit import inline, kernel, subroutine
from eclipse.tracer.core.medium import Medium, transmittance
from eclipse.tracer.core.traversal import is_blocked
from eclipse.tracer.core.vectors import Array, Vec3, planar_norm
from eclipse.tracer.core.world import World
from eclipse.tracer.diffraction.knife import (
    Knife,
    Point,
    excess_m,
    passing_beside,
    passing_main,
    to_nu,
)
from eclipse.tracer.diffraction.profiles import NO_EDGE, Profiles, edge_at, radial_position
from eclipse.tracer.pixels.cells import OUTDOOR, Cells, cell_centre, is_by_a_wall
from eclipse.tracer.rays.direct import (
    SEES_DIRECT,
    SEES_ECHO,
    aim,
    below_ground,
    ground_reflectance,
    spreading,
    unobstructed,
)

ARCH_NU = 0.5  # a ray in sight that lies this far under an edge runs through an arch
# Past this loss, what a thin profile misses at its sides matters as much as what it holds.
_DEEP_SHADOW = 3e-4


class _Passage(NamedTuple):
    """The way over a profile."""

    nu: float  # of the main edge
    main: Point
    beside: float  # the share of power that the other edges let pass
    first: Point  # the path's bends next to its ends; the other end where it has none
    last: Point


@inline
def _last_edge_before(profiles: Profiles, radial: int, distance_m: float) -> int:
    first = profiles.starts[radial]
    low, count = first, profiles.counts[radial]
    while count:
        half = count // 2
        is_before = profiles.edges_m[low + half, 0] < distance_m
        low, count = (low + half + 1, count - half - 1) if is_before else (low, half)
    return low - 1 if low > first else NO_EDGE


@inline
def _worst_edge(profiles: Profiles, edge: int, stop: int, start: Point, end: Point) -> Array:
    """The edge of a chain, down to `stop`, that most obstructs a line, and its excess path."""
    worst, worst_m = NO_EDGE, -math.inf
    while edge != stop:
        over_m = excess_m(start, edge_at(profiles, edge), end)
        if over_m > worst_m:
            worst, worst_m = edge, over_m
        edge = profiles.earlier[edge]
    return worst, worst_m


@subroutine
def pass_over(profiles: Profiles, knife: Knife, radial: int, start: Point, end: Point) -> _Passage:
    last = _last_edge_before(profiles, radial, end[0])
    if last == NO_EDGE:
        return _Passage(-math.inf, end, 1.0, end, start)
    main, main_m = _worst_edge(profiles, last, NO_EDGE, start, end)
    nu, top = to_nu(knife, main_m), edge_at(profiles, main)
    first_bend, last_bend = (top, top) if nu > 0 else (end, start)
    beside = 1.0
    for is_after in (False, True):
        chain = (last, main) if is_after else (profiles.earlier[main] + 0, NO_EDGE)
        line = (top, end) if is_after else (start, top)
        other, other_m = _worst_edge(profiles, chain[0], chain[1], line[0], line[1])
        if other == NO_EDGE:
            continue
        point = edge_at(profiles, other)
        beside *= passing_beside(knife, to_nu(knife, other_m), nu, abs(point[0] - top[0]))
        if other_m > 0 and nu > 0:
            first_bend, last_bend = (first_bend, point) if is_after else (point, last_bend)
    return _Passage(nu, top, beside, first_bend, last_bend)


@inline
def lift(source: Vec3, receiver: Vec3, distance_m: float, point: Point) -> Vec3:
    """A point of the profile in space."""
    share = point[0] / distance_m
    return (
        source[0] + share * (receiver[0] - source[0]),
        source[1] + share * (receiver[1] - source[1]),
        point[1],
    )


@inline
def nu_of_echo(knife: Knife, start: Point, edge: Point, end: Point) -> float:
    """ν of the ground echo at an edge, which it passes either before or after its bounce."""
    if edge[0] < end[0] * start[1] / (start[1] + end[1]):
        return to_nu(knife, excess_m(start, edge, (end[0], -end[1])))
    return to_nu(knife, excess_m((0.0, -start[1]), edge, end))


@inline
def _shadowed(
    medium: Medium, emitter: Emitter, receiver: Vec3, distance_m: float, way: _Passage, echo: bool
) -> tuple[float, float]:
    """As `unobstructed`, for a path that bends over edges, before their loss."""
    source = emitter.position_m
    first = lift(source, receiver, distance_m, way.first)
    last = lift(source, receiver, distance_m, way.last)
    leaving, first_leg_m = aim(source, first)
    straight_m = aim(source, receiver)[1]
    direct = relative_gain(emitter, leaving) * spreading(straight_m)
    if medium.foliage.exists and way.nu > 0:
        across_top, top_m = aim(first, last)
        arriving, last_leg_m = aim(last, receiver)
        direct *= transmittance(medium, source, leaving, first_leg_m)
        direct *= transmittance(medium, first, across_top, top_m)
        direct *= transmittance(medium, last, arriving, last_leg_m)
    else:
        direct *= transmittance(medium, source, leaving, straight_m)
    if not echo:
        return direct, 0.0
    falling, _ = aim(last, below_ground(receiver))
    return direct, direct * ground_reflectance(medium, falling, polarisation(emitter, falling))


@kernel
def light_cells_over_roofs(
    start: int,
    stop: int,
    world: World,
    medium: Medium,
    emitter: Emitter,
    cells: Cells,
    profiles: Profiles,
    knife: Knife,
    sight: Array,
    echo: bool,
    out: Array,
    soft: Array,
) -> None:
    """Sets `out`, but adds the power in deep shadows to `soft`, which is blurred afterwards."""
    source, radials = emitter.position_m, len(profiles.counts)
    for row in range(start, stop):
        for column in range(cells.flags.shape[1]):
            out[row, column] = 0
            if not cells.flags[row, column] & OUTDOOR:
                continue
            receiver, seen = cell_centre(cells, row, column), sight[row, column]
            east_m, north_m = receiver[0] - source[0], receiver[1] - source[1]
            distance_m = max(planar_norm(east_m, north_m), 1e-3)
            near, far = (0.0, source[2]), (distance_m, receiver[2])

            # The cell lies between two radials: take the nearer, unless it is behind a wall or
            # only the other agrees with the exact test of sight. If neither does, the ray runs
            # under an arch, or something narrower than the radials' spacing blocks it.
            position = radial_position(east_m, north_m, radials)
            nearer = int(position + 0.5)
            other = 2 * int(position) + 1 - nearer
            if is_by_a_wall(cells, row, column):
                aside = (nearer - position) * math.tau / radials
                direction, aside_m = aim((0.0, 0.0, 0.0), (-north_m * aside, east_m * aside, 0.0))
                if is_blocked(world.bvh, receiver, direction, aside_m):
                    nearer, other = other, nearer
            is_lit = seen & SEES_DIRECT != 0
            way = pass_over(profiles, knife, nearer % radials, near, far)
            if (way.nu <= 0) != is_lit:
                second = pass_over(profiles, knife, other % radials, near, far)
                if (second.nu <= 0) == is_lit or abs(second.nu) < abs(way.nu):
                    way = second

            if is_lit and way.nu > ARCH_NU:
                direct, echoed = unobstructed(medium, emitter, receiver, seen)
                out[row, column] = direct + echoed
                continue
            nu = min(way.nu, 0.0) if is_lit else max(way.nu, 0.0)
            if is_lit:
                both = SEES_DIRECT | SEES_ECHO * echo
                direct, echoed = unobstructed(medium, emitter, receiver, both)
            else:
                direct, echoed = _shadowed(medium, emitter, receiver, distance_m, way, echo)
            density = direct * passing_main(knife, nu)
            if echo:
                echo_nu = nu_of_echo(knife, near, way.main, far) if way.nu > -math.inf else way.nu
                echo_nu = min(echo_nu, 0.0) if seen & SEES_ECHO else max(echo_nu, 0.0)
                density += echoed * passing_main(knife, echo_nu)
            depth = _DEEP_SHADOW / (passing_main(knife, nu) * way.beside)
            out[row, column] = density * way.beside / (1 + depth**2)
            soft[row, column] += density * way.beside / (1 + depth**-2)
