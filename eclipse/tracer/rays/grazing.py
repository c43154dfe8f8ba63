"""What a ray loses by passing close to a corner: the power that the corner sends into its shadow.

Without this, every corner would add power, and crooked streets would come out too bright.
"""

import math
from typing import NamedTuple

import numpy as np

from eclipse.scene.triangulation import counting_up
from eclipse.tracer.core.jit import subroutine
from eclipse.tracer.core.vectors import Array, Vec3, clip_to_box, planar_norm

TYPICAL_LEG_M = 50.0  # sets how far a transition zone reaches, as a ray's end is not yet known

# On the shadow boundary a knife edge takes 3/4 of the power. With this fall in ν, it takes from
# the lit side what it puts in the shadow: ∫|F(ν)|² dν from 0 on, which is 1/2π.
_TAKEN, _FALL_NU = 0.75, 1 / (0.75 * math.tau)
_CLEAR_NU = 1.0
_WIDEST_M = 3.5
_OWN_CORNER_M = 0.3
_SQUARE_M, _MOST_SQUARES = 16.0, 4e6


class CornerGrid(NamedTuple):
    """Square k lists the corners in and beside it: `corners[starts[k]:starts[k + 1]]`."""

    low_m: Vec3
    high_m: Vec3
    size_m: float
    columns: int
    starts: Array
    corners: Array  # float32 (n, [x, y, bottom, top])


NO_CORNERS = CornerGrid(
    (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 1.0, 0, np.zeros(1, np.int64), np.zeros((0, 4), np.float32)
)


def build_corner_grid(corners: Array) -> CornerGrid:
    if not len(corners):
        return NO_CORNERS
    low_m, high_m = corners[:, :2].min(axis=0) - _WIDEST_M, corners[:, :2].max(axis=0) + _WIDEST_M
    size_m = max(_SQUARE_M, math.sqrt(np.prod(high_m - low_m) / _MOST_SQUARES))
    columns, rows = (((high_m - low_m) // size_m).astype(int) + 1).tolist()
    first, last = (
        ((corners[:, :2] - low_m + side_m).clip(0, high_m - low_m) // size_m).astype(int)
        for side_m in (-_WIDEST_M, _WIDEST_M)
    )
    spans = last - first + 1
    numbers = np.repeat(np.arange(len(corners)), spans.prod(axis=1))
    up, right = np.divmod(counting_up(spans.prod(axis=1)), spans[numbers, 0])
    squares = (first[numbers, 1] + up) * columns + first[numbers, 0] + right
    starts = np.append(0, np.cumsum(np.bincount(squares, minlength=rows * columns)))
    listed = corners[numbers[np.argsort(squares, kind="stable")]].astype(np.float32)
    (west_m, south_m), (east_m, north_m) = low_m.tolist(), high_m.tolist()
    box_m = (
        (west_m, south_m, float(corners[:, 2].min())),
        (east_m, north_m, float(corners[:, 3].max())),
    )
    return CornerGrid(*box_m, size_m, columns, starts, listed)


@subroutine
def kept_past_corners(
    grid: CornerGrid,
    wavelength_m: float,
    origin: Vec3,
    direction: Vec3,
    length_m: float,
    unfolded_m: float,
) -> float:
    """The share of its power that a segment keeps, which starts `unfolded_m` from its source."""
    at_m, stop_m = clip_to_box(origin, direction, length_m, grid.low_m, grid.high_m)
    level = planar_norm(direction[0], direction[1])
    if at_m >= stop_m or level < 0.1 or not grid.columns:
        return 1.0
    at_m = max(at_m, _OWN_CORNER_M - unfolded_m)
    x_m, y_m, per_level = origin[0] - grid.low_m[0], origin[1] - grid.low_m[1], 1 / level
    rows, size_m = (len(grid.starts) - 1) // grid.columns, grid.size_m
    column = min(max(int((x_m + at_m * direction[0]) / size_m), 0), grid.columns - 1)
    row = min(max(int((y_m + at_m * direction[1]) / size_m), 0), rows - 1)
    is_east, is_north = direction[0] >= 0, direction[1] >= 0
    per_east, per_north = 1 / max(abs(direction[0]), 1e-12), 1 / max(abs(direction[1]), 1e-12)
    widest_m = min(_CLEAR_NU * math.sqrt(wavelength_m * TYPICAL_LEG_M / 2), _WIDEST_M)

    # Walk from square to square. A corner counts in the one where the ray comes nearest to it.
    kept = 1.0
    while at_m < stop_m and 0 <= column < grid.columns and 0 <= row < rows:
        to_column_m = abs((column + is_east) * size_m - x_m) * per_east
        to_row_m = abs((row + is_north) * size_m - y_m) * per_north
        leave_m, square = min(to_column_m, to_row_m, stop_m), row * grid.columns + column
        for entry in range(grid.starts[square], grid.starts[square + 1]):
            east_m, north_m = grid.corners[entry, 0] - origin[0], grid.corners[entry, 1] - origin[1]
            aside_m = abs(east_m * direction[1] - north_m * direction[0]) * per_level
            if aside_m >= widest_m:
                continue
            along_m = (east_m * direction[0] + north_m * direction[1]) * per_level**2
            z_m, behind_m = origin[2] + along_m * direction[2], unfolded_m + along_m
            if at_m <= along_m < leave_m and grid.corners[entry, 2] < z_m < grid.corners[entry, 3]:
                nu = aside_m * math.sqrt(2 * (1 / behind_m + 1 / TYPICAL_LEG_M) / wavelength_m)
                kept *= 1 - _TAKEN * math.exp(-nu / _FALL_NU)
        at_m = max(at_m, leave_m)
        if to_column_m < to_row_m:
            column += 2 * is_east - 1
        else:
            row += 2 * is_north - 1
    return kept
