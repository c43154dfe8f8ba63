"""Deals square blocks of ground into folds, so that held-out points lie apart from the rest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError

USUAL_BLOCK_M = 100.0  # twice the distance over which urban shadowing stays correlated
_SMALLEST_BLOCK_M = 10.0
_BLOCKS_PER_FOLD = 2


class Blocks(NamedTuple):
    fold: NDArray[np.intp]  # of each point
    size_m: float
    total: int


def square_of(
    x_m: NDArray[np.float64], y_m: NDArray[np.float64], size_m: float
) -> NDArray[np.intp]:
    """Numbers the squares that hold points, and gives each point's."""
    return np.unique(x_m // size_m + 1j * (y_m // size_m), return_inverse=True)[1]


def deal_blocks(
    x_m: NDArray[np.float64], y_m: NDArray[np.float64], folds: int, size_m: float | None, seed: int
) -> Blocks:
    """Without `size_m`, the usual size, halved until there are enough blocks."""
    if size_m is None:
        size_m = USUAL_BLOCK_M
        while square_of(x_m, y_m, size_m).max() + 1 < _BLOCKS_PER_FOLD * folds:
            if size_m / 2 < _SMALLEST_BLOCK_M:
                break
            size_m /= 2
    block = square_of(x_m, y_m, size_m)
    counts = np.bincount(block)
    if len(counts) < folds:
        raise InputError(
            f"The measurements fill {len(counts)} blocks of {size_m:g} m, too few for {folds} "
            "folds. Measure over more ground, or choose smaller blocks or fewer folds."
        )
    fold_of_block, loads = np.empty(len(counts), np.intp), np.zeros(folds)
    for index in np.random.default_rng(seed).permutation(len(counts)):
        fold_of_block[index] = emptiest = loads.argmin()
        loads[emptiest] += counts[index]
    return Blocks(fold_of_block[block], size_m, len(counts))
