"""Statistics measured on a fading record, alone and beside their theory."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from eclipse.errors import InputError, warn
from eclipse.link.draws import Complexes
from eclipse.link.fading.generators import Fading
from eclipse.link.fading.theory import FadingTheory
from eclipse.radio.validity import Floats, positive, whole_number

# Finer sampling than this adds nothing to the statistics of a band-limited process.
_SAMPLES_PER_DOPPLER_PERIOD = 256
_MOST_SAMPLES_MEASURED = 2**21


class Comparison(NamedTuple):
    """A measured curve and its closed form, at the same points."""

    x: Floats
    simulated: Floats
    theory: Floats


@dataclass(frozen=True)
class FadingStatistics:
    """A record against theory. `summary` maps a quantity to (simulated, theory)."""

    fading: Fading
    measured_s: float
    summary: dict[str, tuple[float, float]]
    envelope_pdf: Comparison
    phase_pdf: Comparison
    autocorrelation: Comparison
    doppler_spectrum: Comparison
    level_crossing_rate_hz: Comparison
    mean_fade_duration_s: Comparison


def autocorrelation(record: ArrayLike, lags: int) -> Complexes:
    """Mean of h[n + m]·h*[n] for m from 0 to `lags` − 1, as a ratio to the record's power."""
    record = _record(record)
    whole_number("lags", lags, 1, len(record))
    spectrum = fft.fft(record, fft.next_fast_len(len(record) + lags))
    means = fft.ifft(np.abs(spectrum) ** 2)[:lags] / (len(record) - np.arange(lags))
    return means / means[0].real


def doppler_spectrum(
    record: ArrayLike, sample_rate_hz: float, *, segment_samples: int = 4096
) -> tuple[Floats, Floats]:
    """Rising frequencies and the power per hertz there, by Welch's method."""
    from scipy.signal import welch

    record = _record(record)
    frequency_hz, density = welch(
        record,
        float(positive("sample_rate_hz", sample_rate_hz)),
        nperseg=min(whole_number("segment_samples", segment_samples, 1), len(record)),
        detrend=False,
        return_onesided=False,
    )
    return fft.fftshift(frequency_hz), fft.fftshift(density)


def level_crossing_rate_hz(
    record: ArrayLike, sample_rate_hz: float, threshold: ArrayLike
) -> Floats:
    """Upward crossings a second of `threshold` × the record's RMS envelope."""
    return _fades(record, sample_rate_hz, threshold)[0]


def mean_fade_duration_s(record: ArrayLike, sample_rate_hz: float, threshold: ArrayLike) -> Floats:
    """Mean stay below `threshold` × the RMS envelope; NaN where no fade ends."""
    return _fades(record, sample_rate_hz, threshold)[1]


def compare_fading(
    fading: Fading, record: Complexes | Iterable[Complexes], *, threshold: float = 0.3
) -> FadingStatistics:
    """Measure an array or a stream of blocks that `fading` made.

    A heavily oversampled record is thinned, and at most 2²¹ samples are kept. A stream is always
    read to its end.
    """
    positive("threshold", threshold)
    kept, thinned = _thinned(fading, [record] if isinstance(record, np.ndarray) else record)
    theory, rate_hz = FadingTheory(thinned), thinned.sample_rate_hz
    period_samples = rate_hz / fading.doppler_hz if fading.doppler_hz else 4

    if fading.doppler_hz:
        _warn_if_unreliable(len(kept), period_samples)

    envelope, envelope_pdf = _histogram(np.abs(kept), 0, 3)
    phase_rad, phase_pdf = _histogram(np.angle(kept), -np.pi, np.pi)
    correlation = autocorrelation(kept, min(int(4 * period_samples), len(kept) // 2 + 1)).real
    lag_s = np.arange(len(correlation)) / rate_hz
    frequency_hz, density = doppler_spectrum(
        kept, rate_hz, segment_samples=max(int(48 * period_samples), 128)
    )
    shown = np.abs(frequency_hz) < (1.5 * fading.doppler_hz if fading.doppler_hz else rate_hz / 2)
    levels = np.append(10 ** (np.arange(-24, 9, 2) / 20), threshold)
    crossings_hz, durations_s = _fades(kept, rate_hz, levels)
    due_hz, due_s = theory.level_crossing_rate_hz(levels), theory.mean_fade_duration_s(levels)

    return FadingStatistics(
        fading=fading,
        measured_s=len(kept) / rate_hz,
        summary={
            "mean_power": (float(np.mean(np.abs(kept) ** 2)), 1.0),
            "crossings_per_s": (float(crossings_hz[-1]), float(due_hz[-1])),
            "fade_duration_ms": (float(1e3 * durations_s[-1]), float(1e3 * due_s[-1])),
        },
        envelope_pdf=Comparison(envelope, envelope_pdf, theory.envelope_pdf(envelope)),
        phase_pdf=Comparison(phase_rad, phase_pdf, theory.phase_pdf(phase_rad)),
        autocorrelation=Comparison(lag_s, correlation, theory.autocorrelation(lag_s)),
        doppler_spectrum=Comparison(
            frequency_hz[shown], density[shown], theory.doppler_spectrum(frequency_hz[shown])
        ),
        level_crossing_rate_hz=Comparison(levels[:-1], crossings_hz[:-1], due_hz[:-1]),
        mean_fade_duration_s=Comparison(levels[:-1], durations_s[:-1], due_s[:-1]),
    )


def _warn_if_unreliable(samples: int, period_samples: float) -> None:
    if samples < 100 * period_samples:
        warn("The record spans under 100 Doppler periods, so its statistics are rough.")
    if period_samples < 20:
        warn("With under 20 samples a Doppler period, short fades pass between the samples.")


def _record(record: ArrayLike) -> Complexes:
    record = np.asarray(record, dtype=np.complex128)
    if record.ndim != 1 or not record.any() or not np.isfinite(record).all():
        raise InputError("A fading record is a 1-D array of finite samples, not all of them 0.")
    return record


def _fades(record: ArrayLike, sample_rate_hz: float, threshold: ArrayLike) -> tuple[Floats, Floats]:
    """Crossing rate and mean fade duration at each threshold."""
    power = np.abs(_record(record)) ** 2
    levels = positive("threshold", threshold) ** 2 * power.mean()
    rises, samples_below = np.zeros(levels.shape), np.zeros(levels.shape)
    for index, level in np.ndenumerate(levels):
        below = power < level
        rises[index] = np.count_nonzero(below[:-1] & ~below[1:])
        samples_below[index] = np.count_nonzero(below)
    rate_hz = positive("sample_rate_hz", sample_rate_hz)
    return rises * rate_hz / len(power), samples_below / rate_hz / np.where(rises, rises, np.nan)


def _histogram(values: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    counts, edges = np.histogram(values, bins=48, range=(low, high))
    return (edges[:-1] + edges[1:]) / 2, counts / (len(values) * np.diff(edges))


def _thinned(fading: Fading, blocks: Iterable[Complexes]) -> tuple[Complexes, Fading]:
    stride = 1
    if fading.doppler_hz:
        period_samples = fading.sample_rate_hz / fading.doppler_hz
        stride = max(1, int(period_samples / _SAMPLES_PER_DOPPLER_PERIOD))
    kept, start, room = [np.empty(0, dtype=np.complex128)], 0, _MOST_SAMPLES_MEASURED
    for block in blocks:
        kept.append(block[-start % stride :: stride][:room].copy())
        start += len(block)
        room -= len(kept[-1])
    thinned = replace(fading, sample_rate_hz=fading.sample_rate_hz / stride)
    return _record(np.concatenate(kept)), thinned
