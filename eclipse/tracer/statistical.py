"""Fills a map from a table of empirical power densities, by line of sight, bearing and distance."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.cells import OUTDOOR, Cells, cell_centre
from eclipse.tracer.emitter import Emitter, relative_gain
from eclipse.tracer.jit import inline, kernel
from eclipse.tracer.medium import Medium, transmittance
from eclipse.tracer.sight import SEES_DIRECT, aim
from eclipse.tracer.vectors import Array

SECTORS = 32

_DISTANCE_STEPS = 1024
_NULL_FLOOR = 0.01  # without line of sight, scattering fills an antenna's nulls to −20 dB


class DensityTable(NamedTuple):
    densities: Array  # float32 (NLOS and LOS, SECTORS + 1 bearings or one, `table_distances_m`)
    reach_m: float
    rise_m: float  # the difference in height that the distances leave out


def table_distances_m(reach_m: float) -> NDArray[np.float64]:
    """Dense near the transmitter, where the loss changes fastest."""
    return np.linspace(0, 1, _DISTANCE_STEPS + 1) ** 2 * reach_m


def sector_positions(east_m: NDArray, north_m: NDArray) -> NDArray[np.float64]:
    """As `_sector_position`."""
    turn = 1 - east_m / np.maximum(np.abs(east_m) + np.abs(north_m), 1e-9)
    return np.where(north_m < 0, 4 - turn, turn) * (SECTORS / 4)


@inline
def _sector_position(east_m: float, north_m: float) -> float:
    """Runs from 0 to SECTORS around the compass, at a fraction of the cost of an angle."""
    turn = 1 - east_m / max(abs(east_m) + abs(north_m), 1e-9)
    return (4 - turn if north_m < 0 else turn) * (SECTORS / 4)


@inline
def _along(table: DensityTable, is_lit: int, sector: int, position: float) -> float:
    step = min(int(position), _DISTANCE_STEPS - 1)
    near, far = table.densities[is_lit, sector, step], table.densities[is_lit, sector, step + 1]
    return near + min(position - step, 1.0) * (far - near)


@kernel
def look_up_cells(
    start: int,
    stop: int,
    table: DensityTable,
    medium: Medium,
    emitter: Emitter,
    cells: Cells,
    sight: Array,
    out: Array,
) -> None:
    """The table's density times the antenna's gain, at outdoor cells; 0 indoors."""
    source = emitter.position_m
    for row in range(start, stop):
        for column in range(cells.flags.shape[1]):
            out[row, column] = 0
            if not cells.flags[row, column] & OUTDOOR:
                continue
            direction, distance_m = aim(source, cell_centre(cells, row, column))
            level_m = math.sqrt(max(distance_m**2 - table.rise_m**2, 0.0))
            position = math.sqrt(level_m / table.reach_m) * _DISTANCE_STEPS
            is_lit = sight[row, column] & SEES_DIRECT
            if table.densities.shape[1] == 1:
                density = _along(table, is_lit, 0, position)
            else:
                bearing = _sector_position(direction[0], direction[1])
                sector = min(int(bearing), SECTORS - 1)
                density = _along(table, is_lit, sector, position)
                density += (bearing - sector) * (
                    _along(table, is_lit, sector + 1, position) - density
                )
            gain = relative_gain(emitter, direction)
            if is_lit:
                density *= gain * transmittance(medium, source, direction, distance_m)
            else:
                density *= max(gain, _NULL_FLOOR)
            out[row, column] = density
