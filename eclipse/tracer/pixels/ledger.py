"""Collects a thread's additions to a shared map, and makes many at once under a lock.

Their cells are fetched from memory in the meantime, and none needs an atomic instruction.
"""

from typing import NamedTuple

from eclipse.tracer.core.jit import inline, subroutine
from eclipse.tracer.core.machine import add_at, lock, prefetch, unlock
from eclipse.tracer.core.vectors import Array

LEDGER_LENGTH = 2 * 256


class Ledger(NamedTuple):
    """Its holder keeps count of how many `entries` are used."""

    entries: Array  # int64 (LEDGER_LENGTH,): pairs of cell and count
    sums: Array
    is_locked: Array  # int64 (1,): the same for all who add to `sums`


@inline
def add_later(ledger: Ledger, used: int, cell: int, count: int) -> int:
    prefetch(ledger.sums, cell)
    ledger.entries[used], ledger.entries[used + 1] = cell, count
    return used + 2 if used + 2 < LEDGER_LENGTH else settle(ledger, used + 2)


@subroutine
def settle(ledger: Ledger, used: int) -> int:
    lock(ledger.is_locked)
    for entry in range(0, used, 2):
        add_at(ledger.sums, ledger.entries[entry], ledger.entries[entry + 1])
    unlock(ledger.is_locked)
    return 0
