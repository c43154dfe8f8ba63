"""Fills a map from a table of empirical power densities, and weighs it against the trace."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.cells import COURTYARD, OUTDOOR, Cells, cell_centre
from eclipse.tracer.emitter import Emitter, relative_gain
from eclipse.tracer.jit import inline, kernel
from eclipse.tracer.machine import read
from eclipse.tracer.medium import Medium, transmittance
from eclipse.tracer.sight import SEES_DIRECT, aim
from eclipse.tracer.vectors import Array

SITUATIONS = HIDDEN, IN_SIGHT, WALLED_IN = 0, 1, 2

_DISTANCE_STEPS = 1024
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
    """The table's density times the antenna's gain and that for the cell's situation; 0 indoors."""
    source, per_reach = emitter.position_m, 1 / table.reach_m
    for row in range(start, stop):
        for column in range(cells.flags.shape[1]):
            out[row, column] = 0
            if not cells.flags[row, column] & OUTDOOR:
                continue
            direction, distance_m = aim(source, cell_centre(cells, row, column))
            level_m = math.sqrt(max(distance_m**2 - table.rise_m**2, 0.0))
            position = min(math.sqrt(level_m * per_reach), 1 - 1e-12) * _DISTANCE_STEPS
            is_lit = sight[row, column] & SEES_DIRECT
            entry, share = is_lit * (_DISTANCE_STEPS + 1) + int(position), position - int(position)
            density = read(table.densities, entry) * (1 - share)
            density += read(table.densities, entry + 1) * share

            gain = relative_gain(emitter, direction)
            if is_lit:
                gain *= transmittance(medium, source, direction, distance_m)
                situation = IN_SIGHT
            else:
                gain = max(gain, _NULL_FLOOR)
                situation = WALLED_IN if cells.flags[row, column] & COURTYARD else HIDDEN
            out[row, column] = density * gain * _at_cell(gains, situation, row, column)


class TraceBounds(NamedTuple):
    """The trace's weight is the greater of a disc's and the streets', within the limits."""

    radius_m: float
    seam_m: float  # the disc fades over this last part of its radius
    streets: Coarse  # over the whole map
    columns: Array  # (2, n): offsets from the transmitter, and limits
    rows: Array


@kernel
def weigh_trace(
    start: int, stop: int, bounds: TraceBounds, top: int, left: int, out: Array
) -> None:
    """For the window of the map that starts at row `top` and column `left`."""
    for row in range(top + start, top + stop):
        for column in range(left, left + out.shape[1]):
            distance_m = math.sqrt(bounds.columns[0, column] ** 2 + bounds.rows[0, row] ** 2)
            weight = (bounds.radius_m - distance_m) / bounds.seam_m
            weight = max(weight, _at_cell(bounds.streets, 0, row, column))
            weight = min(weight, 1.0, bounds.columns[1, column], bounds.rows[1, row])
            out[row - top, column - left] = max(weight, 0.0)
