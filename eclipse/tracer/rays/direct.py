"""The direct ray and its echo off level ground, computed exactly at each cell's centre."""

import math

from eclipse.tracer.core.emitter import Emitter, polarisation, relative_gain
from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.medium import Medium, field_power, reflect, transmittance
from eclipse.tracer.core.vectors import UP, Array, Vec3, advance, mirror, norm, scale, subtract
from eclipse.tracer.pixels.cells import Cells, cell_centre

# Bits of a cell's sight.
SEES_DIRECT, SEES_ECHO = 1, 2

_NEAREST_M = 1e-3


@inline
def aim(start: Vec3, end: Vec3) -> tuple[Vec3, float]:
    """Unit direction and distance."""
    offset = subtract(end, start)
    distance_m = norm(offset)
    return (scale(offset, 1 / distance_m), distance_m) if distance_m > 0 else (UP, _NEAREST_M)


@inline
def below_ground(point: Vec3) -> Vec3:
    """The image in level ground."""
    return point[0], point[1], -point[2]


@inline
def spreading(distance_m: float) -> float:
    """The share of an isotropic source's power in a square metre."""
    return 1 / (4 * math.pi * distance_m**2)


@inline
def ground_reflectance(medium: Medium, direction: Vec3, unit_field: Vec3) -> float:
    """The share of power that level ground mirrors."""
    ground = len(medium.scattered_share) - 1
    field = reflect(medium, ground, UP, direction, (unit_field, (0.0, 0.0, 0.0)))
    return field_power(field) * (1 - medium.scattered_share[ground])


@inline
def echo_density(medium: Medium, emitter: Emitter, direction: Vec3, distance_m: float) -> float:
    """Power density of a ray that leaves in `direction` and bounces off level ground."""
    reflectance = ground_reflectance(medium, direction, polarisation(emitter, direction))
    return relative_gain(emitter, direction) * reflectance * spreading(distance_m)


@inline
def unobstructed(
    medium: Medium, emitter: Emitter, receiver: Vec3, sight: int
) -> tuple[float, float]:
    """Power densities of the direct ray and of its echo; 0 for one that `sight` lacks."""
    source, direct, echo = emitter.position_m, 0.0, 0.0
    if sight & SEES_DIRECT:
        direction, distance_m = aim(source, receiver)
        direct = relative_gain(emitter, direction) * spreading(distance_m)
        direct *= transmittance(medium, source, direction, distance_m)
    if sight & SEES_ECHO:
        direction, distance_m = aim(source, below_ground(receiver))
        falling_m = -source[2] / direction[2]
        bounce = advance(source, direction, falling_m)
        echo = echo_density(medium, emitter, direction, distance_m)
        echo *= transmittance(medium, source, direction, falling_m)
        echo *= transmittance(medium, bounce, mirror(direction, UP), distance_m - falling_m)
    return direct, echo


@kernel
def light_cells(
    start: int, stop: int, medium: Medium, emitter: Emitter, cells: Cells, sight: Array, out: Array
) -> None:
    """The two rays' power density by geometrical optics: all or nothing."""
    for row in range(start, stop):
        for column in range(cells.flags.shape[1]):
            receiver = cell_centre(cells, row, column)
            direct, echo = unobstructed(medium, emitter, receiver, sight[row, column])
            out[row, column] = direct + echo
