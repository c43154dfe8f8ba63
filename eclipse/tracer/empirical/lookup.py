"""What the empirical laws need of a placed antenna: on a map from a table, and line by line."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.emitter import Emitter, relative_gain
from eclipse.tracer.core.foliage import foliage_depth, saturated
from eclipse.tracer.core.jit import kernel, subroutine
from eclipse.tracer.core.machine import read
from eclipse.tracer.core.medium import Medium, transmittance
from eclipse.tracer.core.vectors import Array, Vec3, aim, vector
from eclipse.tracer.pixels.cells import OUTDOOR, Cells, cell_centre

NULL_FLOOR = 0.01  # without line of sight, scattering fills an antenna's nulls to −20 dB

_DISTANCE_STEPS = 1024


class DensityTable(NamedTuple):
    densities: Array  # (out of sight and in sight, `table_distances_m`)
    reach_m: float


def table_distances_m(reach_m: float) -> NDArray[np.float64]:
    """Dense near the transmitter, where the loss changes fastest."""
    return np.linspace(0, 1, _DISTANCE_STEPS + 1) ** 2 * reach_m


@subroutine
def _look_up(
    table: DensityTable, medium: Medium, emitter: Emitter, receiver: Vec3, is_lit: bool
) -> float:
    source = emitter.position_m
    direction, distance_m = aim(source, receiver)
    level_m = math.sqrt((receiver[0] - source[0]) ** 2 + (receiver[1] - source[1]) ** 2)
    position = min(math.sqrt(level_m / table.reach_m), 1 - 1e-12) * _DISTANCE_STEPS
    entry, share = is_lit * (_DISTANCE_STEPS + 1) + int(position), position - int(position)
    density = read(table.densities, entry) * (1 - share) + read(table.densities, entry + 1) * share
    gain = relative_gain(emitter, direction)
    if is_lit:
        return density * gain * transmittance(medium, source, direction, distance_m)
    return density * max(gain, NULL_FLOOR)


@kernel
def look_up_cells(
    start: int,
    stop: int,
    table: DensityTable,
    medium: Medium,
    emitter: Emitter,
    cells: Cells,
    los: Array,
    out: Array,
) -> None:
    """The table's density times the antenna's gain in each outdoor pixel; 0 indoors."""
    for row in range(start, stop):
        for column in range(out.shape[1]):
            out[row, column] = 0
            if cells.flags[row, column] & OUTDOOR:
                receiver = cell_centre(cells, row, column)
                out[row, column] = _look_up(table, medium, emitter, receiver, los[row, column])


@kernel
def aim_lines(
    start: int, stop: int, medium: Medium, emitter: Emitter, points_m: Array, out: Array
) -> None:
    """Rows of `out`: each line's length, the gain along it over the peak's, nepers of foliage."""
    source = emitter.position_m
    for point in range(start, stop):
        direction, distance_m = aim(source, vector(points_m[point]))
        out[0, point], out[1, point] = distance_m, relative_gain(emitter, direction)
        out[2, point] = 0
        if medium.foliage.exists:
            out[2, point] = saturated(
                medium.foliage, foliage_depth(medium.foliage, source, direction, distance_m)
            )
