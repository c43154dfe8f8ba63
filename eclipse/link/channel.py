"""The channel of an error-rate run: a delay line, its sampling and its motion."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.special import j0

from eclipse.errors import InputError
from eclipse.link.delay_line import DelayLine
from eclipse.link.draws import Complexes, complex_normal, covariance_root
from eclipse.radio.validity import Floats, not_negative, positive

# 128 subcarriers, 15 kHz apart.
_SAMPLE_RATE_HZ = 1.92e6
_INSTANTS_AVERAGED = 512


@dataclass(frozen=True)
class Channel:
    """A delay line at a sample rate.

    A profile is quasi-static, or with `doppler_hz` varies within each block; `k_factor` makes its
    first path Rician. Known paths turn at their own Doppler shifts, and blocks are spread over
    their first `duration_s`.
    """

    line: DelayLine
    _: KW_ONLY
    sample_rate_hz: float = _SAMPLE_RATE_HZ
    placement: str | None = None
    doppler_hz: float = 0.0
    k_factor: float = 0.0
    duration_s: float = 1.0

    def __post_init__(self) -> None:
        positive("sample_rate_hz", self.sample_rate_hz)
        positive("duration_s", self.duration_s)
        not_negative("doppler_hz", self.doppler_hz)
        not_negative("k_factor", self.k_factor)
        if not self.line.fades and (self.doppler_hz or self.k_factor):
            raise InputError(
                "A Doppler spread or K-factor needs a fading channel; noise alone and known paths "
                "have neither. Leave them out, or choose a fading channel."
            )

    @classmethod
    def awgn(cls) -> "Channel":
        """Noise alone."""
        return cls(DelayLine.from_paths(0, 1))

    @classmethod
    def flat(
        cls,
        *,
        k_factor: float = 0.0,
        doppler_hz: float = 0.0,
        sample_rate_hz: float = _SAMPLE_RATE_HZ,
    ) -> "Channel":
        """One Rayleigh or Rician path."""
        line = DelayLine.from_profile(0, 0)
        return cls(line, sample_rate_hz=sample_rate_hz, doppler_hz=doppler_hz, k_factor=k_factor)


def greatest_doppler_hz(channel: Channel) -> float:
    return max(channel.doppler_hz, float(np.abs(channel.line.doppler_hz).max()))


def draw_gains(
    channel: Channel, blocks: int, times_s: Floats, rng: np.random.Generator
) -> Complexes:
    """Path gains, (blocks, times, paths), at the given times within independent blocks."""
    line = channel.line
    if line.fades:
        lags_s = np.subtract.outer(times_s, times_s)
        colouring = covariance_root(j0(2 * np.pi * channel.doppler_hz * lags_s))
        steady, scattered_power = steady_and_scattered(channel)
        white = complex_normal(rng, blocks, len(times_s), len(line.gains))
        coloured = white if len(times_s) == 1 else colouring @ white
        return steady + np.sqrt(scattered_power) * coloured
    if not line.doppler_hz.any():
        return line.gains.reshape(1, 1, -1)
    starts = _turned(line, rng.uniform(0, channel.duration_s, blocks)) * line.gains
    return starts[:, np.newaxis] * _turned(line, times_s)


def steady_and_scattered(channel: Channel) -> tuple[Complexes, Floats]:
    """The known part of the path gains, (instants, paths), and each path's Gaussian power."""
    line = channel.line
    if not line.fades:
        instants = _INSTANTS_AVERAGED if line.doppler_hz.any() else 1
        # Evenly spaced instants could beat with the Doppler shifts; golden-ratio steps cannot.
        times_s = channel.duration_s * (np.arange(instants) * (np.sqrt(5) - 1) / 2 % 1)
        return line.gains * _turned(line, times_s), np.zeros(len(line.gains))
    steady_share = np.zeros(len(line.gains))
    steady_share[0] = channel.k_factor / (channel.k_factor + 1)
    return (line.gains * np.sqrt(steady_share))[np.newaxis], line.powers * (1 - steady_share)


def _turned(line: DelayLine, times_s: Floats) -> Complexes:
    return np.exp(2j * np.pi * np.outer(times_s, line.doppler_hz))
