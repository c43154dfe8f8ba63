"""Rays that bend round a corner and go on to reflect: how a lamp post fills a side street."""

import math

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.emitter import Emitter, polarisation, relative_gain, slanted
from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.medium import Medium, transmittance
from eclipse.tracer.core.vectors import (
    GOLDEN_FRACTION,
    UP,
    Array,
    across,
    dot,
    fraction,
    next_key,
    planar_norm,
    put,
    uniform,
)
from eclipse.tracer.diffraction.knife import Knife, passing_main
from eclipse.tracer.diffraction.silhouettes import heading, just_past
from eclipse.tracer.rays.direct import aim, ground_reflectance, spreading
from eclipse.tracer.rays.follow import RAY

_CORE_ANGLE = math.radians(10)  # rays are densest within about this angle of the shadow boundary
_TYPICAL_LEG_M = 50.0  # sets how far the transition zone reaches, as the ray's end is not yet known


def share_out_rays(corners: NDArray, source_m: tuple[float, ...], per_corner: float) -> NDArray:
    """The number of rays for each corner: more for near and tall ones, but some for all."""
    distance_m = np.hypot(*(corners["place_m"] - source_m[:2]).T)
    lit_m = np.minimum(corners["lit_high_m"] - corners["lit_low_m"], 8.0)
    weight = np.sqrt(lit_m / 8 * _TYPICAL_LEG_M / np.maximum(distance_m, 10.0))
    return np.ceil(per_corner * weight).astype(np.int64)


def launch_from_corners(
    corners: NDArray,
    counts: NDArray,
    seed: int,
    medium: Medium,
    emitter: Emitter,
    knife: Knife,
    echo_top_m: float,
) -> NDArray:
    """Rays from `corners`. The ground echo lights them too, up to `echo_top_m`."""
    rays = np.empty(counts.sum(), RAY)
    _launch(corners, counts, seed, medium, emitter, knife, echo_top_m, rays)
    return rays


@kernel
def _launch(
    corners: Array,
    counts: Array,
    seed: int,
    medium: Medium,
    emitter: Emitter,
    knife: Knife,
    echo_top_m: float,
    rays: Array,
) -> None:
    source, launched = emitter.position_m, 0
    log_range = math.log(1 + math.pi / _CORE_ANGLE)
    for index in range(len(corners)):
        corner, count = corners[index], counts[index]
        place = (corner.place_m[0], corner.place_m[1])
        forward, first_leg_m = heading((source[0], source[1]), place)
        x_m, y_m = just_past(place, forward, corner.side)
        reduced_m = first_leg_m * _TYPICAL_LEG_M / (first_leg_m + _TYPICAL_LEG_M)
        lit_m = corner.lit_high_m - corner.lit_low_m
        echo_m = min(max(echo_top_m - corner.lit_low_m, 0.0), lit_m)
        key = next_key(next_key(seed, int(first_leg_m * 100)), int(forward[0] * 1e4))
        offset = uniform(key, 0)
        for number in range(count):
            ray = rays[launched]
            launched += 1
            along_m = fraction(offset + number * GOLDEN_FRACTION) * (lit_m + echo_m)
            is_echo = along_m > lit_m
            z_m = corner.lit_low_m + along_m - lit_m * is_echo
            arriving, distance_m = aim(source, (place[0], place[1], -z_m if is_echo else z_m))
            field = polarisation(emitter, arriving)
            density = relative_gain(emitter, arriving) * spreading(distance_m)
            density *= transmittance(medium, source, arriving, distance_m)
            if is_echo:
                density *= ground_reflectance(medium, arriving, field)

            # The edge sends as much into each radian as would pass through |F(ν)|²·reduced_m.
            angle = _CORE_ANGLE * (math.exp((number + 0.5) / count * log_range) - 1)
            nu = math.sin(angle / 2) * math.sqrt(8 * reduced_m / knife.wavelength_m)
            width_m = passing_main(knife, nu) * reduced_m * (angle + _CORE_ANGLE) * log_range
            ray.power = density * width_m * (lit_m + echo_m) / count

            # On Keller's cone: the ray keeps its slope, and its polarisation against the vertical.
            level = planar_norm(arriving[0], arriving[1])
            cosine, sine = level * math.cos(angle), level * math.sin(angle) * corner.side
            direction = (
                forward[0] * cosine - forward[1] * sine,
                forward[1] * cosine + forward[0] * sine,
                -arriving[2] if is_echo else arriving[2],
            )
            horizontal = dot(field, across(arriving, UP))
            slant = (math.sqrt(max(1 - horizontal**2, 0.0)), horizontal)
            put(ray.origin_m, (x_m, y_m, z_m))
            put(ray.direction, direction)
            put(ray.polarisation, slanted(direction, UP, slant))
            ray.interactions = 1 + is_echo
            ray.key = next_key(key, number + 1)
