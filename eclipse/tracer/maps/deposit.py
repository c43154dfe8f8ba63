"""Turns the sums that rays leave in the cells into power densities."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.machine import read
from eclipse.tracer.core.vectors import Array
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.pixels.cells import LINK_EAST, LINK_SOUTH, Cells, outdoor_span
from eclipse.tracer.rays.follow import Slab, density_per_count

Sample = tuple[float, float]  # a mean, and the open share that it was collected in

# At the edge of a beam, blurring may raise a cell to this many times its own value, plus a trace.
_EDGE_RISE, _EDGE_TRACE = 3.0, 0.05


class Deposit(NamedTuple):
    slab: Slab
    sums: NDArray[np.int64]
    first: int = 0  # the flat index in `sums` at which the cells of a window start


class _Sums(NamedTuple):
    values: Array
    first: int
    density_per_count: float


def block_means(values: NDArray, block_cells: int, workers: Workers) -> NDArray[np.float64]:
    """The means of a layer of integers in square blocks of cells."""
    totals = np.zeros([size // block_cells + 1 for size in values.shape])
    workers.split(_add_up_blocks, len(totals), values, block_cells, totals)
    return totals / block_cells**2


@kernel
def _add_up_blocks(start: int, stop: int, sums: Array, size: int, totals: Array) -> None:
    for row in range(start * size, min(stop * size, len(sums))):
        first, line = row * sums.shape[1], totals[row // size]
        for block in range(len(line)):
            total = 0
            for column in range(block * size, min((block + 1) * size, sums.shape[1])):
                total += read(sums, first + column)
            line[block] += total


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
def _sample(cells: Cells, sums: _Sums, row: int, column: int) -> Sample:
    share = cells.open_share[row, column] + 0.0
    count = read(sums.values, sums.first + row * sums.values.shape[1] + column)
    return sums.density_per_count * count / max(share, 1e-9) * (share > 0), share


@inline
def _blend_row(cells: Cells, sums: _Sums, row: int, other: Array, out: Array) -> None:
    columns = cells.flags.shape[1]
    first, last = outdoor_span(cells.flags, row, 0, columns)
    west, here = (0.0, 0.0), _sample(cells, sums, row, min(first, columns - 1))
    for column in range(first, last):
        is_linked = cells.flags[row, column] & LINK_EAST != 0 and column + 1 < columns
        east = _sample(cells, sums, row, min(column + 1, columns - 1))
        out[0, column], out[1, column] = _blend(
            west, here, (east[0], east[1] * is_linked), other[min(row, len(other) - 1), column]
        )
        west, here = (here[0], here[1] * is_linked), east


def to_density(
    cells: Cells, deposit: Deposit, other: NDArray[np.float32] | None, workers: Workers
) -> NDArray[np.float32]:
    """The rays' power density. Its edges stay sharp against `other`, or not at all if None."""
    sums = _Sums(deposit.sums, deposit.first, density_per_count(deposit.slab))
    density = np.empty(cells.flags.shape, np.float32)
    if other is None:
        other = np.full_like(density[:1], np.inf)

    def blur(start: int, stop: int) -> None:
        density[start:stop], lines = 0, np.zeros((3, 2, density.shape[1]))
        _blur_sums(start, stop, cells, sums, other, density, lines)

    workers.split_map(blur, density.shape)
    return density


@kernel
def _blur_sums(
    start: int,
    stop: int,
    cells: Cells,
    sums: _Sums,
    other: Array,
    out: Array,
    lines: Array,
) -> None:
    """The mean density over each cell's 3 × 3 neighbours.

    `other` may be one row that stands for all.
    `lines` is zeroed scratch for three rows: (3, 2, columns).
    """
    rows, columns = cells.flags.shape
    for row in range(start - 2, stop):
        north, here, south = lines[(row + 2) % 3], lines[row % 3], lines[(row + 1) % 3]
        _blend_row(cells, sums, min(max(row + 1, 0), rows - 1), other, south)
        if row < start:
            continue
        first, last = outdoor_span(cells.flags, row, 0, columns)
        for column in range(first, last):
            up = (row > 0) & (cells.flags[max(row - 1, 0), column] & LINK_SOUTH != 0)
            down = (row + 1 < rows) & (cells.flags[row, column] & LINK_SOUTH != 0)
            mean, _ = _blend(
                (north[0, column], north[1, column] * up),
                (here[0, column], here[1, column]),
                (south[0, column], south[1, column] * down),
                other[min(row, len(other) - 1), column],
            )
            out[row, column] = mean
