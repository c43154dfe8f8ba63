"""Log-normal shadowing as a seeded function of position."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.errors import InputError
from eclipse.radio.validity import Floats, finite, positive, whole_number

_WAVES = 512
_GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))
# Waves are rounded to whole numbers up to this. Their sums stay below 2²⁴, so a float32 matrix
# product is exact: the same for any window, BLAS and thread count.
_AMPLITUDE = 127


def shadowing_field(
    x_m: ArrayLike, y_m: ArrayLike, decorrelation_m: float, seed: int
) -> NDArray[np.float32]:
    """A near-Gaussian field of unit variance with correlation exp(−r / `decorrelation_m`).

    Returns shape (len(y_m), len(x_m)). A position has the same value in any window.
    """
    x_m, y_m = finite("x_m", x_m), finite("y_m", y_m)
    if x_m.ndim != 1 or y_m.ndim != 1:
        raise InputError("x_m and y_m are the axes of a grid. Give two 1-D arrays.")
    east_rad_m, north_rad_m, phase_rad = _waves(decorrelation_m, seed)

    # cos(a − b) = cos a·cos b + sin a·sin b turns the sum over waves into one matrix product.
    columns = _rounded_waves(np.outer(x_m, east_rad_m))
    rows = _rounded_waves(np.outer(y_m, north_rad_m) + phase_rad)
    field = rows @ columns.T
    field *= np.float32(np.sqrt(2 / _WAVES) / _AMPLITUDE**2)
    return field


def shadowing_at(x_m: Floats, y_m: Floats, decorrelation_m: float, seed: int) -> Floats:
    """The same field at a list of points."""
    field = np.zeros(len(x_m))
    for east_rad_m, north_rad_m, phase_rad in zip(*_waves(decorrelation_m, seed), strict=True):
        field += np.cos(x_m * east_rad_m - y_m * north_rad_m - phase_rad)
    return field * np.sqrt(2 / _WAVES)


def _waves(decorrelation_m: float, seed: int) -> tuple[Floats, Floats, Floats]:
    """Plane waves, one from each equal share of the exponential correlation's 2-D spectrum."""
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    share_above = (np.arange(1, _WAVES + 1) - rng.random(_WAVES)) / _WAVES
    wavenumber = np.sqrt(share_above**-2 - 1) / positive("decorrelation_m", decorrelation_m)
    heading_rad = rng.uniform(0, 2 * np.pi) + _GOLDEN_ANGLE_RAD * np.arange(_WAVES)
    phase_rad = rng.uniform(0, 2 * np.pi, _WAVES)
    return wavenumber * np.cos(heading_rad), wavenumber * np.sin(heading_rad), phase_rad


def _rounded_waves(phase_rad: Floats) -> NDArray[np.float32]:
    waves = np.hstack([np.cos(phase_rad), np.sin(phase_rad)])
    return np.rint(_AMPLITUDE * waves).astype(np.float32)
