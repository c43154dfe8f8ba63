"""Which candidate covers which cells, a bit each, with cells that are alike merged into one."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Sums over eight candidates at once go through a table of the 256 values of their byte.
_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(float)


class Cover:
    """A patch is the cells that one and the same set of candidates covers. Values are percent."""

    def __init__(self, bits: NDArray[np.uint8], weights: Floats, count: int, base: float) -> None:
        """`bits` is (bytes, cells), a bit for each of `count` candidates. `base` needs none."""
        useful = bits.any(axis=0)
        columns = np.ascontiguousarray(bits.T[useful]).view(f"V{len(bits)}").ravel()
        patterns, patch = np.unique(columns, return_inverse=True)
        self.bits = patterns.view(np.uint8).reshape(-1, len(bits)).T.copy()
        self.weights = np.bincount(patch, weights[useful], len(patterns)).astype(float)
        self.count, self.base = count, base

    @classmethod
    def of(cls, covers: NDArray[np.bool_], weights: Floats, base: float = 0.0) -> Self:
        """From (candidates, cells)."""
        return cls(np.packbits(covers, axis=0), weights, len(covers), base)

    @property
    def most(self) -> float:
        """What all candidates cover together."""
        return self.base + float(self.weights.sum())

    def covered_by(self, candidate: int) -> NDArray[np.bool_]:
        return self.bits[candidate // 8] & (128 >> int(candidate) % 8) > 0

    def among(self, candidates: Sequence[int], built: Sequence[int] = ()) -> Self:
        """The problem of only these candidates, numbered in their order, once others are built."""
        is_open = self._servers(built)[0] == 0
        bits = np.zeros((len(candidates) // 8 + 1, len(self.weights)), np.uint8)
        for number, candidate in enumerate(candidates):
            bits[number // 8] |= (self.covered_by(candidate) & is_open) * np.uint8(
                128 >> number % 8
            )
        return type(self)(bits, self.weights, len(candidates), self.value(built))

    def by_patch(self, shares: Floats) -> Floats:
        """For each patch, the sum of its candidates' shares."""
        padded = np.pad(shares, (0, 8 * len(self.bits) - self.count)).reshape(-1, 8)
        totals = np.zeros(len(self.weights))
        for row, table in zip(self.bits, padded @ _BITS_OF_BYTE.T, strict=True):
            totals += table.take(row)
        return totals

    def by_candidate(self, amounts: Floats) -> Floats:
        """For each candidate, the sum of its patches' amounts."""
        return self._by_group(np.zeros(len(amounts), np.int32), 1, amounts)[0]

    def value(self, chosen: Sequence[int]) -> float:
        return self.base + float(self.weights[self._servers(chosen)[0] > 0].sum())

    def additions(self, chosen: Sequence[int]) -> Floats:
        """The value with each candidate added."""
        open_weights = self.weights * (self._servers(chosen)[0] == 0)
        return self.most - open_weights.sum() + self.by_candidate(open_weights)

    def swaps(self, chosen: Sequence[int]) -> Floats:
        """(chosen, candidates): the value with the one replaced by the other."""
        servers, last = self._servers(chosen)
        # A group for what each chosen site alone covers, and a last one for what none does.
        group, weights = np.where(servers == 1, last, len(chosen)), self.weights * (servers <= 1)
        at_stake = np.bincount(group, weights, len(chosen) + 1)[:, None]
        missed = at_stake - self._by_group(group, len(chosen) + 1, weights)
        return self.most - missed[-1] - missed[:-1]

    def _by_group(self, group: NDArray[np.int32], groups: int, amounts: Floats) -> Floats:
        some = np.flatnonzero(amounts)
        bins, amounts = 256 * group[some].astype(np.intp), amounts[some]
        totals = [
            np.bincount(bins + row.take(some), amounts, 256 * groups).reshape(-1, 256)
            @ _BITS_OF_BYTE
            for row in self.bits
        ]
        return np.hstack(totals)[:, : self.count]

    def _servers(self, chosen: Sequence[int]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """For each patch: how many of the chosen cover it, and the place of a lone one."""
        servers, places = np.zeros((2, len(self.weights)), np.int32)
        for place, candidate in enumerate(chosen):
            covered = self.covered_by(candidate)
            servers += covered
            places += covered * np.int32(place)
        return servers, places
