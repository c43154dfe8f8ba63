"""BPSK and Gray-coded square QAM of unit mean symbol energy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.errors import InputError
from eclipse.link.draws import Complexes, Integers
from eclipse.radio.validity import Floats, one_of

_BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
MODULATIONS = tuple(_BITS_PER_SYMBOL)


@dataclass(frozen=True)
class Modulation:
    """A constellation. A symbol's label is its bits as a number: in-phase bits, then quadrature."""

    name: str

    def __post_init__(self) -> None:
        name = str(self.name).lower().replace("-", "")
        if name.startswith("qam"):
            name = name.removeprefix("qam") + "qam"
        object.__setattr__(self, "name", one_of("modulation", name, MODULATIONS))

    @property
    def bits_per_symbol(self) -> int:
        return _BITS_PER_SYMBOL[self.name]

    @property
    def constellation(self) -> Complexes:
        """The points, indexed by label."""
        levels = self._half_step * (2 * np.argsort(self._gray) - (len(self._gray) - 1))
        return levels + 0j if self.name == "bpsk" else np.add.outer(levels, 1j * levels).ravel()

    def modulate(self, bits: ArrayLike) -> Complexes:
        """One symbol for each `bits_per_symbol` bits of a flat array."""
        bits = np.asarray(bits)
        if bits.ndim != 1 or bits.size % self.bits_per_symbol or not np.isin(bits, (0, 1)).all():
            raise InputError(
                f"{self.name} takes a flat array of 0 and 1, {self.bits_per_symbol} to a symbol."
            )
        words = bits.astype(np.int64).reshape(-1, self.bits_per_symbol)
        return self.constellation[words @ self._bit_values]

    def demodulate(self, symbols: ArrayLike) -> NDArray[np.uint8]:
        """The bits of the nearest points, as a flat array."""
        labels = self.nearest_labels(symbols).reshape(-1, 1)
        return (labels & self._bit_values > 0).astype(np.uint8).ravel()

    def nearest_labels(self, symbols: ArrayLike) -> Integers:
        symbols, gray = np.asarray(symbols), self._gray

        def axis_labels(values: Floats) -> Integers:
            rank = np.clip(values / (2 * self._half_step) + len(gray) / 2, 0, len(gray) - 1)
            return gray[rank.astype(np.int64)]

        in_phase = axis_labels(symbols.real)
        return in_phase if self.name == "bpsk" else in_phase * len(gray) + axis_labels(symbols.imag)

    def error_terms(self) -> tuple[Floats, Floats]:
        """Weights c and factors g of the exact error rate in AWGN, Σ c·Q(√(2·g·Eb/N₀))."""
        gray, count = self._gray, len(self._gray)
        # Noise that passes one more decision boundary changes the number of wrong bits by ±1.
        weights = np.zeros(count - 1)
        for sent in range(count):
            wrong_bits = np.bitwise_count(gray ^ gray[sent]).astype(np.int64)
            for steps in (np.diff(wrong_bits[sent:]), np.diff(wrong_bits[sent::-1])):
                weights[: len(steps)] += steps
        distances = self._half_step * (2 * np.arange(count - 1) + 1)
        return weights / (count * np.log2(count)), self.bits_per_symbol * distances**2

    @property
    def _gray(self) -> Integers:
        """The labels along one axis, from its lowest level."""
        rank = np.arange(2 ** max(1, self.bits_per_symbol // 2))
        return rank ^ (rank >> 1)

    @property
    def _half_step(self) -> float:
        return 1.0 if self.name == "bpsk" else (1.5 / (2**self.bits_per_symbol - 1)) ** 0.5

    @property
    def _bit_values(self) -> Integers:
        return 2 ** np.arange(self.bits_per_symbol)[::-1]


def as_modulation(modulation: Modulation | str) -> Modulation:
    return modulation if isinstance(modulation, Modulation) else Modulation(modulation)
