"""Link-level simulation: fading, delay lines, OFDM and array receivers. See docs/link.md."""

from eclipse.link.array_ber import simulate_array_ber
from eclipse.link.arrays import (
    RayleighArray,
    antenna_correlation,
    correlation_matrix,
    geometric_channel,
    steering_matrix,
)
from eclipse.link.ber import simulate_ber
from eclipse.link.ber_theory import awgn_ber, rayleigh_ber, rician_ber
from eclipse.link.channel import Channel
from eclipse.link.counting import BerCurve
from eclipse.link.delay_line import PLACEMENTS, DelayLine, Taps
from eclipse.link.fading.generators import FADING_METHODS, Fading
from eclipse.link.fading.statistics import (
    Comparison,
    FadingStatistics,
    autocorrelation,
    compare_fading,
    doppler_spectrum,
    level_crossing_rate_hz,
    mean_fade_duration_s,
)
from eclipse.link.fading.theory import FadingTheory
from eclipse.link.modulation import MODULATIONS, Modulation
from eclipse.link.receivers import RECEIVERS, combining_matrix, detect, pseudo_inverse
from eclipse.link.waveforms import Waveform

__all__ = [
    "FADING_METHODS",
    "MODULATIONS",
    "PLACEMENTS",
    "RECEIVERS",
    "BerCurve",
    "Channel",
    "Comparison",
    "DelayLine",
    "Fading",
    "FadingStatistics",
    "FadingTheory",
    "Modulation",
    "RayleighArray",
    "Taps",
    "Waveform",
    "antenna_correlation",
    "autocorrelation",
    "awgn_ber",
    "combining_matrix",
    "compare_fading",
    "correlation_matrix",
    "detect",
    "doppler_spectrum",
    "geometric_channel",
    "level_crossing_rate_hz",
    "mean_fade_duration_s",
    "pseudo_inverse",
    "rayleigh_ber",
    "rician_ber",
    "simulate_array_ber",
    "simulate_ber",
    "steering_matrix",
]
