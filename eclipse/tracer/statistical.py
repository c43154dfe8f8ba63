"""Fills a map from a table of empirical power densities, by line of sight, bearing and distance."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.cells import COURTYARD, OUTDOOR, Cells, cell_centre
from eclipse.tracer.emitter import Emitter, relative_gain
from eclipse.tracer.jit import inline, kernel
from eclipse.tracer.medium import Medium, transmittance
from eclipse.tracer.sight import SEES_DIRECT, aim
from eclipse.tracer.vectors import Array

SECTORS = 32
SITUATIONS = HIDDEN, IN_SIGHT, WALLED_IN = 0, 1, 2

_DISTANCE_STEPS = 1024
_NULL_FLOOR = 0.01  # without line of sight, scattering fills an antenna's nulls to −20 dB


class DensityTable(NamedTuple):
    densities: Array  # float32 (SITUATIONS, SECTORS + 1 bearings or one, `table_distances_m`)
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
def _along(table: DensityTable, situation: int, sector: int, position: float) -> float:
    step = min(int(position), _DISTANCE_STEPS - 1)
    near, far = (
        table.densities[situation, sector, step],
        table.densities[situation, sector, step + 1],
    )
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
            situation = IN_SIGHT if is_lit else HIDDEN
            if not is_lit and cells.flags[row, column] & COURTYARD:
                situation = WALLED_IN
            if table.densities.shape[1] == 1:
                density = _along(table, situation, 0, position)
            else:
                bearing = _sector_position(direction[0], direction[1])
                sector = min(int(bearing), SECTORS - 1)
                density = _along(table, situation, sector, position)
                density += (bearing - sector) * (
                    _along(table, situation, sector + 1, position) - density
                )
            gain = relative_gain(emitter, direction)
            if is_lit:
                density *= gain * transmittance(medium, source, direction, distance_m)
            else:
                density *= max(gain, _NULL_FLOOR)
            out[row, column] = density


@kernel
def weigh_trace(
    start: int, stop: int, columns: Array, rows: Array, radii_m: Array, seam: float, out: Array
) -> None:
    """A weight that falls from 1 to 0 over the last share `seam` of the radius at each bearing.

    `columns` and `rows` are (2, n): offsets from the transmitter, and a limit on the weight.
    """
    for row in range(start, stop):
        for column in range(out.shape[1]):
            east_m, north_m = columns[0, column], rows[0, row]
            bearing = _sector_position(east_m, north_m)
            sector = min(int(bearing), SECTORS - 1)
            radius_m = radii_m[sector] + (bearing - sector) * (
                radii_m[sector + 1] - radii_m[sector]
            )
            weight = (1 - math.sqrt(east_m**2 + north_m**2) / radius_m) / seam
            out[row, column] = max(min(weight, 1.0, columns[1, column], rows[1, row]), 0.0)
