"""Fills a map from a table of empirical power densities, and weighs it against the trace."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.emitter import Emitter, relative_gain
from eclipse.tracer.core.jit import inline, kernel, subroutine
from eclipse.tracer.core.machine import read
from eclipse.tracer.core.medium import Medium, transmittance
from eclipse.tracer.core.vectors import Array
from eclipse.tracer.pixels.cells import COURTYARD, OUTDOOR, Cells, cell_centre, outdoor_span
from eclipse.tracer.rays.direct import SEES_DIRECT, aim

SITUATIONS = HIDDEN, IN_SIGHT, WALLED_IN = 0, 1, 2

_DISTANCE_STEPS = 1024
_RUN_CELLS, _SMOOTH_FROM_RUNS = 16, 32
_STEEPEST_RUN = 0.1  # a greater change, as on a beam's flank, is looked up cell by cell
_NULL_FLOOR = 0.01  # without line of sight, scattering fills an antenna's nulls to −20 dB


class DensityTable(NamedTuple):
    densities: Array  # (NLOS and LOS, `table_distances_m`)
    reach_m: float
    rise_m: float  # the difference in height that the distances leave out


class Coarse(NamedTuple):
    """Smooth layers over a map, given at the centres of square blocks of cells."""

    values: Array  # (layers, rows, columns)
    block_cells: int


def table_distances_m(reach_m: float) -> NDArray[np.float64]:
    """Dense near the transmitter, where the loss changes fastest."""
    return np.linspace(0, 1, _DISTANCE_STEPS + 1) ** 2 * reach_m


@inline
def _at_cell(coarse: Coarse, layer: int, row: int, column: int) -> float:
    _, rows, columns = coarse.values.shape
    pace = 1 / coarse.block_cells
    down = min(max((row + 0.5) * pace - 0.5, 0.0), rows - 1.0)
    right = min(max((column + 0.5) * pace - 0.5, 0.0), columns - 1.0)
    upper = (layer * rows + int(down)) * columns + int(right)
    down, right = down - int(down), right - int(right)
    lower, east = upper + columns * (down > 0), int(right > 0)
    north = read(coarse.values, upper) * (1 - right) + read(coarse.values, upper + east) * right
    south = read(coarse.values, lower) * (1 - right) + read(coarse.values, lower + east) * right
    return north + down * (south - north)


@subroutine
def _look_up(
    table: DensityTable,
    gains: Coarse,
    medium: Medium,
    emitter: Emitter,
    cells: Cells,
    cell: tuple[int, int],
    situation: int,
) -> float:
    """The table's density times the antenna's gain and that for the situation."""
    source, is_lit = emitter.position_m, situation == IN_SIGHT
    direction, distance_m = aim(source, cell_centre(cells, cell[0], cell[1]))
    level_m = math.sqrt(max(distance_m**2 - table.rise_m**2, 0.0))
    position = min(math.sqrt(level_m / table.reach_m), 1 - 1e-12) * _DISTANCE_STEPS
    entry, share = is_lit * (_DISTANCE_STEPS + 1) + int(position), position - int(position)
    density = read(table.densities, entry) * (1 - share) + read(table.densities, entry + 1) * share
    density *= _at_cell(gains, situation, cell[0], cell[1])
    gain = relative_gain(emitter, direction)
    if is_lit:
        return density * gain * transmittance(medium, source, direction, distance_m)
    return density * max(gain, _NULL_FLOOR)


@inline
def _yard_over_street(gains: Coarse, row: int, column: int) -> float:
    return _at_cell(gains, WALLED_IN, row, column) / _at_cell(gains, HIDDEN, row, column)


@inline
def _is_gentle(before: float, after: float) -> bool:
    return abs(after - before) < _STEEPEST_RUN * min(after, before)


@kernel
def look_up_cells(
    start: int,
    stop: int,
    table: DensityTable,
    gains: Coarse,
    medium: Medium,
    emitter: Emitter,
    cells: Cells,
    sight: Array,
    out: Array,
) -> None:
    """The empirical density of each outdoor cell; 0 indoors.

    Far from the source, the hidden cells of a short level run lie on a line between its ends,
    and its courtyards on another.
    """
    source, near_m = emitter.position_m, _SMOOTH_FROM_RUNS * _RUN_CELLS * cells.size_m
    columns, hidden = cells.flags.shape[1], HIDDEN + 0 * start
    for row in range(start, stop):
        out[row], after = 0, math.nan
        first, last = outdoor_span(cells.flags, row, 0, columns)
        for left in range(first // _RUN_CELLS * _RUN_CELLS, last, _RUN_CELLS):
            end, before, after = min(left + _RUN_CELLS, columns - 1), after, math.nan
            run = range(left, min(left + _RUN_CELLS, last))
            flags_met = sight_met = 0
            for column in run:
                flags_met |= read(cells.flags, row * columns + column)
                sight_met |= read(sight, row * columns + column)
            if not flags_met:
                continue

            west, east = cell_centre(cells, row, left), cell_centre(cells, row, end)
            is_far = max(abs(west[0] - source[0]), abs(west[1] - source[1])) > near_m
            is_smooth = is_far and west[2] == east[2] and not sight_met & SEES_DIRECT
            yard_before = yard_after = 1.0
            if is_smooth:
                if math.isnan(before):
                    before = _look_up(table, gains, medium, emitter, cells, (row, left), hidden)
                after = _look_up(table, gains, medium, emitter, cells, (row, end), hidden)
                if flags_met & COURTYARD:
                    yard_before = before * _yard_over_street(gains, row, left)
                    yard_after = after * _yard_over_street(gains, row, end)
                is_smooth = _is_gentle(before, after) and _is_gentle(yard_before, yard_after)
            if is_smooth:
                pace = 1 / max(end - left, 1)
                for column in run:
                    flags, share = read(cells.flags, row * columns + column), (column - left) * pace
                    street = before + share * (after - before)
                    yard = yard_before + share * (yard_after - yard_before)
                    out[row, column] = (yard if flags & COURTYARD else street) * (flags & OUTDOOR)
                continue
            for column in run:
                flags, is_lit = cells.flags[row, column], sight[row, column] & SEES_DIRECT != 0
                situation = IN_SIGHT if is_lit else WALLED_IN if flags & COURTYARD else hidden
                if flags & OUTDOOR:
                    cell = row, column
                    out[cell] = _look_up(table, gains, medium, emitter, cells, cell, situation)


class TraceBounds(NamedTuple):
    """The trace's weight is the greater of a disc's and the streets', within the limits."""

    radius_m: float
    seam_m: float  # the disc fades over this last part of its radius
    streets: Coarse  # over the whole map
    steepest: float  # the most that either weight changes from one cell to the next
    columns: Array  # (2, n): offsets from the transmitter, and limits
    rows: Array


@kernel
def weigh_trace(
    start: int, stop: int, bounds: TraceBounds, top: int, left: int, out: Array
) -> None:
    """For the window of the map that starts at row `top` and column `left`."""
    for row in range(top + start, top + stop):
        column, end = max(left, 0), left + out.shape[1]
        out[row - top] = 0
        while column < end:
            distance_m = math.sqrt(bounds.columns[0, column] ** 2 + bounds.rows[0, row] ** 2)
            weight = (bounds.radius_m - distance_m) / bounds.seam_m
            weight = max(weight, _at_cell(bounds.streets, 0, row, column))
            limit = min(1.0, bounds.columns[1, column], bounds.rows[1, row])
            out[row - top, column - left] = max(min(weight, limit), 0.0)
            column += max(int(-weight / bounds.steepest), 1)
