"""Speed of the fading generators, and memory of error-rate runs."""

import tracemalloc
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from eclipse import link
from eclipse.link.fading.transforms import full_inverse_dft, sparse_inverse_dft
from scripts.benchmarks.measure import Row, median_time_s


def run(scale: float = 1.0) -> list[Row]:
    """`scale` shrinks every size, for a quick trial."""
    return [_young(int(4e6 * scale)), _transforms(int(7.68e6 * scale)), _memory(int(2e5 * scale))]


def _young(samples: int) -> Row:
    fading = link.Fading("young", doppler_hz=70, sample_rate_hz=10_000)
    rate = samples / median_time_s(lambda: fading.generate(samples, rng=0))
    work = f"`young` fading, {samples:,} samples"
    return Row(work, f"{rate / 1e6:.0f} million samples/s", "≥ 10 million/s", rate >= 1e7)


def _transforms(samples: int) -> Row:
    last_bin = int(70 / 7.68e6 * samples)
    bins = np.random.default_rng(0).standard_normal((2 * last_bin + 1, 2)) @ [1, 1j]
    sparse, full = (
        lambda transform=transform: deque(transform(bins, samples, samples), maxlen=0)
        for transform in (sparse_inverse_dft, full_inverse_dft)
    )
    sparse_s, full_s = median_time_s(sparse), median_time_s(full)
    return Row(
        f"Sparse transform against the full FFT, 70 Hz at 7.68 MHz, {samples:,} samples",
        f"{sparse_s:.3f} s and {_peak_mb(sparse):.1f} MB against "
        f"{full_s:.3f} s and {_peak_mb(full):.0f} MB",
        "faster",
        sparse_s < full_s,
    )


def _memory(bits: int) -> Row:
    simulate = partial(
        link.simulate_ber,
        "qpsk",
        10,
        channel=link.Channel(link.DelayLine.lte("EVA"), doppler_hz=70),
        waveform=link.Waveform.ofdm(),
        errors=10**12,
        rng=0,
    )
    simulate(max_bits=1)
    short_mb, long_mb = (_peak_mb(partial(simulate, max_bits=n)) for n in (bits, 100 * bits))
    return Row(
        f"Peak allocation of an OFDM error-rate run, {bits:,} and {100 * bits:,} bits",
        f"{short_mb:.1f} and {long_mb:.1f} MB",
        "grows < 10 %",
        long_mb < 1.1 * short_mb,
    )


def _peak_mb(work: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
