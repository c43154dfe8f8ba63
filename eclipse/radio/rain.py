"""Loss in rain: per kilometre (ITU-R P.838-3), and over a terrestrial link (ITU-R P.530-17)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eclipse.radio.validity import Floats, finite, not_negative, positive, warn_outside

_MOST_DISTANCE_FACTOR = 2.5


class _Fit(NamedTuple):
    """Gaussians on a straight line, over the logarithm of the frequency in GHz."""

    heights: tuple[float, ...]
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    slope: float
    offset: float

    def at(self, ghz: Floats) -> Floats:
        decades = np.log10(ghz)
        bumps = np.exp(-(((decades[..., np.newaxis] - self.centres) / self.widths) ** 2))
        return bumps @ self.heights + self.slope * decades + self.offset


_LOG_K_HORIZONTAL = _Fit(
    (-5.33980, -0.35351, -0.23789, -0.94158),
    (-0.10008, 1.26970, 0.86036, 0.64552),
    (1.13098, 0.45400, 0.15354, 0.16817),
    slope=-0.18961,
    offset=0.71147,
)
_LOG_K_VERTICAL = _Fit(
    (-3.80595, -3.44965, -0.39902, 0.50167),
    (0.56934, -0.22911, 0.73042, 1.07319),
    (0.81061, 0.51059, 0.11899, 0.27195),
    slope=-0.16398,
    offset=0.63297,
)
_ALPHA_HORIZONTAL = _Fit(
    (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    slope=0.67849,
    offset=-1.95537,
)
_ALPHA_VERTICAL = _Fit(
    (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    slope=-0.053739,
    offset=0.83433,
)


def rain_loss_db_per_km(
    frequency_hz: ArrayLike, rain_mm_h: ArrayLike, *, slant_deg: ArrayLike = 0.0
) -> Floats:
    """Along a level path in even rain. The polarisation's slant is 0° vertical, 90° horizontal."""
    k, alpha = _power_law(frequency_hz, slant_deg)
    return k * not_negative("rain_mm_h", rain_mm_h) ** alpha


def rain_fade_db(
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    rain_mm_h: ArrayLike,
    *,
    availability_percent: ArrayLike = 99.99,
    slant_deg: ArrayLike = 0.0,
) -> Floats:
    """The loss that rain stays below for `availability_percent` of an average year.

    `rain_mm_h` is the place's rate that is exceeded for 0.01 % of the year.
    """
    km, rate = not_negative("distance_m", distance_m) / 1000, not_negative("rain_mm_h", rain_mm_h)
    available = finite("availability_percent", availability_percent)
    outage = positive("100 − availability_percent", 100 - available)
    warn_outside("ITU-R P.530", "availabilities", available, (99, 99.999), "%")
    warn_outside("ITU-R P.530", "paths", km, (0, 60), "km")
    k, alpha = _power_law(frequency_hz, slant_deg)
    ghz = np.asarray(frequency_hz) / 1e9

    # A shower covers only part of a long path, and is heavier than the mean on a short one.
    divisor = 0.477 * km**0.633 * rate ** (0.073 * alpha) * ghz**0.123
    divisor = divisor - 10.579 * (1 - np.exp(-0.024 * km))
    fade_db = k * rate**alpha * km / np.maximum(divisor, 1 / _MOST_DISTANCE_FACTOR)

    # From 0.01 % of the year to the outage asked for.
    c0 = 0.12 + 0.4 * np.log10(np.maximum(ghz / 10, 1)) ** 0.8
    c1 = 0.07**c0 * 0.12 ** (1 - c0)
    c2, c3 = 0.855 * c0 + 0.546 * (1 - c0), 0.139 * c0 + 0.043 * (1 - c0)
    return fade_db * c1 * outage ** -(c2 + c3 * np.log10(outage))


def _power_law(frequency_hz: ArrayLike, slant_deg: ArrayLike) -> tuple[Floats, Floats]:
    """k and α of the loss k·R^α in dB/km."""
    ghz = positive("frequency_hz", frequency_hz) / 1e9
    warn_outside("ITU-R P.838", "frequencies", ghz, (1, 1000), "GHz")
    level = np.sin(np.radians(finite("slant_deg", slant_deg))) ** 2
    across = level * 10 ** _LOG_K_HORIZONTAL.at(ghz)
    upright = (1 - level) * 10 ** _LOG_K_VERTICAL.at(ghz)
    k = across + upright
    return k, (across * _ALPHA_HORIZONTAL.at(ghz) + upright * _ALPHA_VERTICAL.at(ghz)) / k
