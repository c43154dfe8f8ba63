"""Without diffraction: the direct ray and its echo off level ground, all or nothing."""

from eclipse.tracer.core.emitter import Emitter, Source, horizontal_share_sent, relative_gain
from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.medium import Medium, ground_reflectance, spreading, transmittance
from eclipse.tracer.core.vectors import UP, Array, advance, aim, mirror
from eclipse.tracer.pixels.cells import Cells, cell_centre
from eclipse.tracer.pixels.visibility import SEES_DIRECT, SEES_ECHO, below_ground


@kernel
def light_cells(
    start: int,
    stop: int,
    medium: Medium,
    source: Source,
    emitter: Emitter,
    cells: Cells,
    sight: Array,
    out: Array,
) -> None:
    origin = source.position_m
    for row in range(start, stop):
        for column in range(cells.flags.shape[1]):
            density = 0.0
            if sight[row, column] & SEES_DIRECT:
                direction, distance_m = aim(origin, cell_centre(cells, row, column))
                density = relative_gain(emitter, direction) * spreading(distance_m)
                density *= transmittance(medium, origin, direction, distance_m)
            if sight[row, column] & SEES_ECHO:
                direction, distance_m = aim(origin, below_ground(cell_centre(cells, row, column)))
                falling_m = -origin[2] / direction[2]
                bounce, rising = advance(origin, direction, falling_m), mirror(direction, UP)
                echo = relative_gain(emitter, direction) * spreading(distance_m)
                echo *= ground_reflectance(
                    medium, -direction[2], horizontal_share_sent(source, direction)
                )
                echo *= transmittance(medium, origin, direction, falling_m)
                density += echo * transmittance(medium, bounce, rising, distance_m - falling_m)
            out[row, column] = density
