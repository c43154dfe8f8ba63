"""The field that people are exposed to, and its limit (ICNIRP 2020). Valid in the far field."""

import numpy as np
from numpy.typing import ArrayLike

from eclipse.radio.free_space import wavelength_m
from eclipse.radio.validity import Floats, finite, positive, warn_outside

_IMPEDANCE_OHM = 120 * np.pi  # of free space
_MICROWAVE_LEVEL_W_M2 = 10.0  # above 2 GHz the guidelines give a power density, not a field


def field_strength_v_m(power_dbm: ArrayLike, frequency_hz: ArrayLike) -> Floats:
    """The RMS field in which an isotropic antenna receives this power. NaN stays NaN."""
    aperture_m2 = wavelength_m(frequency_hz) ** 2 / (4 * np.pi)
    return np.sqrt(_IMPEDANCE_OHM * _watts(power_dbm) / aperture_m2)


def exposure_limit_v_m(frequency_hz: ArrayLike, limit_v_m: float | None = None) -> Floats:
    """The ICNIRP 2020 whole-body reference level for the public, or `limit_v_m` if given."""
    mhz = positive("frequency_hz", frequency_hz) / 1e6
    if limit_v_m is not None:
        return np.full_like(mhz, positive("limit_v_m", limit_v_m))
    warn_outside("The ICNIRP reference level", "frequencies", mhz / 1e3, (0.03, 300), "GHz")
    microwave_v_m = np.sqrt(_IMPEDANCE_OHM * _MICROWAVE_LEVEL_W_M2)
    return np.select([mhz <= 400, mhz <= 2000], [27.7, 1.375 * np.sqrt(mhz)], microwave_v_m)


def exposure_share(
    field_v_m: ArrayLike, frequency_hz: ArrayLike, limit_v_m: float | None = None
) -> Floats:
    """One source's share of the limit, in power: (E / limit)². Shares add, and 1 is the limit."""
    return (np.asarray(field_v_m) / exposure_limit_v_m(frequency_hz, limit_v_m)) ** 2


def compliance_distance_m(
    eirp_dbm: ArrayLike, frequency_hz: ArrayLike, limit_v_m: float | None = None
) -> Floats:
    """Where the main beam's field in free space, √(30·EIRP)/d, falls to the limit."""
    at_one_metre_v_m = np.sqrt(_IMPEDANCE_OHM * _watts(finite("eirp_dbm", eirp_dbm)) / (4 * np.pi))
    return at_one_metre_v_m / exposure_limit_v_m(frequency_hz, limit_v_m)


def _watts(power_dbm: ArrayLike) -> Floats:
    return 10 ** (np.asarray(power_dbm, float) / 10 - 3)
