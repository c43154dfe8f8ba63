"""Diffraction around upright corners, computed exactly at the cells that a corner sees.

A corner is a knife edge of finite height. What clears its top belongs to the path over the roof,
so the two never count the same power, and their sum is continuous at the shadow boundary.
"""

import math
from typing import NamedTuple

from eclipse.tracer.core.emitter import Emitter, relative_gain
from eclipse.tracer.core.jit import inline, kernel, subroutine
from eclipse.tracer.core.machine import atomic_add, atomic_max
from eclipse.tracer.core.medium import Medium, transmittance
from eclipse.tracer.core.traversal import NO_HIT, find_blocker, first_hit
from eclipse.tracer.core.vectors import Array, Vec3, advance
from eclipse.tracer.core.world import FAR_M, World, ground_height_m
from eclipse.tracer.diffraction.knife import (
    CLEAR_NU,
    Knife,
    Point,
    excess_m,
    passing,
    passing_beside,
    passing_main,
    to_nu,
)
from eclipse.tracer.diffraction.silhouettes import heading, just_past
from eclipse.tracer.pixels.cells import OUTDOOR, Cells, cell_centre
from eclipse.tracer.rays.direct import SEES_DIRECT, aim, below_ground, echo_density, spreading
from eclipse.tracer.rays.follow import FIXED_POINT_ONE, clip_to_map

TILE_CELLS = 4
DIMMING_ONE = 2**15 - 1

_WIDEST_FAN_STEP = math.radians(1)
_GRAZING_NU = 0.01
_TERRAIN_LEG_M = 30.0
_FAINT_NU = 2.4  # beyond it, a corner adds under 1 % to a cell that sees the transmitter


class CornerField(NamedTuple):
    """What corners do to each cell."""

    added: Array  # int64: power density in their shadows, FIXED_POINT_ONE to 1/m²
    dimming: Array  # int16: the share of the direct power that the worst one takes on its lit side


@subroutine
def _mark_tiles(
    world: World, cells: Cells, view: Point, forward: Point, side: float, first: float, tiles: Array
) -> int:
    """List the tiles that a fan of rays at receiver height reaches, from the angle `first` on.

    `tiles` is (2, all tiles): a mark for each, which the caller clears, and the list.
    """
    tile_m = TILE_CELLS * cells.size_m
    tile_columns = (cells.flags.shape[1] - 1) // TILE_CELLS + 1
    count, angle = 0, first
    while angle < math.pi:
        cosine, sine = math.cos(angle), math.sin(angle) * side
        level = (
            forward[0] * cosine - forward[1] * sine,
            forward[1] * cosine + forward[0] * sine,
            0.0,
        )
        origin = (
            view[0],
            view[1],
            ground_height_m(world.ground, view[0], view[1]) + cells.height_m,
        )
        enter_m, leave_m = clip_to_map(cells, origin, level, 0.0, FAR_M)
        reach_m, start = 0.0, origin
        while reach_m < leave_m and enter_m < leave_m:
            leg_m = leave_m if world.ground.is_level else _TERRAIN_LEG_M
            x_m, y_m, _ = advance(origin, level, reach_m + leg_m)
            end = (x_m, y_m, ground_height_m(world.ground, x_m, y_m) + cells.height_m)
            direction, length_m = aim(start, end)
            free_m, surface = first_hit(world.bvh, start, direction, length_m)
            if NO_HIT < surface < world.first_ground_surface:
                reach_m += leg_m * free_m / length_m
                break
            reach_m, start = reach_m + leg_m, end

        at_m, reach_m = enter_m, min(reach_m + cells.size_m, leave_m)
        while at_m < reach_m:
            x_m, y_m, _ = advance(origin, level, at_m)
            row = min(int((cells.north_m - y_m) / cells.size_m), cells.flags.shape[0] - 1)
            column = min(int((x_m - cells.west_m) / cells.size_m), cells.flags.shape[1] - 1)
            tile = row // TILE_CELLS * tile_columns + column // TILE_CELLS
            if not tiles[0, tile]:
                tiles[0, tile], tiles[1, count] = 1, tile
                count += 1
            at_m += tile_m / 3
        angle += min(_WIDEST_FAN_STEP, tile_m / 2 / max(reach_m, 1.0))
    return count


@inline
def _around(knife: Knife, side: float, start: Point, a: Point, b: Point, end: Point) -> float:
    """Deygout's method in plan view, around corner `a` and, unless it is NaN, corner `b`."""
    a_m = -side * excess_m(start, a, end)
    if math.isnan(b[0]):
        return passing_main(knife, to_nu(knife, a_m))
    b_m = -side * excess_m(start, b, end)
    other_m = -side * (excess_m(a, b, end) if a_m >= b_m else excess_m(start, a, b))
    nu = to_nu(knife, max(a_m, b_m))
    # At the first corner's shadow boundary the second must not bite yet: its lit side ignores it.
    fading_nu = min(to_nu(knife, a_m), 1.0) * -CLEAR_NU + CLEAR_NU
    beside = passing_beside(knife, to_nu(knife, other_m), fading_nu, heading(a, b)[1])
    return passing_main(knife, nu) * beside


class Bend(NamedTuple):
    """The way to one receiver round a corner, and perhaps round the next."""

    nu: float  # at the first corner; negative on its lit side
    share: float  # of the power: what passes in the shadow, what is taken on the lit side
    is_second: bool
    first_m: float  # level distances from the source: to the corner, the last bend, the receiver
    last_m: float
    total_m: float


@inline
def last_bend(source: Point, corner: Array, is_second: bool) -> tuple[Point, Point]:
    """The corner that a path leaves from, and the direction that it arrives there in."""
    place = (corner.place_m[0], corner.place_m[1])
    next_place = (corner.next_place_m[0], corner.next_place_m[1])
    before, bend = (place, next_place) if is_second else (source, place)
    return bend, heading(before, bend)[0]


@inline
def bend_to(knife: Knife, source: Vec3, corner: Array, receiver: Vec3, is_lit: bool) -> Bend:
    """Its share is 0 where the corner does not matter. The last leg may still be blocked."""
    start, end, side = (source[0], source[1]), (receiver[0], receiver[1]), corner.side
    place = (corner.place_m[0], corner.place_m[1])
    next_place = (corner.next_place_m[0], corner.next_place_m[1])
    nu = to_nu(knife, -side * excess_m(start, place, end))
    if abs(nu) < _GRAZING_NU:  # on the boundary itself, the test of sight decides
        nu = -_GRAZING_NU if is_lit else _GRAZING_NU
    nothing = Bend(nu, 0.0, False, 0.0, 0.0, 0.0)
    if nu < CLEAR_NU or (is_lit and nu > _FAINT_NU) or (nu < 0 and not is_lit):
        return nothing

    # Unfolded, the path is straight: that sets the height at which it meets the corner.
    is_second = side * excess_m(place, next_place, end) < 0 and nu > 0
    first_m = heading(start, place)[1]
    last_m = first_m + heading(place, next_place)[1] if is_second else first_m
    total_m = last_m + heading(next_place if is_second else place, end)[1]
    z_m = source[2] + (receiver[2] - source[2]) * first_m / total_m
    if z_m < corner.lit_low_m or corner.lit_high_m < min(z_m, corner.top_m - 1e-6):
        return nothing
    over_top_m = excess_m((0.0, source[2]), (first_m, corner.top_m), (total_m, receiver[2]))
    top_nu = to_nu(knife, over_top_m)
    if top_nu < CLEAR_NU:
        return nothing
    share = 1 - min(passing(knife, top_nu), 1.0)
    if nu < 0:
        share *= 1 - min(passing(knife, nu), 1.0)
    else:
        share *= _around(knife, side, start, place, next_place, end)
    return Bend(nu, share, is_second, first_m, last_m, total_m)


@inline
def _incident(medium: Medium, emitter: Emitter, forward: Point, end: Point, echo: bool) -> float:
    """Power density with no edge, at (distance, z) along the unfolded path."""
    source = emitter.position_m
    unfolded = (source[0] + forward[0] * end[0], source[1] + forward[1] * end[0], end[1])
    direction, distance_m = aim(source, unfolded)
    density = relative_gain(emitter, direction) * spreading(distance_m)
    if echo:
        direction, distance_m = aim(source, below_ground(unfolded))
        density += echo_density(medium, emitter, direction, distance_m)
    return density


@kernel
def bend_round_corners(
    corners: Array,
    world: World,
    medium: Medium,
    emitter: Emitter,
    cells: Cells,
    knife: Knife,
    sight: Array,
    echo: bool,
    out: CornerField,
    tiles: Array,
) -> None:
    source, (rows, columns) = emitter.position_m, cells.flags.shape
    start, tile_columns = (source[0], source[1]), (columns - 1) // TILE_CELLS + 1
    lit_angle = min(-CLEAR_NU * math.sqrt(knife.wavelength_m / 4), math.pi / 4)
    for task in range(2 * len(corners)):
        # Each corner lights the cells that it sees, then those behind the next corner.
        corner, is_second = corners[task // 2], task % 2 == 1
        if is_second and math.isnan(corner.next_place_m[0]):
            continue
        place = (corner.place_m[0], corner.place_m[1])
        forward, _ = heading(start, place)
        bend, onward = last_bend(start, corner, is_second)
        view = just_past(bend, onward, corner.side)
        count = _mark_tiles(world, cells, view, onward, corner.side, -lit_angle, tiles)

        blocker = NO_HIT + 0 * task
        for entry in range(count * TILE_CELLS**2):
            tile, within = tiles[1, entry // TILE_CELLS**2], entry % TILE_CELLS**2
            tiles[0, tile] = 0
            row = tile // tile_columns * TILE_CELLS + within // TILE_CELLS
            column = tile % tile_columns * TILE_CELLS + within % TILE_CELLS
            if row >= rows or column >= columns or not cells.flags[row, column] & OUTDOOR:
                continue
            receiver, is_lit = (
                cell_centre(cells, row, column),
                sight[row, column] & SEES_DIRECT != 0,
            )
            way = bend_to(knife, source, corner, receiver, is_lit)
            if way.share == 0 or way.is_second != is_second:
                continue
            if way.nu < 0:
                atomic_max(out.dimming, row * columns + column, int(way.share * DIMMING_ONE))
                continue

            climb = (receiver[2] - source[2]) / way.total_m
            origin = (view[0], view[1], source[2] + climb * way.last_m)
            direction, last_leg_m = aim(origin, receiver)
            blocker = find_blocker(world.bvh, origin, direction, last_leg_m, blocker)
            if blocker != NO_HIT:
                continue
            density = (
                _incident(medium, emitter, forward, (way.total_m, receiver[2]), echo) * way.share
            )
            density *= transmittance(medium, origin, direction, last_leg_m)
            direction, length_m = aim(source, (place[0], place[1], source[2] + climb * way.first_m))
            density *= transmittance(medium, source, direction, length_m)
            atomic_add(out.added, row * columns + column, int(min(density, 1.0) * FIXED_POINT_ONE))
