"""A path as kernels hold it, and the field that it carries."""

import cmath
import math

import numpy as np

from eclipse.tracer.core.emitter import slanted
from eclipse.tracer.core.jit import inline, kernel, subroutine
from eclipse.tracer.core.machine import read
from eclipse.tracer.core.medium import Field, Medium, component, field_power, reflect, transmittance
from eclipse.tracer.core.vectors import (
    UP,
    Array,
    Vec3,
    across,
    advance,
    cross,
    mirror,
    put,
    scale,
    uniform,
    vector,
)
from eclipse.tracer.core.world import World, surface_normal
from eclipse.tracer.rays.direct import aim

# What happens at a vertex.
END, REFLECTION, DIFFRACTION, SCATTERING = 0, 1, 2, 3

MOST_VERTICES = 32  # two ends, and the most interactions that a plan allows

# Finders list vertices from the receiver back to the source; `carry_fields` turns them round.
PATH = np.dtype(
    [
        ("vertices_m", "f8", (MOST_VERTICES, 3)),
        ("surfaces", "i4", MOST_VERTICES),
        ("kinds", "u1", MOST_VERTICES),
        ("count", "i8"),
        ("density", "f8"),  # a share of the power a square metre: spreading and edges alone
        ("nu", "f8"),  # of the main edge
        ("key", "i8"),  # seeds the phases of its scatterers
        ("length_m", "f8"),
        ("departure", "f8", 3),  # unit vectors that point from each end along the path
        ("arrival", "f8", 3),
        ("transfer", "c16", (3, 3)),  # arriving field = transfer @ departing unit field
    ],
    align=True,
)

_SHORTEST_LEG_M = 2e-3  # shorter ones, in the very corner of two walls, have no direction
_NO_FIELD = (0.0, 0.0, 0.0)


@subroutine
def _add_vertex(path: Array, point: Vec3, kind: int, surface: int) -> None:
    put(path.vertices_m[path.count], point)
    path.kinds[path.count], path.surfaces[path.count] = kind, surface
    path.count += 1


@inline
def plain(number: int) -> Array:
    """An int64. A subroutine would be compiled anew for each constant or narrower integer."""
    return np.int64(number)


@inline
def add(path: Array, point: Vec3, kind: int, surface: int) -> None:
    _add_vertex(path, point, plain(kind), plain(surface))


@inline
def begin(path: Array, receiver: Vec3) -> None:
    path.count, path.nu, path.key = 0, 0.0, 0
    add(path, receiver, END, -1)


@inline
def _scaled(field: Field, factor: float) -> Field:
    return scale(field[0], factor), scale(field[1], factor)


@subroutine
def _turned(field: Field, old: Vec3, new: Vec3, key: int) -> Field:
    """The field in a new direction, with its vertical and horizontal parts kept.

    With a `key` above 0, each part takes a random phase.
    """
    old_level, new_level = across(old, UP), across(new, UP)
    vertical, horizontal = component(field, cross(old_level, old)), component(field, old_level)
    if key > 0:
        vertical *= cmath.rect(1.0, math.tau * uniform(key, 1))
        horizontal *= cmath.rect(1.0, math.tau * uniform(key, 2))
    upright = cross(new_level, new)
    return (
        advance(scale(upright, vertical.real), new_level, horizontal.real),
        advance(scale(upright, vertical.imag), new_level, horizontal.imag),
    )


@inline
def _reverse(path: Array) -> None:
    for near in range(path.count // 2):
        far = path.count - 1 - near
        point = vector(path.vertices_m[near])
        put(path.vertices_m[near], vector(path.vertices_m[far]))
        put(path.vertices_m[far], point)
        path.kinds[near], path.kinds[far] = path.kinds[far], path.kinds[near]
        path.surfaces[near], path.surfaces[far] = path.surfaces[far], path.surfaces[near]


@kernel
def carry_fields(world: World, medium: Medium, paths: Array) -> None:
    """Order each path from its source, and carry both polarisations along it."""
    for index in range(len(paths)):
        path = paths[index]
        _reverse(path)
        direction, _ = aim(vector(path.vertices_m[0]), vector(path.vertices_m[1]))
        put(path.departure, direction)
        upright, level = slanted(direction, UP, (1.0, 0.0)), slanted(direction, UP, (0.0, 1.0))
        one, other = (upright, _NO_FIELD), (level, _NO_FIELD)
        path.length_m = 0.0
        for vertex in range(1, path.count):
            before, here = vector(path.vertices_m[vertex - 1]), vector(path.vertices_m[vertex])
            leg_m = aim(before, here)[1] if before != here else 0.0
            path.length_m += leg_m
            share = transmittance(medium, before, direction, leg_m)
            kind, onward, turned_from = path.kinds[vertex], direction, direction
            if kind in (REFLECTION, SCATTERING):
                surface = path.surfaces[vertex] + 0
                normal, material = surface_normal(world, surface), read(world.materials, surface)
                one = reflect(medium, material, normal, direction, one)
                other = reflect(medium, material, normal, direction, other)
                share *= 1 - read(medium.scattered_share, material)
                onward = turned_from = mirror(direction, normal)
            if kind != END:
                there, next_leg_m = aim(here, vector(path.vertices_m[vertex + 1]))
                if kind != REFLECTION or next_leg_m > _SHORTEST_LEG_M:
                    onward = there
                key = path.key * MOST_VERTICES + vertex if kind == SCATTERING else 0
                if kind != REFLECTION:
                    one = _turned(one, turned_from, onward, key)
                    other = _turned(other, turned_from, onward, key)
            if kind == SCATTERING:  # `density` has the mean loss up to here already
                share = 2 / max(field_power(one) + field_power(other), 1e-300)
            one, other = _scaled(one, math.sqrt(share)), _scaled(other, math.sqrt(share))
            direction = onward
        put(path.arrival, scale(direction, -1.0))
        for row in range(3):
            for column in range(3):
                path.transfer[row, column] = (
                    complex(one[0][row], one[1][row]) * upright[column]
                    + complex(other[0][row], other[1][row]) * level[column]
                )
