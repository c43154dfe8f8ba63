"""Absorption by the air (ITU-R P.676) and by foliage (ITU-R P.833)."""

import numpy as np
from numpy.typing import ArrayLike

from eclipse.radio.spectral_lines import OXYGEN_LINES, WATER_LINES
from eclipse.radio.validity import Floats, positive, warn_outside

# The standard atmosphere at sea level: 15 °C and 7.5 g/m³ of water vapour.
_TEMPERATURE_K = 288.15
_DRY_HPA = 1013.25
_VAPOUR_HPA = 7.5 * _TEMPERATURE_K / 216.7
_THETA = 300 / _TEMPERATURE_K

# Five measurements in woodland, between the two ends of the recommendation's curve.
_FOLIAGE_MHZ = (30, 105.9, 466.475, 949, 1852.2, 2117.5, 30_000)
_FOLIAGE_DB_PER_M = (0.02, 0.04, 0.12, 0.17, 0.30, 0.34, 6.0)
# The most that woodland takes: P.833's five measurements, its fit 1.37·f^0.42 at 3.5 GHz, and the
# 35 dB that is quoted at 28 GHz, where that fit would give 101 dB.
_LIMIT_MHZ = (105.9, 466.475, 949, 1852.2, 2117.5, 3500, 28_000)
_LIMIT_DB = (9.4, 18.0, 26.5, 29.0, 34.1, 42.2, 35.0)


def gas_loss_db_per_km(frequency_hz: ArrayLike) -> Floats:
    """Oxygen and water vapour at sea level, summed line by line (P.676, Annex 1)."""
    ghz = positive("frequency_hz", frequency_hz) / 1e9
    warn_outside("ITU-R P.676", "frequencies", ghz, (0, 1000), "GHz")
    per_line = ghz[..., np.newaxis]
    return 0.182 * ghz * (_oxygen(per_line) + _water(per_line) + _dry_continuum(ghz))


def foliage_loss_db_per_m(frequency_hz: ArrayLike) -> Floats:
    """Loss in the first metres of trees in leaf. Long paths lose less: waves pass over the top."""
    mhz = positive("frequency_hz", frequency_hz) / 1e6
    held = "the nearest valid frequency is used"
    warn_outside("The foliage loss", "frequencies", mhz / 1e3, (0.03, 30), "GHz", held)
    return np.exp(np.interp(np.log(mhz), np.log(_FOLIAGE_MHZ), np.log(_FOLIAGE_DB_PER_M)))


def foliage_limit_db(frequency_hz: float) -> float:
    """A_m of P.833's curve A = A_m·(1 − exp(−γ·depth / A_m))."""
    return float(np.interp(np.log(frequency_hz / 1e6), np.log(_LIMIT_MHZ), _LIMIT_DB))


def _oxygen(ghz: Floats) -> Floats:
    centre_ghz, a1, a2, a3, a5, a6 = np.transpose(OXYGEN_LINES)
    strength = a1 * 1e-7 * _DRY_HPA * _THETA**3 * np.exp(a2 * (1 - _THETA))
    pressure_width_ghz = a3 * 1e-4 * (_DRY_HPA * _THETA**0.8 + 1.1 * _VAPOUR_HPA * _THETA)
    width_ghz = np.sqrt(pressure_width_ghz**2 + 2.25e-6)  # Zeeman splitting
    overlap = (a5 + a6 * _THETA) * 1e-4 * (_DRY_HPA + _VAPOUR_HPA) * _THETA**0.8
    return (strength * _line_shape(ghz, centre_ghz, width_ghz, overlap)).sum(axis=-1)


def _water(ghz: Floats) -> Floats:
    centre_ghz, b1, b2, b3, b4, b5, b6 = np.transpose(WATER_LINES)
    strength = b1 * 0.1 * _VAPOUR_HPA * _THETA**3.5 * np.exp(b2 * (1 - _THETA))
    # Doppler broadening is negligible beside this at sea level.
    width_ghz = b3 * 1e-4 * (_DRY_HPA * _THETA**b4 + b5 * _VAPOUR_HPA * _THETA**b6)
    return (strength * _line_shape(ghz, centre_ghz, width_ghz, 0.0)).sum(axis=-1)


def _line_shape(
    ghz: Floats, centre_ghz: Floats, width_ghz: Floats, overlap: Floats | float
) -> Floats:
    below, above = (
        (width_ghz - overlap * offset_ghz) / (offset_ghz**2 + width_ghz**2)
        for offset_ghz in (centre_ghz - ghz, centre_ghz + ghz)
    )
    return ghz / centre_ghz * (below + above)


def _dry_continuum(ghz: Floats) -> Floats:
    width_ghz = 5.6e-4 * (_DRY_HPA + _VAPOUR_HPA) * _THETA**0.8
    debye = 6.14e-5 / (width_ghz * (1 + (ghz / width_ghz) ** 2))
    nitrogen = 1.4e-12 * _DRY_HPA * _THETA**1.5 / (1 + 1.9e-5 * ghz**1.5)
    return ghz * _DRY_HPA * _THETA**2 * (debye + nitrogen)
