"""Single-carrier and OFDM blocks, and their one-tap equalisers."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from eclipse.errors import InputError
from eclipse.link.draws import Complexes
from eclipse.radio.validity import one_of, whole_number

WAVEFORMS = ("single", "ofdm", "sc-fde")
_MOST_SUBCARRIERS = 2**15


@dataclass(frozen=True, kw_only=True)
class Waveform:
    """How symbols travel. Use `single_carrier`, `ofdm` or `sc_fde`.

    A block is `subcarriers` symbols behind a cyclic prefix of `prefix` samples. With
    `count_prefix_energy`, Eb includes the energy that the prefix takes.
    """

    kind: str
    subcarriers: int
    prefix: int
    count_prefix_energy: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", one_of("waveform", self.kind, WAVEFORMS))
        whole_number("subcarriers", self.subcarriers, 1, _MOST_SUBCARRIERS)
        whole_number("prefix", self.prefix, 0, self.subcarriers)
        if self.kind == "single" and (self.subcarriers, self.prefix) != (1, 0):
            raise InputError("A single carrier has no subcarriers or prefix. Use ofdm or sc-fde.")

    @classmethod
    def single_carrier(cls) -> "Waveform":
        """One symbol a sample, divided by the gain of one tap. Every other tap interferes."""
        return cls(kind="single", subcarriers=1, prefix=0)

    @classmethod
    def ofdm(
        cls, *, subcarriers: int = 128, prefix: int = 32, count_prefix_energy: bool = False
    ) -> "Waveform":
        """A symbol on every subcarrier, each divided by the response there."""
        return cls(
            kind="ofdm",
            subcarriers=subcarriers,
            prefix=prefix,
            count_prefix_energy=count_prefix_energy,
        )

    @classmethod
    def sc_fde(
        cls, *, subcarriers: int = 128, prefix: int = 32, count_prefix_energy: bool = False
    ) -> "Waveform":
        """A single carrier in blocks with a prefix, equalised by one MMSE tap a frequency."""
        return cls(
            kind="sc-fde",
            subcarriers=subcarriers,
            prefix=prefix,
            count_prefix_energy=count_prefix_energy,
        )

    @property
    def block_samples(self) -> int:
        return self.subcarriers + self.prefix

    @property
    def useful_energy_share(self) -> float:
        return self.subcarriers / self.block_samples if self.count_prefix_energy else 1.0

    def transmit(self, symbols: Complexes) -> Complexes:
        """Blocks of symbols, (blocks, subcarriers), as one stream of samples."""
        body = fft.ifft(symbols, norm="ortho") if self.kind == "ofdm" else symbols
        return np.hstack([body[:, self.subcarriers - self.prefix :], body]).ravel()

    def receive(self, windows: Complexes, response: Complexes, noise_power: float) -> Complexes:
        """Estimates of the symbols from blocks without their prefix, and each one's response."""
        matched = fft.fft(windows, norm="ortho") * response.conj()
        power = np.maximum(np.abs(response) ** 2, np.finfo(float).tiny)
        if self.kind != "sc-fde":
            return matched / power
        # MMSE shrinks the constellation, which would bias QAM decisions.
        shrink = np.mean(power / (power + noise_power), axis=1, keepdims=True)
        return fft.ifft(matched / (power + noise_power), norm="ortho") / shrink
