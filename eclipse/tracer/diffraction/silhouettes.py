"""Finds the upright corners that cast a shadow from the transmitter.

Probe rays decide, not the mesh's connections, so overlapping and unwelded buildings work.
"""

import math

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.jit import inline, kernel, subroutine
from eclipse.tracer.core.traversal import NO_HIT, first_hit, is_blocked
from eclipse.tracer.core.vectors import Array, Vec3, planar_norm
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.core.world import World, surface_normal
from eclipse.tracer.diffraction.knife import ONE_EDGE_M, Point
from eclipse.tracer.rays.direct import aim

CORNER = np.dtype(
    [
        ("place_m", "f8", 2),
        ("side", "f8"),  # of the shadow, seen from the source: 1 for left, −1 for right, 0 for none
        ("lit_low_m", "f8"),
        ("lit_high_m", "f8"),
        ("top_m", "f8"),
        ("next_place_m", "f8", 2),  # the corner that ends the wall behind this one, or NaN
    ]
)

_ASIDE_M = 0.02  # probes pass this far to either side of a corner
_HEIGHTS = 8
_LONGEST_WALL_M = 300.0
_WALL_TOLERANCE_M = 0.3


def find_silhouettes(
    world: World, corners_m: NDArray, source: Vec3, low_m: float, high_m: float, workers: Workers
) -> NDArray:
    """The CORNERs among (x, y, bottom, top) that are lit somewhere from `low_m` to `high_m`."""
    found = np.zeros(len(corners_m), CORNER)
    workers.split(_probe_corners, len(found), world, corners_m, source, low_m, high_m, found)
    found = found[np.flatnonzero(found["side"])]
    offsets_m = found["place_m"] - source[:2]
    found = found[np.argsort(np.arctan2(offsets_m[:, 1], offsets_m[:, 0]), kind="stable")]

    # Corners that lie close together count as one.
    is_repeat = np.zeros(len(found), bool)
    for gap in (1, 2, 3):
        one, other = found[gap:], found[:-gap]
        is_repeat[gap:] |= (
            (np.hypot(*(one["place_m"] - other["place_m"]).T) < ONE_EDGE_M)
            & (one["side"] == other["side"])
            & (one["lit_low_m"] < other["lit_high_m"])
            & (other["lit_low_m"] < one["lit_high_m"])
        )
    found = found[~is_repeat]
    workers.split(_follow_walls, len(found), world, corners_m, found, source)
    return found


@inline
def heading(start: Point, end: Point) -> tuple[Point, float]:
    """Unit direction and distance in plan view."""
    distance_m = max(planar_norm(end[0] - start[0], end[1] - start[1]), 1e-9)
    return ((end[0] - start[0]) / distance_m, (end[1] - start[1]) / distance_m), distance_m


@inline
def just_past(place: Point, forward: Point, shadow_side: float) -> Point:
    """Where diffracted rays start: lit, and clear of a wall's end that counts as the same edge."""
    aside_m = -shadow_side * _ASIDE_M
    return (
        place[0] + forward[0] * ONE_EDGE_M - forward[1] * aside_m,
        place[1] + forward[1] * ONE_EDGE_M + forward[0] * aside_m,
    )


@subroutine
def _shadow_side(world: World, source: Vec3, place: Point, z_m: float) -> float:
    """The side on which a probe past the corner is stopped while the other is not; else 0."""
    forward, distance_m = heading((source[0], source[1]), place)
    side = 0.0
    for aside in (1.0, -1.0):
        x_m, y_m = (
            place[0] - forward[1] * aside * _ASIDE_M,
            place[1] + forward[0] * aside * _ASIDE_M,
        )
        direction, length_m = aim(source, (x_m, y_m, z_m))
        past_m = 1.1 * ONE_EDGE_M * length_m / distance_m
        hit_m, surface = first_hit(world.bvh, source, direction, length_m + past_m)
        is_terrain_beyond = surface >= world.first_ground_surface and hit_m > length_m
        side += aside * (surface != NO_HIT and not is_terrain_beyond)
    return side


@kernel
def _probe_corners(
    start: int,
    stop: int,
    world: World,
    corners_m: Array,
    source: Vec3,
    low_m: float,
    high_m: float,
    found: Array,
) -> None:
    for index in range(start, stop):
        corner, place = found[index], (corners_m[index, 0], corners_m[index, 1])
        bottom_m, top_m = max(corners_m[index, 2], low_m), min(corners_m[index, 3], high_m)
        step_m = (top_m - bottom_m) / _HEIGHTS
        for height in range(_HEIGHTS if step_m > 0 else 0):
            z_m = top_m - (height + 0.5) * step_m
            side = _shadow_side(world, source, place, z_m)
            if side != 0 and corner.side == 0:
                corner.side, corner.lit_high_m = side, z_m + step_m / 2
            if side != 0 and side == corner.side:
                corner.lit_low_m = z_m - step_m / 2
            elif corner.side != 0 or _is_hidden(world, source, place, z_m):
                break
        corner.place_m[0], corner.place_m[1] = place
        corner.top_m = corners_m[index, 3]


@inline
def _is_hidden(world: World, source: Vec3, place: Point, z_m: float) -> bool:
    """Whether something well before the corner hides it here, and so lower down too."""
    direction, length_m = aim(source, (place[0], place[1], z_m))
    return is_blocked(world.bvh, source, direction, length_m - 5 * ONE_EDGE_M)


@kernel
def _follow_walls(
    start: int, stop: int, world: World, corners_m: Array, found: Array, source: Vec3
) -> None:
    """Note where the shaded wall behind each corner ends: the wave bends there a second time."""
    for index in range(start, stop):
        corner = found[index]
        corner.next_place_m[0] = corner.next_place_m[1] = math.nan
        place, z_m = (corner.place_m[0], corner.place_m[1]), corner.lit_low_m + 0.5
        forward, _ = heading((source[0], source[1]), place)
        x_m, y_m = just_past(place, forward, corner.side)
        sideways = (-forward[1] * corner.side, forward[0] * corner.side, 0.0)
        _, wall = first_hit(world.bvh, (x_m, y_m, z_m), sideways, 10 * ONE_EDGE_M)
        if wall == NO_HIT:
            continue
        normal = surface_normal(world, wall)
        lookout = (
            place[0] - 5 * _ASIDE_M * sideways[0],
            place[1] - 5 * _ASIDE_M * sideways[1],
            z_m,
        )
        nearest_m = _LONGEST_WALL_M
        for other in range(len(corners_m)):
            east_m, north_m = corners_m[other, 0] - place[0], corners_m[other, 1] - place[1]
            if abs(east_m * normal[0] + north_m * normal[1]) > _WALL_TOLERANCE_M:
                continue
            distance_m, end = (
                planar_norm(east_m, north_m),
                (corners_m[other, 0], corners_m[other, 1]),
            )
            if (
                ONE_EDGE_M < distance_m < nearest_m
                and east_m * forward[0] + north_m * forward[1] > 0
                and _shadow_side(world, lookout, end, z_m) == corner.side
            ):
                nearest_m = distance_m
                corner.next_place_m[0], corner.next_place_m[1] = end
