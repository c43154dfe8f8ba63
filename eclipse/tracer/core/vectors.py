"""Arithmetic on 3-tuples, and random numbers keyed by index."""

import math
from typing import Any

from eclipse.tracer.core.jit import inline

Vec3 = tuple[float, float, float]
Array = Any  # a NumPy array or record as a kernel sees it

UP = (0.0, 0.0, 1.0)
GOLDEN_FRACTION = 0.6180339887498949  # its multiples fill [0, 1) most evenly


@inline
def vector(values: Array) -> Vec3:
    return values[0] + 0.0, values[1] + 0.0, values[2] + 0.0


@inline
def put(values: Array, a: Vec3) -> None:
    values[0], values[1], values[2] = a


@inline
def subtract(a: Vec3, b: Vec3) -> Vec3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(a: Vec3, factor: float) -> Vec3:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def advance(start: Vec3, direction: Vec3, distance: float) -> Vec3:
    return (
        start[0] + direction[0] * distance,
        start[1] + direction[1] * distance,
        start[2] + direction[2] * distance,
    )


@inline
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vec3, b: Vec3) -> Vec3:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vec3) -> float:
    return math.sqrt(dot(a, a))


@inline
def planar_norm(x: float, y: float) -> float:
    """As `math.hypot`, without its slow guard against overflow."""
    return math.sqrt(x * x + y * y)


@inline
def mirror(direction: Vec3, normal: Vec3) -> Vec3:
    """Direction after a specular reflection; the normal is unit length."""
    return advance(direction, normal, -2 * dot(direction, normal))


@inline
def across(a: Vec3, b: Vec3) -> Vec3:
    """A unit vector square to two unit vectors; where they are parallel, any such vector."""
    square = cross(a, b)
    if dot(square, square) < 1e-12:
        square = (-b[2], 0.0, b[0]) if abs(b[1]) < 0.7 else (b[1], -b[0], 0.0)
    return scale(square, 1 / norm(square))


@inline
def fraction(value: float) -> float:
    """The part after the point of a number ≥ 0."""
    return value - int(value)


@inline
def next_key(key: int, salt: int) -> int:
    """A 32-bit hash. Keys descend from ray indices, so threads cannot change a draw."""
    key = (key + salt * 0x9E3779B9) & 0xFFFFFFFF
    key = ((key ^ key >> 16) * 0x21F0AAAD) & 0xFFFFFFFF
    key = ((key ^ key >> 15) * 0x735A2D97) & 0xFFFFFFFF
    return key ^ key >> 15


@inline
def uniform(key: int, salt: int) -> float:
    """A random number in [0, 1) that depends on its arguments alone."""
    return next_key(key, salt) * 2.0**-32
