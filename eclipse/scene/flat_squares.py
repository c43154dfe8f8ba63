"""Fewer triangles for a grid of heights: squares of 2, 4, … spacings that are flat enough to merge.

Halving a square keeps the direction of its diagonal, so its two triangles are exactly eight of the
next level. Level 0 is the grid itself.
"""

import numpy as np
from numpy.typing import NDArray

LEVELS = 5
BLOCK = 2**LEVELS  # spacings on a side of the largest square
_QUARTERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])

Heights = NDArray[np.float64]


def _midpoints(corners: Heights) -> tuple[Heights, Heights, Heights]:
    """Heights half-way along the west–east sides, the south–north sides and the diagonals."""
    return (
        (corners[:, :-1] + corners[:, 1:]) / 2,
        (corners[:-1] + corners[1:]) / 2,
        (corners[:-1, :-1] + corners[1:, 1:]) / 2,
    )


def _own_midpoints(nodes: Heights) -> tuple[Heights, Heights, Heights]:
    """The nodes at the places of `_midpoints`, as views."""
    return nodes[::2, 1::2], nodes[1::2, ::2], nodes[1::2, 1::2]


def square_errors_m(heights_m: Heights) -> list[Heights]:
    """For levels 1, 2, …: at most how far the ground in each square lies off its two triangles."""
    errors_m: list[Heights] = []
    while len(errors_m) < LEVELS and heights_m.shape[0] % 2 and heights_m.shape[1] % 2:
        pairs = zip(_own_midpoints(heights_m), _midpoints(heights_m[::2, ::2]), strict=True)
        across, along, error_m = (np.abs(own - flat) for own, flat in pairs)
        for side in (across[:-1], across[1:], along[:, :-1], along[:, 1:]):
            np.maximum(error_m, side, out=error_m)
        if errors_m:
            halves = np.maximum(errors_m[-1][::2], errors_m[-1][1::2])
            error_m += np.maximum(halves[:, ::2], halves[:, 1::2])
        errors_m.append(error_m)
        heights_m = heights_m[::2, ::2]
    return errors_m


def flatten(heights_m: Heights, splits: list[NDArray[np.bool_]]) -> None:
    """Make each square that is not in `splits` two flat triangles, with no step at its sides."""
    for level in reversed(range(len(splits))):
        nodes, split = heights_m[:: 2**level, :: 2**level], splits[level]
        rows, columns = (
            np.pad(split, ((1, 1), (0, 0)), "edge"),
            np.pad(split, ((0, 0), (1, 1)), "edge"),
        )
        kept = rows[:-1] & rows[1:], columns[:, :-1] & columns[:, 1:], split
        for own, flat, keep in zip(
            _own_midpoints(nodes), _midpoints(nodes[::2, ::2]), kept, strict=True
        ):
            np.copyto(own, flat, where=~keep)


def whole_squares(heights_m: Heights, tolerance_m: float) -> NDArray[np.int64]:
    """The (n, [row, column, side]) of the largest flat squares, which together cover the grid."""
    errors_m = square_errors_m(heights_m)
    side = 2 ** len(errors_m)
    corners = np.argwhere(np.ones((np.array(heights_m.shape) - 1) // side, bool))
    squares = []
    for error_m in reversed(errors_m):
        is_flat = error_m[*corners.T] <= tolerance_m
        squares.append(np.insert(corners[is_flat] * side, 2, side, axis=1))
        corners = (2 * corners[~is_flat, None] + _QUARTERS).reshape(-1, 2)
        side //= 2
    return np.concatenate([*squares, np.insert(corners, 2, 1, axis=1)])
