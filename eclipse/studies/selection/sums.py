"""Sums over a table of bits, (bytes, places), in which each bit of a byte is one candidate.

They go through the 256 values of a byte, and so take eight candidates at once.
"""

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.vectors import Array

Floats = NDArray[np.float64]

BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(float)


def sums_by_candidate(bits: NDArray[np.uint8], amounts: Floats) -> Floats:
    """For each bit, the sum of the amounts of the places where it is set."""
    tables = np.zeros((len(bits), 256))
    _add_by_value(np.ascontiguousarray(bits), np.ascontiguousarray(amounts, float), tables)
    return (tables @ BITS_OF_BYTE).ravel()


def sums_by_place(bits: NDArray[np.uint8], shares: Floats) -> Floats:
    """For each place, the sum of the shares of its candidates."""
    padded, totals = np.zeros((len(bits), 8)), np.zeros(bits.shape[1])
    padded.ravel()[: len(shares)] = shares
    _add_from_tables(np.ascontiguousarray(bits), padded @ BITS_OF_BYTE.T, totals)
    return totals


@kernel
def _add_by_value(bits: Array, amounts: Array, tables: Array) -> None:
    for place in range(len(amounts)):  # outermost, so that no addition waits for the last
        for row in range(len(bits) if amounts[place] else 0):
            tables[row, bits[row, place]] += amounts[place]


@kernel
def _add_from_tables(bits: Array, tables: Array, totals: Array) -> None:
    for row in range(len(bits)):
        for place in range(len(totals)):
            totals[place] += tables[row, bits[row, place]]
