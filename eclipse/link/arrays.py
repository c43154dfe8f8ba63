"""Channel matrices of antenna arrays: a row for each element, a column for each user."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from eclipse.errors import InputError
from eclipse.link.draws import Complexes, Seed, complex_normal, covariance_root, generator
from eclipse.radio.free_space import wavelength_m
from eclipse.radio.validity import Floats, finite, not_negative, positive, whole_number

_MOST_ELEMENTS, _MOST_USERS = 1024, 256
_WIDEST_WAVELENGTHS = 2000


def steering_matrix(
    elements: int, angles_deg: ArrayLike, *, spacing_wavelengths: float = 0.5
) -> Complexes:
    """Plane waves on a uniform linear array. Angles count from its axis: 90° is broadside."""
    positions = _positions_wavelengths(elements, spacing_wavelengths)
    cosines = np.cos(np.radians(finite("angles_deg", angles_deg)))
    return np.exp(2j * np.pi * np.outer(positions, cosines))


def geometric_channel(elements_m: ArrayLike, users_m: ArrayLike, frequency_hz: float) -> Complexes:
    """Spherical waves in free space between two lists of (x, y, z) positions."""
    elements_m, users_m = finite("elements_m", elements_m), finite("users_m", users_m)
    if elements_m.shape[1:] != (3,) or users_m.shape[1:] != (3,):
        raise InputError("elements_m and users_m each need one (x, y, z) row a position.")
    distance_m = np.linalg.norm(elements_m[:, np.newaxis] - users_m, axis=-1)
    turns = positive("A user's distance from an element", distance_m) / wavelength_m(frequency_hz)
    return np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)


def antenna_correlation(
    spacing_wavelengths: ArrayLike, *, angle_deg: float = 90.0, spread_deg: float = 360.0
) -> Complexes:
    """Correlation of two elements under waves spread evenly over a sector of the horizon.

    The sector is `spread_deg` wide, around `angle_deg` from the axis. 360° gives J₀(2π·spacing).
    """
    spacing = not_negative("spacing_wavelengths", spacing_wavelengths)
    if not 0 <= spread_deg <= 360:
        raise InputError(f"spread_deg is {spread_deg:g}. Give a width from 0 to 360.")
    if spacing.max(initial=0) > _WIDEST_WAVELENGTHS:
        raise InputError(f"Elements may be at most {_WIDEST_WAVELENGTHS} wavelengths apart.")
    # Four nodes a radian of sector and a wavelength resolve the integrand's fastest turning.
    count = 32 + int(4 * np.radians(spread_deg) * spacing.max(initial=0))
    nodes, weights = special.roots_legendre(32)
    panels = -(-count // len(nodes))
    total = np.zeros(spacing.shape, dtype=np.complex128)
    for panel in range(panels):
        offsets_deg = spread_deg * ((panel + (nodes + 1) / 2) / panels - 0.5)
        cosines = np.cos(np.radians(finite("angle_deg", angle_deg) + offsets_deg))
        total += np.exp(2j * np.pi * spacing[..., np.newaxis] * cosines) @ weights
    return total / (2 * panels)


def correlation_matrix(
    elements: int,
    *,
    spacing_wavelengths: float = 0.5,
    angle_deg: float = 90.0,
    spread_deg: float = 360.0,
) -> Complexes:
    """`antenna_correlation` between all elements of a uniform linear array."""
    from scipy.linalg import toeplitz

    positions = _positions_wavelengths(elements, spacing_wavelengths)
    return toeplitz(antenna_correlation(positions, angle_deg=angle_deg, spread_deg=spread_deg))


@dataclass(frozen=True, eq=False)
class RayleighArray:
    """Random channel matrices: independent users, and elements independent or so correlated."""

    elements: int
    users: int
    _: KW_ONLY
    correlation: Complexes | None = None

    def __post_init__(self) -> None:
        check_array_size(self.elements, self.users)
        if self.correlation is None:
            return
        matrix = np.asarray(self.correlation)
        square = matrix.shape == (self.elements, self.elements) and np.isfinite(matrix).all()
        if not square or not np.allclose(self._root @ self._root, matrix, atol=1e-6):
            raise InputError(
                f"correlation must be a Hermitian {self.elements} × {self.elements} matrix "
                "with no negative eigenvalue. correlation_matrix makes one."
            )

    def draw(self, count: int, *, rng: Seed = None) -> Complexes:
        """Matrices of shape (count, elements, users)."""
        count = whole_number("count", count, 1)
        white = complex_normal(generator(rng), count, self.elements, self.users)
        return white if self.correlation is None else self._root @ white

    @cached_property
    def _root(self) -> Complexes:
        return covariance_root(np.asarray(self.correlation, dtype=np.complex128))


def check_array_size(elements: int, users: int) -> None:
    whole_number("The number of elements", elements, 1, _MOST_ELEMENTS)
    whole_number("The number of users", users, 1, _MOST_USERS)


def _positions_wavelengths(elements: int, spacing_wavelengths: float) -> Floats:
    check_array_size(elements, 1)
    return np.arange(elements) * positive("spacing_wavelengths", spacing_wavelengths)
