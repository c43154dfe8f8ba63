"""Random numbers that every simulator needs."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from eclipse.radio.validity import whole_number

Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = np.random.Generator | int | None


def generator(rng: Seed) -> np.random.Generator:
    """`rng` itself, a generator seeded with it, or for None an unseeded one."""
    if rng is None or isinstance(rng, np.random.Generator):
        return np.random.default_rng(rng)
    return np.random.default_rng(whole_number("The seed", rng, 0))


def complex_normal(rng: np.random.Generator, *shape: int) -> Complexes:
    """Circular Gaussian draws of unit power."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * np.sqrt(0.5)


def covariance_root(covariance: Complexes) -> Complexes:
    """The Hermitian square root. Unlike Cholesky's factor, it exists for a singular matrix."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T
