"""Holds back additions to a map for a few steps, while their cells are fetched from memory."""

from eclipse.tracer.jit import inline
from eclipse.tracer.machine import atomic_add, prefetch
from eclipse.tracer.vectors import Array

_ENTRIES = 32
_NEXT = 2 * _ENTRIES  # after the pairs of cell and count: which pair is the oldest
LEDGER_LENGTH = _NEXT + 1


@inline
def clear(ledger: Array) -> None:
    for index in range(LEDGER_LENGTH):
        ledger[index] = 0


@inline
def add_later(ledger: Array, sums: Array, cell: int, count: int) -> None:
    """Takes the place of the oldest addition, which is made now."""
    prefetch(sums, cell)
    oldest = ledger[_NEXT]
    if ledger[oldest + 1]:
        atomic_add(sums, ledger[oldest], ledger[oldest + 1])
    ledger[oldest], ledger[oldest + 1], ledger[_NEXT] = cell, count, (oldest + 2) % _NEXT


@inline
def settle(ledger: Array, sums: Array) -> None:
    for _ in range(_ENTRIES):
        add_later(ledger, sums, 0, 0)
