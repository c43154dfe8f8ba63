"""Spreading loss in free space, by way of a mirror, and by way of a scattering patch."""

import numpy as np
from numpy.typing import ArrayLike

from eclipse.radio.constants import SPEED_OF_LIGHT_M_S
from eclipse.radio.validity import Floats, not_negative, positive


def wavelength_m(frequency_hz: ArrayLike) -> Floats:
    return SPEED_OF_LIGHT_M_S / positive("frequency_hz", frequency_hz)


def free_space_loss_db(distance_m: ArrayLike, frequency_hz: ArrayLike) -> Floats:
    """Friis's loss between isotropic antennas; 0 dB closer than λ/4π, where it would be a gain."""
    spreading = 4 * np.pi * not_negative("distance_m", distance_m) / wavelength_m(frequency_hz)
    return 20 * np.log10(np.maximum(spreading, 1))


def mirrored_loss_db(r1_m: ArrayLike, r2_m: ArrayLike, frequency_hz: ArrayLike) -> Floats:
    """Loss by way of a perfect, endless mirror: power falls as 1/(r₁ + r₂)²."""
    return free_space_loss_db(positive("r1_m", r1_m) + positive("r2_m", r2_m), frequency_hz)


def scattered_loss_db(
    r1_m: ArrayLike, r2_m: ArrayLike, frequency_hz: ArrayLike, *, area_m2: ArrayLike = 1.0
) -> Floats:
    """Loss by way of a small, lossless Lambertian patch seen face on: 1/(r₁·r₂)²."""
    share = positive("area_m2", area_m2) / (np.pi * positive("r2_m", r2_m) ** 2)
    return free_space_loss_db(positive("r1_m", r1_m), frequency_hz) - 10 * np.log10(share)
