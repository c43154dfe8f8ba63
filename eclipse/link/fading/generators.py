"""Flat fading generators behind one interface."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from eclipse.errors import InputError
from eclipse.link.draws import Complexes, Seed, complex_normal, generator
from eclipse.link.fading import spectral as spectral_fading
from eclipse.link.fading.transforms import BLOCK_SAMPLES, sinusoid_sum
from eclipse.radio.validity import not_negative, one_of, positive, whole_number

_SPECTRAL = {
    "smith": spectral_fading.smith,
    "young": spectral_fading.young,
    "young-flat": spectral_fading.young_flat,
}
# Default numbers of sinusoids: enough for one record's crossing rate to be right to about 1 %.
_SUMS_OF_SINUSOIDS = {"clarke": 2048, "pop-beaulieu": 4096, "xiao": 256}
FADING_METHODS = (*_SPECTRAL, *_SUMS_OF_SINUSOIDS, "uncorrelated")

_MOST_SINUSOIDS = 16_384
_MOST_SAMPLES = 10**10
_MOST_SAMPLES_HELD = 2**27
_SLOWEST_RATIO = 1e-12


@dataclass(frozen=True)
class Fading:
    """A complex fading process of unit power.

    `k_factor` is the linear ratio of a steady component's power to the scattered power: 0 is
    Rayleigh fading. `sinusoids` belongs to clarke, pop-beaulieu and xiao.
    """

    method: str = "young"
    _: KW_ONLY
    doppler_hz: float | None = None
    sample_rate_hz: float = 10_000.0
    k_factor: float = 0.0
    sinusoids: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", one_of("method", self.method, FADING_METHODS))
        positive("sample_rate_hz", self.sample_rate_hz)
        not_negative("k_factor", self.k_factor)
        if self.sinusoids is not None:
            whole_number("sinusoids", self.sinusoids, 1, _MOST_SINUSOIDS)
            if self.method not in _SUMS_OF_SINUSOIDS:
                raise InputError(
                    f"{self.method} is not a sum of sinusoids. Leave their number out, or choose "
                    f"from {', '.join(_SUMS_OF_SINUSOIDS)}."
                )
        if self.method == "uncorrelated":
            if self.doppler_hz is not None:
                raise InputError("Uncorrelated draws have no Doppler frequency. Leave it out.")
        elif self.doppler_hz is None:
            raise InputError(f"{self.method} needs doppler_hz, the greatest Doppler shift.")
        elif not _SLOWEST_RATIO <= self.doppler_hz / self.sample_rate_hz < 0.5:
            raise InputError(
                f"doppler_hz is {self.doppler_hz:g}. Give at least "
                f"{_SLOWEST_RATIO * self.sample_rate_hz:g} and less than half the sample rate, "
                f"{self.sample_rate_hz / 2:g} Hz."
            )

    def generate(self, samples: int, *, rng: Seed = None) -> Complexes:
        """One record, in memory."""
        whole_number("samples (`blocks` streams more)", samples, 1, _MOST_SAMPLES_HELD)
        blocks = self.blocks(samples, rng=rng)
        record = np.empty(samples, dtype=np.complex128)
        start = 0
        for block in blocks:
            record[start : start + len(block)] = block
            start += len(block)
        return record

    def blocks(self, samples: int, *, rng: Seed = None) -> Iterator[Complexes]:
        """The same record in consecutive pieces, with no seam between them."""
        samples = whole_number("samples", samples, 1, _MOST_SAMPLES)
        scattered = self._scattered(samples, generator(rng))
        if not self.k_factor:
            return scattered
        scale = np.sqrt(1 / (self.k_factor + 1))
        return (scale * (block + np.sqrt(self.k_factor)) for block in scattered)

    def _scattered(self, samples: int, rng: np.random.Generator) -> Iterator[Complexes]:
        if self.doppler_hz is None:
            starts = range(0, samples, BLOCK_SAMPLES)
            return (complex_normal(rng, min(BLOCK_SAMPLES, samples - start)) for start in starts)
        doppler_ratio = self.doppler_hz / self.sample_rate_hz
        if self.method in _SPECTRAL:
            return _SPECTRAL[self.method](doppler_ratio, samples, rng)

        count = self.sinusoids or _SUMS_OF_SINUSOIDS[self.method]
        amplitudes = np.exp(1j * rng.uniform(-np.pi, np.pi, count))
        n = np.arange(1, count + 1)
        if self.method == "clarke":
            angles_rad = rng.uniform(-np.pi, np.pi, count)
        elif self.method == "xiao":
            angles_rad = (2 * np.pi * n + rng.uniform(-np.pi, np.pi, count)) / count
        else:
            # Waves n and N − n share a frequency. Added first, they show the record's true power.
            mirrored = np.minimum(n, count - n)
            amplitudes = np.bincount(mirrored, amplitudes.real) + 1j * np.bincount(
                mirrored, amplitudes.imag
            )
            angles_rad = 2 * np.pi * np.arange(len(amplitudes)) / count
        amplitudes /= np.linalg.norm(amplitudes)
        return sinusoid_sum(amplitudes, doppler_ratio * np.cos(angles_rad), samples)
