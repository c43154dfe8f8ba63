"""Which candidate covers which places, a bit each; and the same with like places merged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from eclipse.studies.selection.sums import BITS_OF_BYTE, Floats, sums_by_candidate, sums_by_place


class Cover:
    """A patch is the places that one and the same set of candidates covers. Values are percent."""

    def __init__(self, bits: NDArray[np.uint8], weights: Floats, count: int, base: float) -> None:
        """`bits` is (bytes, places), a bit for each of `count` candidates. `base` needs none."""
        useful = bits.any(axis=0)
        columns = np.ascontiguousarray(bits.T[useful]).view(f"V{len(bits)}").ravel()
        patterns, patch = np.unique(columns, return_inverse=True)
        self.bits = patterns.view(np.uint8).reshape(-1, len(bits)).T.copy()
        self.weights = np.bincount(patch, weights[useful], len(patterns)).astype(float)
        self.count, self.base = count, base

    @classmethod
    def of(cls, covers: NDArray[np.bool_], weights: Floats, base: float = 0.0) -> Self:
        """From (candidates, places)."""
        return cls(np.packbits(covers, axis=0), weights, len(covers), base)

    @property
    def most(self) -> float:
        """What all candidates cover together."""
        return self.base + float(self.weights.sum())

    def covered_by(self, candidate: int) -> NDArray[np.bool_]:
        return _bits_of(self.bits, candidate)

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
        return sums_by_place(self.bits, shares)

    def by_candidate(self, amounts: Floats) -> Floats:
        """For each candidate, the sum of its patches' amounts."""
        return sums_by_candidate(self.bits, amounts)[: self.count]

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
            @ BITS_OF_BYTE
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


@dataclass(frozen=True, eq=False)
class Reach:
    """What each candidate covers, place by place, as it is found. Weights are percent."""

    bits: NDArray[np.uint8]  # (bytes, places)
    weights: Floats
    is_served: NDArray[np.bool_]  # by the sites that stay
    count: int

    @classmethod
    def empty(cls, count: int, weights: Floats) -> Self:
        bits = np.zeros((-(-count // 8), len(weights)), np.uint8)
        return cls(bits, weights, np.zeros(len(weights), bool), count)

    @property
    def base(self) -> float:
        return float(self.weights[self.is_served].sum())

    def covered_by(self, candidate: int) -> NDArray[np.bool_]:
        return _bits_of(self.bits, candidate)

    def note(self, candidate: int, covered: NDArray[np.bool_]) -> None:
        """In place of what was known of the candidate."""
        changed = covered != self.covered_by(candidate)
        self.bits[candidate // 8] ^= changed * np.uint8(128 >> candidate % 8)

    def sample(self, size: int) -> Self:
        """Places at even steps of the summed weight, so that a heavy one is never missed."""
        if len(self.weights) <= size:
            return self
        marks = (np.arange(size) + np.random.default_rng(0).random(size)) / size
        summed = self.weights.cumsum()
        drawn = np.searchsorted(summed, marks * summed[-1])
        weights = np.full(size, summed[-1] / size)
        return replace(
            self, bits=self.bits[:, drawn], weights=weights, is_served=self.is_served[drawn]
        )

    def cover(self) -> Cover:
        return Cover(self.bits * ~self.is_served, self.weights, self.count, self.base)


def _bits_of(bits: NDArray[np.uint8], candidate: int) -> NDArray[np.bool_]:
    return bits[candidate // 8] & (128 >> int(candidate) % 8) > 0
