"""Evens out the sampling noise of rays between linked cells, so never through a wall."""

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.cells import LINK_EAST, LINK_SOUTH, Cells
from eclipse.tracer.jit import inline, kernel
from eclipse.tracer.rays import Slab, density_per_count
from eclipse.tracer.vectors import Array
from eclipse.tracer.workers import Workers

Sample = tuple[float, float]  # a mean, and the open share that it was collected in

# At the edge of a beam, blurring may raise a cell to this many times its own value, plus a trace.
_EDGE_RISE, _EDGE_TRACE = 3.0, 0.05


@inline
def _blend(before: Sample, here: Sample, after: Sample, other: float) -> Sample:
    """Weights 1, 2, 1. It fills a gap between two rays, but keeps a beam's edge sharp.

    No edge shows in a cell that has much `other` power.
    """
    share = before[1] + 2 * here[1] + after[1]
    mean = (before[0] * before[1] + 2 * here[0] * here[1] + after[0] * after[1]) / max(share, 1e-9)
    if before[1] > 0 and here[1] > 0 and after[1] > 0:
        own = max(here[0], min(before[0], after[0])) + other
        mean = min(mean, _EDGE_RISE * own + _EDGE_TRACE * mean)
    return mean, share


@inline
def _sample(cells: Cells, sums: Array, factor: float, row: int, column: int) -> Sample:
    share = cells.open_share[row, column] + 0.0
    return factor * sums[row, column] / max(share, 1e-9) * (share > 0), share


@inline
def _blend_row(
    cells: Cells, sums: Array, factor: float, row: int, other: Array, out: Array
) -> None:
    columns = sums.shape[1]
    west, here = (0.0, 0.0), _sample(cells, sums, factor, row, 0)
    for column in range(columns):
        is_linked = cells.flags[row, column] & LINK_EAST != 0 and column + 1 < columns
        east = _sample(cells, sums, factor, row, min(column + 1, columns - 1))
        out[0, column], out[1, column] = _blend(
            west, here, (east[0], east[1] * is_linked), other[row, column]
        )
        west, here = (here[0], here[1] * is_linked), east


def sums_to_density(
    slab: Slab, sums: NDArray[np.int64], other: NDArray[np.float32] | None, workers: Workers
) -> NDArray[np.float32]:
    """The rays' power density. Its edges stay sharp against `other`, or not at all if None."""
    density, factor = np.empty(sums.shape, np.float32), density_per_count(slab)
    if other is None:
        other = np.full_like(density, np.inf)

    def blur(start: int, stop: int) -> None:
        lines = np.zeros((3, 2, sums.shape[1]))
        _blur_sums(start, stop, slab.cells, sums, factor, other, density, lines)

    workers.split(blur, len(sums))
    return density


@kernel
def _blur_sums(
    start: int,
    stop: int,
    cells: Cells,
    sums: Array,
    factor: float,
    other: Array,
    out: Array,
    lines: Array,
) -> None:
    """`factor` × the mean of `sums` over each cell's 3 × 3 neighbours.

    `lines` is zeroed scratch for three rows: (3, 2, columns).
    """
    rows, columns = sums.shape
    for row in range(start - 2, stop):
        north, here, south = lines[(row + 2) % 3], lines[row % 3], lines[(row + 1) % 3]
        _blend_row(cells, sums, factor, min(max(row + 1, 0), rows - 1), other, south)
        for column in range(columns if row >= start else 0):
            up = (row > 0) & (cells.flags[max(row - 1, 0), column] & LINK_SOUTH != 0)
            down = (row + 1 < rows) & (cells.flags[row, column] & LINK_SOUTH != 0)
            mean, _ = _blend(
                (north[0, column], north[1, column] * up),
                (here[0, column], here[1, column]),
                (south[0, column], south[1, column] * down),
                other[row, column],
            )
            out[row, column] = mean


def spread(
    cells: Cells, density: NDArray[np.float32], variance_m2: NDArray[np.float32], workers: Workers
) -> None:
    """Smooth in place, by a variance that may differ from cell to cell. The total is kept."""
    stiffness, carry = variance_m2 * np.float32(0.5 / cells.size_m**2), np.empty_like(density)
    for along_rows in (True, False):
        layers = cells.flags, along_rows, stiffness, density, carry
        workers.split(_diffuse_lines, density.shape[not along_rows], *layers)


@kernel
def _diffuse_lines(
    start: int,
    stop: int,
    flags: Array,
    along_rows: bool,
    stiffness: Array,
    values: Array,
    carry: Array,
) -> None:
    """One implicit step of diffusion along some rows or columns, in place.

    Solves (1 − ∇·stiffness·∇) new = old, which keeps the total and any constant.
    A stiffness of k spreads a value over √(2k) cells. `carry` is scratch of the same shape.
    """
    rows, columns = values.shape
    link, down, right = (LINK_EAST, 0, 1) if along_rows else (LINK_SOUTH, 1, 0)
    top, bottom, left, end = (start, stop, 0, columns) if along_rows else (0, rows, start, stop)
    for row in range(top, bottom):
        for column in range(left, end):
            pivot, total = 1.0, values[row, column] + 0.0
            if row >= down and column >= right and flags[row - down, column - right] & link:
                tie = min(stiffness[row, column], stiffness[row - down, column - right])
                pivot += tie * (1 - carry[row - down, column - right])
                total += tie * values[row - down, column - right]
            tie = 0.0
            if row + down < rows and column + right < columns and flags[row, column] & link:
                tie = min(stiffness[row, column], stiffness[row + down, column + right])
            inverse = 1 / (pivot + tie)
            carry[row, column], values[row, column] = tie * inverse, total * inverse
    for row in range(bottom - 1 - down, top - 1, -1):
        for column in range(end - 1 - right, left - 1, -1):
            values[row, column] += carry[row, column] * values[row + down, column + right]
