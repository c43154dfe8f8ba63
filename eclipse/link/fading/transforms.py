"""Sums of complex sinusoids, delivered block by block in bounded memory."""

from collections.abc import Iterator

import numpy as np

from eclipse.link.draws import Complexes, Integers
from eclipse.radio.validity import Floats

BLOCK_SAMPLES = 2**16
_ROW_SAMPLES = 256
# Up to this many bins, a matrix product is cheaper than a chirp convolution.
_MOST_DIRECT_BINS = 64


def sinusoid_sum(
    amplitudes: Complexes, cycles_per_sample: Floats, samples: int
) -> Iterator[Complexes]:
    """Σ aₖ·exp(2πj·fₖ·n). Each phase comes from the absolute n, so blocks join with no seam."""
    radians_per_sample = 2 * np.pi * cycles_per_sample
    within_row = np.exp(1j * np.outer(radians_per_sample, np.arange(min(_ROW_SAMPLES, samples))))
    row_starts = np.arange(0, min(BLOCK_SAMPLES, samples), _ROW_SAMPLES)
    within_block = np.exp(1j * np.outer(row_starts, radians_per_sample))
    for start in range(0, samples, BLOCK_SAMPLES):
        at_start = amplitudes * np.exp(1j * radians_per_sample * start)
        yield ((within_block * at_start) @ within_row).ravel()[: samples - start]


def full_inverse_dft(bins: Complexes, period: int, samples: int) -> Iterator[Complexes]:
    """The first `samples` of Σ bins[k]·exp(2πj·k·n/period), k from −k_m to k_m, by one FFT."""
    from scipy import fft

    spectrum = np.zeros(period, dtype=np.complex128)
    spectrum[_bin_numbers(bins)] = bins
    yield fft.ifft(spectrum, norm="forward", overwrite_x=True)[:samples]


def sparse_inverse_dft(bins: Complexes, period: int, samples: int) -> Iterator[Complexes]:
    """The same sum from the given bins alone, in memory that does not grow with `period`."""
    from scipy import fft

    k = _bin_numbers(bins)
    if len(bins) <= _MOST_DIRECT_BINS:
        yield from sinusoid_sum(bins, k / period, samples)
        return

    def half_turns(count: Integers) -> Complexes:
        # Reducing in integers keeps the phase exact however long the record is.
        return np.exp(1j * np.pi / period * (count % (2 * period)))

    # Bluestein: 2kn = k² + n² − (n − k)² makes each block a convolution with one chirp.
    wanted = min(samples, max(BLOCK_SAMPLES // 4, 2 * len(bins)))
    size = fft.next_fast_len(wanted + len(bins) - 1)
    block = size - len(bins) + 1
    chirp_spectrum = fft.fft(half_turns(-((np.arange(size) - k[-1]) ** 2)))
    output_chirp = half_turns(np.arange(block) ** 2)
    for start in range(0, samples, block):
        spectrum = fft.fft(bins * half_turns(k * (k + 2 * start)), size)
        spectrum *= chirp_spectrum
        convolved = fft.ifft(spectrum, overwrite_x=True)[len(bins) - 1 :]
        yield (convolved * output_chirp)[: samples - start]


def _bin_numbers(bins: Complexes) -> Integers:
    return np.arange(len(bins)) - len(bins) // 2
