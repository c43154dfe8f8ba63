"""Tapped delay lines: power delay profiles and traced paths, and their place on a sample grid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eclipse.errors import InputError
from eclipse.link.draws import Complexes, Integers, Seed, complex_normal, generator
from eclipse.link.fading.generators import Fading
from eclipse.radio.validity import Floats, finite, not_negative, one_of, positive

PLACEMENTS = ("nearest", "floor", "ceiling", "split", "sinc")

# TS 36.104, Annex B.2: delays in ns, powers in dB.
_LTE = {
    "EPA": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "EVA": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "ETU": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
}
_SINC_HALF_WIDTH, _KAISER_BETA = 8, 6.0
_LONGEST_SPAN_SAMPLES = 2**15
_MOST_WEIGHTS = 2**24


class Taps(NamedTuple):
    """Path p adds `weights[p, t]` times its gain at a delay of `samples[t]`.

    Delays count from the first path, and sinc interpolation makes some of them negative.
    """

    samples: Integers
    weights: Floats


@dataclass(frozen=True, eq=False)
class DelayLine:
    """Paths in order of delay, with a total power of 1. Use `lte`, `from_profile` or `from_paths`.

    With `fades`, each path fades independently and `gains` are RMS values. Otherwise each keeps
    its magnitude and turns at its own `doppler_hz`.
    """

    delays_s: Floats
    gains: Complexes
    doppler_hz: Floats
    fades: bool

    @classmethod
    def lte(cls, name: str) -> "DelayLine":
        """The EPA, EVA or ETU profile."""
        delays_ns, powers_db = _LTE[one_of("profile", name, _LTE)]
        return cls.from_profile(np.multiply(delays_ns, 1e-9), powers_db)

    @classmethod
    def from_profile(cls, delays_s: ArrayLike, powers_db: ArrayLike) -> "DelayLine":
        """Rayleigh-fading paths with these mean powers."""
        powers_db = finite("powers_db", powers_db)
        gains = 10 ** ((powers_db - powers_db.max(initial=-np.inf)) / 20)
        paths = cls.from_paths(delays_s, gains)
        return cls(paths.delays_s, paths.gains, paths.doppler_hz, fades=True)

    @classmethod
    def from_paths(
        cls, delays_s: ArrayLike, gains: ArrayLike, *, doppler_hz: ArrayLike = 0.0
    ) -> "DelayLine":
        """Known paths. `gains` are complex field ratios at the carrier, its phase included."""
        delays_s = np.atleast_1d(not_negative("A delay", delays_s))
        gains = np.atleast_1d(np.asarray(gains, dtype=np.complex128))
        doppler_hz = finite("doppler_hz", doppler_hz)
        if delays_s.ndim != 1 or gains.shape != delays_s.shape:
            raise InputError(
                f"There are {delays_s.size} delays and {gains.size} strengths. "
                "Give two flat lists with one value for each path."
            )
        if doppler_hz.shape not in ((), delays_s.shape):
            raise InputError(f"Give one Doppler shift, or one for each of {len(gains)} paths.")
        if not finite("A gain", np.abs(gains)).any():
            raise InputError("No path carries any power. Give at least one that does.")
        order = np.argsort(delays_s, kind="stable")
        gains = gains / np.abs(gains).max()
        return cls(
            delays_s[order],
            gains[order] / np.linalg.norm(gains),
            np.broadcast_to(doppler_hz, order.shape)[order],
            fades=False,
        )

    @property
    def powers(self) -> Floats:
        return np.abs(self.gains) ** 2

    @property
    def rms_delay_spread_s(self) -> float:
        offsets_s = self.delays_s - self.powers @ self.delays_s
        return float(np.sqrt(self.powers @ offsets_s**2))

    def taps(self, sample_rate_hz: float, *, placement: str | None = None) -> Taps:
        """The paths on the grid; by default "nearest" for a profile and "sinc" for known paths."""
        if placement is None:
            placement = "nearest" if self.fades else "sinc"
        placement = one_of("placement", placement, PLACEMENTS)
        # Rounding keeps a delay that lies on the grid from slipping a sample by floating point.
        position = np.round(self._excess_s * positive("sample_rate_hz", sample_rate_hz), 9)
        if position[-1] > _LONGEST_SPAN_SAMPLES:
            raise InputError(
                f"The delays span {position[-1]:,.0f} samples; the limit is "
                f"{_LONGEST_SPAN_SAMPLES:,}. Check their unit, or lower the sample rate."
            )
        samples, weights = _place(position[:, np.newaxis], placement)
        paths, slots = np.nonzero(weights)
        used, columns = np.unique(samples[paths, slots], return_inverse=True)
        if len(position) * len(used) > _MOST_WEIGHTS:
            raise InputError(
                f"{len(position):,} paths on {len(used):,} taps are too many. Drop the weakest."
            )
        matrix = np.zeros((len(position), len(used)))
        matrix[paths, columns] = weights[paths, slots]
        return Taps(used.astype(np.int64), matrix)

    def frequency_response(self, offset_hz: ArrayLike) -> Complexes:
        """The response of `gains` at offsets from the carrier, with exact delays from the first."""
        return _phasors(finite("offset_hz", offset_hz), self._excess_s) @ self.gains

    def placement_error_db(
        self, sample_rate_hz: float, *, placement: str, bandwidth_hz: float
    ) -> float:
        """Mean squared error of the frequency response over the band, for independent paths."""
        taps = self.taps(sample_rate_hz, placement=placement)
        offset_hz = positive("bandwidth_hz", bandwidth_hz) * np.linspace(-0.5, 0.5, 1201)
        placed = _phasors(offset_hz, taps.samples / sample_rate_hz) @ taps.weights.T
        error = np.abs(placed - _phasors(offset_hz, self._excess_s)) ** 2 @ self.powers
        with np.errstate(divide="ignore"):
            return float(10 * np.log10(error.mean()))

    def apply(
        self,
        signal: ArrayLike,
        sample_rate_hz: float,
        *,
        placement: str | None = None,
        fading: Fading | None = None,
        rng: Seed = None,
    ) -> Complexes:
        """`signal` after the line, at the same length and in step with the first path.

        A profile's paths each follow their own record of `fading`, or without it keep one draw.
        """
        signal = np.asarray(signal, dtype=np.complex128)
        if signal.ndim != 1 or not signal.size:
            raise InputError("The signal must be a 1-D array of samples.")
        if fading and not self.fades:
            raise InputError("Known paths move by their own Doppler shifts. Leave `fading` out.")
        if fading and fading.sample_rate_hz != sample_rate_hz:
            raise InputError(f"`fading` must have the signal's sample rate, {sample_rate_hz:g} Hz.")
        rng, taps = generator(rng), self.taps(sample_rate_hz, placement=placement)
        margin = int(np.abs(taps.samples).max())
        padded, time_s = np.pad(signal, margin), np.arange(len(signal)) / sample_rate_hz
        received = np.zeros_like(signal)
        for gain, shift_hz, weights in zip(self.gains, self.doppler_hz, taps.weights, strict=True):
            if fading:
                gain = gain * fading.generate(len(signal), rng=rng)
            elif self.fades:
                gain = gain * complex_normal(rng, 1)
            elif shift_hz:
                gain = gain * np.exp(2j * np.pi * shift_hz * time_s)
            received += gain * sum(
                weights[tap] * padded[margin - taps.samples[tap] :][: len(signal)]
                for tap in np.flatnonzero(weights)
            )
        return received

    @property
    def _excess_s(self) -> Floats:
        return self.delays_s - self.delays_s[0]


def _phasors(offset_hz: Floats, delays_s: Floats) -> Complexes:
    return np.exp(-2j * np.pi * offset_hz[..., np.newaxis] * delays_s)


def _place(position: Floats, placement: str) -> tuple[Floats, Floats]:
    """For a column of delays in samples, a row of grid positions each, and their weights."""
    below = np.floor(position)
    if placement == "split":
        samples = below + np.arange(2.0)
        return samples, np.sqrt(1 - np.abs(samples - position))
    if placement == "sinc":
        samples = below + np.arange(1.0 - _SINC_HALF_WIDTH, 1.0 + _SINC_HALF_WIDTH)
        offset = samples - position
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (offset / _SINC_HALF_WIDTH) ** 2))
        weights = np.sinc(offset) * window / np.i0(_KAISER_BETA)
        return samples, np.where(position == below, offset == 0, weights)
    rounded = {"nearest": np.floor(position + 0.5), "floor": below, "ceiling": np.ceil(position)}
    return rounded[placement], np.ones_like(position)
