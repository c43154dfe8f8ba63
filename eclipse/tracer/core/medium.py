"""What a wave of one frequency loses: at surfaces, in the air and in foliage."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.radio.absorption import gas_loss_db_per_km
from eclipse.radio.constants import SPEED_OF_LIGHT_M_S
from eclipse.scene.scene import Scene
from eclipse.tracer.core.foliage import (
    NEPERS_PER_DB,
    Foliage,
    build_foliage,
    foliage_depth,
    saturated,
)
from eclipse.tracer.core.jit import inline
from eclipse.tracer.core.machine import read
from eclipse.tracer.core.maliuzhinets import MATCHED_SINE, tabulate_wedge
from eclipse.tracer.core.vectors import Array, Vec3, across, advance, cross, dot, mirror, scale

Field = tuple[Vec3, Vec3]  # real and imaginary parts; its squared length is a power ratio

_COSINE_STEPS = 1024


class Medium(NamedTuple):
    """Tables for one frequency, by material index."""

    fresnel: Array  # complex (materials, cosine of incidence, TE and TM)
    wedges: Array  # (materials, TE and TM, `tabulate_wedge`)
    scattered_share: Array  # S²
    wavelength_m: float
    gas_nepers_per_m: float
    foliage: Foliage

    @property
    def aperture_m2(self) -> float:
        """Of an isotropic receiver."""
        return self.wavelength_m**2 / (4 * math.pi)


def build_medium(
    scene: Scene, frequency_hz: float, *, scattering: bool, gas: bool, wall_loss_db: float = 0.0
) -> Medium:
    """`wall_loss_db` is a calibrated extra loss at every reflection off a building."""
    materials = [*scene.materials, scene.ground]
    in_use = np.append(np.bincount(scene.triangle_materials, minlength=len(scene.materials)), 1)
    cosines = np.linspace(0, 1, _COSINE_STEPS + 1)
    fresnel = np.zeros((len(materials), len(cosines), 2), complex)
    scattered_share = np.zeros(len(materials))
    for index, material in enumerate(materials):
        if material is not None and in_use[index]:
            fresnel[index] = np.transpose(material.reflection_coefficients(cosines, frequency_hz))
            scattered_share[index] = material.scattering_coefficient**2 if scattering else 0
    fresnel[:-1] *= 10 ** (-wall_loss_db / 20)
    fresnel /= np.maximum(np.abs(fresnel), 1)  # a negative loss must not create power
    matched = fresnel[:, round(MATCHED_SINE * _COSINE_STEPS)]
    return Medium(
        fresnel,
        np.array([[tabulate_wedge(complex(each)) for each in both] for both in matched]),
        scattered_share,
        SPEED_OF_LIGHT_M_S / frequency_hz,
        float(gas_loss_db_per_km(frequency_hz)) * NEPERS_PER_DB / 1000 if gas else 0.0,
        build_foliage(scene, frequency_hz),
    )


@inline
def field_power(field: Field) -> float:
    return dot(field[0], field[0]) + dot(field[1], field[1])


@inline
def component(field: Field, axis: Vec3) -> complex:
    return complex(dot(field[0], axis), dot(field[1], axis))


@inline
def fresnel(medium: Medium, material: int, cosine: float, is_tm: bool) -> complex:
    """The reflection coefficient, by the cosine of the angle from the normal."""
    position = min(cosine, 1 - 1e-12) * _COSINE_STEPS
    entry = 2 * (material * (_COSINE_STEPS + 1) + int(position)) + is_tm
    below, above = read(medium.fresnel, entry), read(medium.fresnel, entry + 2)
    share = position - int(position)
    return complex(
        below.real + share * (above.real - below.real),
        below.imag + share * (above.imag - below.imag),
    )


@inline
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inline
def ground_material(medium: Medium) -> int:
    return len(medium.scattered_share) - 1


@inline
def ground_reflectance(medium: Medium, cosine: float, horizontal: float) -> float:
    """The share of power that the ground mirrors, of a wave with this horizontal share."""
    ground = ground_material(medium)
    te, tm = fresnel(medium, ground, cosine, False), fresnel(medium, ground, cosine, True)
    mirrored = horizontal * squared(te) + (1 - horizontal) * squared(tm)
    return mirrored * (1 - read(medium.scattered_share, ground))


@inline
def spreading(distance_m: float) -> float:
    """The share of an isotropic source's power in a square metre."""
    return 1 / (4 * math.pi * distance_m**2)


@inline
def reflect(medium: Medium, material: int, normal: Vec3, direction: Vec3, field: Field) -> Field:
    """The field that leaves a surface, before any of it is scattered."""
    cosine = abs(dot(direction, normal))
    te, tm = fresnel(medium, material, cosine, False), fresnel(medium, material, cosine, True)

    # TE lies along the surface; TM lies in the plane of incidence and turns with the ray.
    te_axis = across(direction, normal)
    te *= component(field, te_axis)
    tm *= component(field, cross(te_axis, direction))
    tm_axis = cross(te_axis, mirror(direction, normal))
    return (
        advance(scale(te_axis, te.real), tm_axis, tm.real),
        advance(scale(te_axis, te.imag), tm_axis, tm.imag),
    )


@inline
def horizontal_share(field: Field, direction: Vec3) -> float:
    """The share of a wave's power that is horizontally polarised."""
    level = (-direction[1], direction[0], 0.0)
    power = dot(field[0], level) ** 2 + dot(field[1], level) ** 2
    return power / max(field_power(field) * dot(level, level), 1e-300)


@inline
def decay(depth: float) -> float:
    """exp(−depth). Most depths are tiny, and their series is faster."""
    return 1 - depth * (1 - depth * (0.5 - depth / 6)) if depth < 0.03 else math.exp(-depth)


@inline
def transmittance(medium: Medium, origin: Vec3, direction: Vec3, length_m: float) -> float:
    """The share of power that gases and foliage let through along a segment."""
    depth = medium.gas_nepers_per_m * length_m
    if medium.foliage.exists:
        foliage = medium.foliage
        depth += saturated(foliage, foliage_depth(foliage, origin, direction, length_m))
    return decay(depth)
