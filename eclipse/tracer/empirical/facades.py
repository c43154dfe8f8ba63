"""Finds the ways out of a building from a point inside it."""

import math

from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.traversal import NO_HIT, first_hit, is_blocked
from eclipse.tracer.core.vectors import UP, Array, advance, vector
from eclipse.tracer.core.world import FAR_M, World, ground_height_m, height_above_ground_m

_PAST_WALL_M = 0.5
_MOST_WALLS = 32
_DEEPEST_M = 500.0
_OPEN_SIDE_STEP_M = 4.0


@kernel
def find_ways_out(
    start: int, stop: int, world: World, points_m: Array, exits_m: Array, depths_m: Array
) -> None:
    """On evenly spaced bearings, the first spot under open sky at the same height above ground.

    `exits_m` is (points, bearings, xyz). `depths_m` is the way to each, or ∞ if there is none.
    """
    bearings = depths_m.shape[1]
    for point in range(start, stop):
        inside = vector(points_m[point])
        height_m = height_above_ground_m(world.ground, inside)
        for bearing in range(bearings):
            azimuth = math.tau * (bearing + 0.3) / bearings  # off the axes, along which seams run
            direction, at, gone_m = (math.cos(azimuth), math.sin(azimuth), 0.0), inside, 0.0
            depths_m[point, bearing] = math.inf
            for _ in range(_MOST_WALLS):
                free_m, wall = first_hit(world.bvh, at, direction, _DEEPEST_M)
                step_m = _OPEN_SIDE_STEP_M if wall == NO_HIT else free_m + _PAST_WALL_M
                x_m, y_m, _ = advance(at, direction, step_m)
                at = x_m, y_m, ground_height_m(world.ground, x_m, y_m) + height_m
                gone_m += step_m
                if not is_blocked(world.bvh, at, UP, FAR_M):
                    depths_m[point, bearing] = gone_m - _PAST_WALL_M
                    for axis in range(3):
                        exits_m[point, bearing, axis] = at[axis]
                    break
