"""Fading from Gaussian noise shaped in frequency: Smith, Young–Beaulieu and its flat variant."""

import math
from collections.abc import Iterator

import numpy as np

from eclipse.errors import InputError
from eclipse.link.draws import Complexes, complex_normal
from eclipse.link.fading.transforms import full_inverse_dft, sparse_inverse_dft
from eclipse.radio.validity import Floats

# A record with fewer bins up to f_D than this is cut from a longer one that has the second number.
_FEWEST_BINS, _SHORT_RECORD_BINS = 64, 256
_MOST_BINS = 2**22
# Past this length the same bins go through the sparse transform, which needs far less memory.
_LONGEST_FFT = 2**24


def smith(doppler_ratio: float, samples: int, rng: np.random.Generator) -> Iterator[Complexes]:
    period, last_bin = _grid(doppler_ratio, samples)
    density = 1 / np.sqrt(1 - (np.arange(last_bin) / last_bin) ** 2)
    # Clarke's spectrum is infinite at f_D: continue the slope of the last two bins instead.
    shape = np.sqrt(np.append(density, 2 * density[-1] - density[-2]))

    def real_branch() -> Iterator[Complexes]:
        half = shape * complex_normal(rng, last_bin + 1)
        half[0] = np.sqrt(2) * half[0].real
        return _transform(np.concatenate([half[:0:-1].conj(), half]), period, samples)

    branches = zip(real_branch(), real_branch(), strict=True)
    return ((first.real + 1j * second.real) * np.sqrt(0.5) for first, second in branches)


def young(doppler_ratio: float, samples: int, rng: np.random.Generator) -> Iterator[Complexes]:
    period, last_bin = _grid(doppler_ratio, samples)
    half = young_filter(doppler_ratio, period)
    shape = np.concatenate([half[:0:-1], half])
    return _transform(shape * complex_normal(rng, 2 * last_bin + 1), period, samples)


def young_flat(doppler_ratio: float, samples: int, rng: np.random.Generator) -> Iterator[Complexes]:
    period, last_bin = _grid(doppler_ratio, samples)
    return sparse_inverse_dft(_unit_power(complex_normal(rng, 2 * last_bin + 1)), period, samples)


def young_filter(doppler_ratio: float, period: int) -> Floats:
    """F[0] to F[k_m]. The last holds the area under the spectrum's infinite peak."""
    last_bin = math.floor(doppler_ratio * period)
    inner = 1 / (2 * np.sqrt(1 - (np.arange(1, last_bin) / (period * doppler_ratio)) ** 2))
    edge = last_bin / 2 * (np.pi / 2 - np.arctan((last_bin - 1) / np.sqrt(2 * last_bin - 1)))
    return np.sqrt(np.concatenate([[0], inner, [edge]]))


def _grid(doppler_ratio: float, samples: int) -> tuple[int, int]:
    """The transform's length, and k_m."""
    from scipy.fft import next_fast_len

    if doppler_ratio * samples > _MOST_BINS:
        raise InputError(
            f"{samples:,} samples span {doppler_ratio * samples:,.0f} Doppler periods, and this "
            f"method holds at most {_MOST_BINS:,}. Ask for fewer, or use xiao, which has no limit."
        )
    long_enough = doppler_ratio * samples >= _FEWEST_BINS
    period = next_fast_len(samples) if long_enough else int(_SHORT_RECORD_BINS / doppler_ratio)
    return period, math.floor(doppler_ratio * period)


def _transform(bins: Complexes, period: int, samples: int) -> Iterator[Complexes]:
    fits = period <= min(_LONGEST_FFT, 4 * samples)
    return (full_inverse_dft if fits else sparse_inverse_dft)(_unit_power(bins), period, samples)


def _unit_power(bins: Complexes) -> Complexes:
    return bins / np.sqrt(np.sum(np.abs(bins) ** 2))
