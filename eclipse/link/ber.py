"""Bit error rate of one link, simulated sample by sample."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from eclipse.errors import InputError, warn
from eclipse.link.ber_theory import faded_ber
from eclipse.link.channel import Channel, draw_gains, greatest_doppler_hz, steady_and_scattered
from eclipse.link.counting import BerCurve, Experiment, Progress, bit_errors, count_errors
from eclipse.link.draws import Complexes, Integers, Seed, complex_normal
from eclipse.link.modulation import Modulation, as_modulation
from eclipse.link.waveforms import Waveform
from eclipse.radio.validity import Floats

_BATCH_SAMPLES = 2**15
_BATCH_GAINS = 2**20
# Straight lines between this many knots a Doppler period are true to about −70 dB.
_KNOTS_PER_DOPPLER_PERIOD = 100


def simulate_ber(
    modulation: Modulation | str,
    ebn0_db: ArrayLike,
    *,
    channel: Channel | None = None,
    waveform: Waveform | None = None,
    errors: int = 200,
    max_bits: int = 10**7,
    rng: Seed = None,
    progress: Progress | None = None,
) -> BerCurve:
    """Uncoded error rate with ideal channel knowledge; by default a single carrier in AWGN.

    Eb is the mean received energy a bit. Each point stops once its errors are worth `errors`
    independent ones, or at `max_bits`. `theory` leaves out interference between symbols and
    subcarriers. `progress` is called with (done, total).
    """
    link = _Link(
        as_modulation(modulation), channel or Channel.awgn(), waveform or Waveform.single_carrier()
    )
    return count_errors(link.experiment(), ebn0_db, errors, max_bits, rng, progress)


class _Link:
    """A trial is one block, with its own stretch of the channel and real neighbours on the air."""

    def __init__(self, modulation: Modulation, channel: Channel, waveform: Waveform) -> None:
        self.modulation, self.channel, self.waveform = modulation, channel, waveform
        samples, self.weights = channel.line.taps(
            channel.sample_rate_hz, placement=channel.placement
        )
        self.delays = samples - self._timing(samples)
        # The share of a tap's window that holds the block itself, rather than a neighbour.
        overhang = np.maximum(0, np.maximum(-self.delays, self.delays - waveform.prefix))
        self.own_share = np.maximum(0, 1 - overhang / waveform.subcarriers)
        self.guard_blocks = math.ceil(overhang.max() / waveform.block_samples)
        self.knots_s, self.between_knots = self._knots()

    def experiment(self) -> Experiment:
        waveform, line = self.waveform, self.channel.line
        gains_per_block = len(self.knots_s) * max(self.weights.shape)
        batch = min(_BATCH_SAMPLES // waveform.block_samples, _BATCH_GAINS // gains_per_block)
        has_theory = waveform.kind != "sc-fde" or len(self.delays) == 1
        return Experiment(
            run=self._run,
            bits_per_trial=waveform.subcarriers * self.modulation.bits_per_symbol,
            # The spread between blocks sets the interval, so even one batch needs a number of them.
            trials_per_batch=max(batch, 32),
            bursty=line.fades or bool(line.doppler_hz.any()),
            theory=self._theory if has_theory else None,
        )

    def _timing(self, samples: Integers) -> int:
        """The delay to synchronise to: that which brings the most mean power inside the prefix."""
        steady, scattered_power = steady_and_scattered(self.channel)
        power = np.mean(np.abs(steady @ self.weights) ** 2, axis=0)
        before = np.append(0, np.cumsum(power + scattered_power @ self.weights**2))
        ends = np.searchsorted(samples, samples + self.waveform.prefix, side="right")
        return int(samples[np.argmax(before[ends] - before[:-1])])

    def _knots(self) -> tuple[Floats, Floats]:
        """Times in a block at which gains are drawn, and the weights that spread them over it."""
        size, rate_hz = self.waveform.subcarriers, self.channel.sample_rate_hz
        doppler_hz = greatest_doppler_hz(self.channel)
        if doppler_hz > rate_hz / size:
            raise InputError(
                f"A Doppler shift of {doppler_hz:g} Hz exceeds the block rate of "
                f"{rate_hz / size:g} Hz. Use fewer subcarriers or a higher sample rate."
            )
        if self.channel.doppler_hz and size == 1:
            warn("A single carrier knows its channel at every symbol, so Doppler costs it nothing.")
        if not doppler_hz or size == 1:
            return np.zeros(1), np.ones((1, 1))
        count = min(size, 1 + math.ceil(_KNOTS_PER_DOPPLER_PERIOD * doppler_hz * size / rate_hz))
        knots = np.linspace(0, size - 1, count)
        nearness = 1 - np.abs(np.subtract.outer(knots, np.arange(size))) / knots[1]
        return knots / rate_hz, np.maximum(nearness, 0)

    def _run(self, blocks: int, ebn0: float, rng: np.random.Generator) -> Integers:
        waveform, points = self.waveform, self.modulation.constellation
        size, stride, guard = waveform.subcarriers, waveform.block_samples, self.guard_blocks
        labels = rng.integers(len(points), size=(blocks + 2 * guard, size))
        stream = waveform.transmit(points[labels])
        windows = np.lib.stride_tricks.sliding_window_view(stream, size)

        tap_gains = np.tensordot(
            draw_gains(self.channel, blocks, self.knots_s, rng), self.weights, 1
        )
        noise_power = 1 / (ebn0 * waveform.useful_energy_share * self.modulation.bits_per_symbol)
        received = np.sqrt(noise_power) * complex_normal(rng, blocks, size)
        for tap, delay in enumerate(self.delays):
            gain = tap_gains[..., tap]
            if len(self.knots_s) > 1:
                gain = gain @ self.between_knots
            received += gain * windows[guard * stride + waveform.prefix - delay :: stride][:blocks]

        mean_gains = np.einsum("k,bkt->bt", self.between_knots.mean(axis=1), tap_gains)
        estimates = waveform.receive(received, self._response(mean_gains), noise_power)
        return bit_errors(labels[guard:][:blocks], self.modulation.nearest_labels(estimates))

    def _response(self, tap_gains: Complexes | Floats) -> Complexes:
        """For each row of tap gains, the gain from each subcarrier to itself."""
        size = self.waveform.subcarriers
        impulse = np.zeros((len(tap_gains), size), dtype=np.complex128)
        for tap in np.flatnonzero(self.own_share):
            impulse[:, self.delays[tap] % size] += self.own_share[tap] * tap_gains[:, tap]
        return fft.fft(impulse)

    def _theory(self, ebn0: float) -> float:
        steady, scattered_power = steady_and_scattered(self.channel)
        steady_gain = np.abs(self._response(steady @ self.weights)) ** 2
        fading = np.flatnonzero(scattered_power)
        scattered_gain = scattered_power[fading] @ np.abs(self._response(self.weights[fading])) ** 2
        ebn0 *= self.waveform.useful_energy_share
        return float(faded_ber(self.modulation, ebn0 * steady_gain, ebn0 * scattered_gain).mean())
