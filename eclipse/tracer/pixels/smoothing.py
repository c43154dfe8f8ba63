"""Evens out the sampling noise of rays between linked cells, so never through a wall."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.vectors import Array
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.pixels.cells import LINK_EAST, LINK_SOUTH, Cells, outdoor_span

Variance = Callable[[slice, slice], ArrayLike]  # in m², of the cells in some rows and columns


def spread(
    cells: Cells, density: NDArray[np.float32], passes: Sequence[Variance], workers: Workers
) -> None:
    """Smooth in place, in each pass by a variance that may differ from cell to cell.

    The total is kept.
    """
    carry, variance_m2 = np.empty_like(density), np.empty_like(density)
    layers = variance_m2, 0.5 / cells.size_m**2, density, carry

    def along_rows(start: int, stop: int, variance: Variance) -> None:
        used = np.flatnonzero(cells.flags[start:stop].any(axis=0))
        if len(used):
            window = slice(start, stop), slice(used[0], used[-1] + 1)
            variance_m2[window] = variance(*window)
            _diffuse_lines(start, stop, cells.flags, True, *layers)

    for variance in passes:
        workers.split_map(along_rows, density.shape, variance)
        workers.split(_diffuse_lines, density.shape[1], cells.flags, False, *layers)


@kernel
def _diffuse_lines(
    start: int,
    stop: int,
    flags: Array,
    along_rows: bool,
    variance_m2: Array,
    per_m2: float,
    values: Array,
    carry: Array,
) -> None:
    """One implicit step of diffusion along some rows or columns, in place.

    Solves (1 − ∇·stiffness·∇) new = old, which keeps the total and any constant.
    A stiffness k = `per_m2`·variance spreads a value over √(2k) cells.
    `carry` is scratch of the same shape.
    """
    rows, columns = values.shape
    link, down, right = (LINK_EAST, 0, 1) if along_rows else (LINK_SOUTH, 1, 0)
    top, bottom, left, end = (start, stop, 0, columns) if along_rows else (0, rows, start, stop)
    for row in range(top, bottom):
        first, last = outdoor_span(flags, row, left, end)
        for column in range(first, last):
            if not (flags[row, column] | flags[max(row - down, 0), max(column - right, 0)]) & link:
                carry[row, column] = 0
                continue
            pivot, total = 1.0, values[row, column] + 0.0
            if row >= down and column >= right and flags[row - down, column - right] & link:
                tie = per_m2 * min(
                    variance_m2[row, column], variance_m2[row - down, column - right]
                )
                pivot += tie * (1 - carry[row - down, column - right])
                total += tie * values[row - down, column - right]
            tie = 0.0
            if row + down < rows and column + right < columns and flags[row, column] & link:
                tie = per_m2 * min(
                    variance_m2[row, column], variance_m2[row + down, column + right]
                )
            inverse = 1 / (pivot + tie)
            carry[row, column], values[row, column] = tie * inverse, total * inverse
    for row in range(bottom - 1 - down, top - 1, -1):
        first, last = outdoor_span(flags, row, left, end)
        for column in range(last - 1 - right, first - 1, -1):
            values[row, column] += carry[row, column] * values[row + down, column + right]
