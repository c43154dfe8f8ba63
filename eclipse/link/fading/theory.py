"""Closed forms for the statistics of Rayleigh and Rician fading."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from eclipse.link.fading.generators import Fading
from eclipse.radio.validity import Floats, finite, not_negative, positive


@dataclass(frozen=True)
class FadingTheory:
    """What a long record of `fading` should show. Envelopes are ratios to the RMS value."""

    fading: Fading

    def envelope_pdf(self, envelope: ArrayLike) -> Floats:
        k, envelope = self.fading.k_factor, not_negative("envelope", envelope)
        scaled = np.sqrt(k + 1) * envelope
        bell = np.exp(-((scaled - np.sqrt(k)) ** 2)) * special.i0e(2 * np.sqrt(k) * scaled)
        return 2 * (k + 1) * envelope * bell

    def envelope_cdf(self, envelope: ArrayLike) -> Floats:
        k = self.fading.k_factor
        return special.chndtr(2 * (k + 1) * not_negative("envelope", envelope) ** 2, 2, 2 * k)

    def phase_pdf(self, phase_rad: ArrayLike) -> Floats:
        k = self.fading.k_factor
        along = np.sqrt(k) * np.cos(finite("phase_rad", phase_rad))
        peak = np.sqrt(np.pi) * along * np.exp(along**2 - k) * special.erfc(-along)
        return (np.exp(-k) + peak) / (2 * np.pi)

    def autocorrelation(self, lag_s: ArrayLike) -> Floats:
        """J₀(2π·f_D·τ), or sinc(2·f_D·τ) for the flat spectrum, raised by the steady component."""
        fading, lag_s = self.fading, finite("lag_s", lag_s)
        if fading.doppler_hz is None:
            scattered = (lag_s == 0).astype(float)
        elif fading.method == "young-flat":
            scattered = np.sinc(2 * fading.doppler_hz * lag_s)
        else:
            scattered = special.j0(2 * np.pi * fading.doppler_hz * lag_s)
        return (scattered + fading.k_factor) / (fading.k_factor + 1)

    def doppler_spectrum(self, frequency_hz: ArrayLike) -> Floats:
        """Power per hertz of the scattered part. The steady component is a line at 0 Hz."""
        fading = self.fading
        edge_hz = fading.doppler_hz or fading.sample_rate_hz / 2
        ratio = finite("frequency_hz", frequency_hz) / edge_hz
        inside = np.abs(ratio) < 1
        density = inside / 2
        if fading.method not in ("young-flat", "uncorrelated"):
            density = inside / (np.pi * np.sqrt(1 - (inside * ratio) ** 2))
        return density / (edge_hz * (fading.k_factor + 1))

    def level_crossing_rate_hz(self, threshold: ArrayLike) -> Floats:
        """Upward crossings a second (Rice's formula)."""
        fading, threshold = self.fading, positive("threshold", threshold)
        if fading.doppler_hz is None:
            below = self.envelope_cdf(threshold)
            return fading.sample_rate_hz * below * (1 - below)
        rms_doppler_hz = fading.doppler_hz / np.sqrt(3 if fading.method == "young-flat" else 2)
        mean_rise_hz = rms_doppler_hz * np.sqrt(np.pi / (fading.k_factor + 1))
        return mean_rise_hz * self.envelope_pdf(threshold)

    def mean_fade_duration_s(self, threshold: ArrayLike) -> Floats:
        """NaN or infinite where a crossing is too rare for floating point."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return self.envelope_cdf(threshold) / self.level_crossing_rate_hz(threshold)
