"""Turns the sums that rays leave in the cells into power densities."""

from typing import NamedTuple

import numpy as np

from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.vectors import Array
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.pixels.cells import LINK_EAST, LINK_SOUTH, Cells, outdoor_span

Sample = tuple[float, float]  # a mean, and the open share that it was collected in

# At the edge of a beam, blurring may raise a cell to this many times its own value, plus a trace.
_EDGE_RISE, _EDGE_TRACE = 3.0, 0.05


class Deposit(NamedTuple):
    sums: Array  # int64 (rows, columns)
    density_per_count: float  # as a share of the transmitted power a square metre
    is_sparse: bool  # rays may pass between neighbouring pixels, so these are blurred


@inline
def _blend(before: Sample, here: Sample, after: Sample, other: float) -> Sample:
    """Weights 1, 2, 1. It fills a gap between two rays, but keeps a beam's edge sharp.

    No edge shows in a cell that has much `other` power.
    """
    share = before[1] + 2 * here[1] + after[1]
    if before[0] + here[0] + after[0] == 0:
        return 0.0, share
    mean = (before[0] * before[1] + 2 * here[0] * here[1] + after[0] * after[1]) / max(share, 1e-9)
    if before[1] > 0 and here[1] > 0 and after[1] > 0:
        own = max(here[0], min(before[0], after[0])) + other
        mean = min(mean, _EDGE_RISE * own + _EDGE_TRACE * mean)
    return mean, share


@inline
def _sample(cells: Cells, deposit: Deposit, row: int, column: int) -> Sample:
    share, count = cells.open_share[row, column] + 0.0, deposit.sums[row, column]
    return deposit.density_per_count * count / share if count and share else 0.0, share


@inline
def _blend_row(cells: Cells, deposit: Deposit, row: int, other: Array, out: Array) -> None:
    columns = cells.flags.shape[1]
    first, last = outdoor_span(cells.flags, row, 0, columns)
    west, here = (0.0, 0.0), _sample(cells, deposit, row, min(first, columns - 1))
    for column in range(first, last):
        is_linked = cells.flags[row, column] & LINK_EAST != 0 and column + 1 < columns
        east = _sample(cells, deposit, row, min(column + 1, columns - 1))
        out[0, column], out[1, column] = _blend(
            west, here, (east[0], east[1] * is_linked), other[row, column]
        )
        west, here = (here[0], here[1] * is_linked), east


def to_density(cells: Cells, deposit: Deposit, other: Array, workers: Workers) -> Array:
    """The rays' power density. Its edges stay sharp against the `other` density."""
    if not deposit.is_sparse:
        shares = np.where(cells.open_share > 0, cells.open_share, np.inf)
        return (deposit.sums * deposit.density_per_count / shares).astype(np.float32) * (
            cells.flags != 0
        )
    density: Array = np.empty(cells.flags.shape, np.float32)

    def blur(start: int, stop: int) -> None:
        density[start:stop], lines = 0, np.zeros((3, 2, density.shape[1]))
        _blur_sums(start, stop, cells, deposit, other, density, lines)

    workers.split_map(blur, density.shape)
    return density


@kernel
def _blur_sums(
    start: int,
    stop: int,
    cells: Cells,
    deposit: Deposit,
    other: Array,
    out: Array,
    lines: Array,
) -> None:
    """The mean density over each cell's 3 × 3 neighbours.

    `lines` is zeroed scratch for three rows: (3, 2, columns).
    """
    rows, columns = cells.flags.shape
    for row in range(start - 2, stop):
        north, here, south = lines[(row + 2) % 3], lines[row % 3], lines[(row + 1) % 3]
        _blend_row(cells, deposit, min(max(row + 1, 0), rows - 1), other, south)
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
                other[row, column],
            )
            out[row, column] = mean
