"""Diffraction by one knife edge, and by a profile of several."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.errors import InputError
from eclipse.radio.free_space import wavelength_m
from eclipse.radio.validity import Floats, finite, one_of, positive

# Below this ν, ITU-R P.526 counts an edge as clear of the path.
CLEAR_NU = -0.78


def fresnel_parameter(
    height_m: ArrayLike, d1_m: ArrayLike, d2_m: ArrayLike, frequency_hz: ArrayLike
) -> Floats:
    """ν of an edge `height_m` above the direct line, at `d1_m` and `d2_m` from its ends."""
    curvature = 1 / positive("d1_m", d1_m) + 1 / positive("d2_m", d2_m)
    return finite("height_m", height_m) * np.sqrt(2 * curvature / wavelength_m(frequency_hz))


def fresnel_parameter_from_excess(excess_m: ArrayLike, frequency_hz: ArrayLike) -> Floats:
    """ν from how much longer the way over the edge is; this form holds at wide angles too.

    Give the excess a minus sign where the edge leaves the direct line open.
    """
    excess_m = finite("excess_m", excess_m)
    return 2 * np.sign(excess_m) * np.sqrt(np.abs(excess_m) / wavelength_m(frequency_hz))


def knife_edge_gain(nu: ArrayLike) -> NDArray[np.complex128]:
    """The exact field behind the edge, as a ratio to the field in free space."""
    from scipy.special import erfc

    # Fresnel's integral as erfc keeps its digits in deep shadow, where ½ − C(ν) would cancel.
    return 0.5 * erfc(finite("nu", nu) * (1 + 1j) * np.sqrt(np.pi) / 2)


def knife_edge_loss_db(nu: ArrayLike, method: str = "exact") -> Floats:
    """Loss over free space by the "exact" integral, or the "lee" or "itu" approximation."""
    nu = finite("nu", nu)
    method = one_of("method", method, ("exact", "lee", "itu"))
    if method == "itu":
        # lg(√(x² + 1) + x) = arsinh(x)/ln 10
        return np.where(nu > CLEAR_NU, 6.9 + 20 * np.arcsinh(nu - 0.1) / np.log(10), 0.0)[()]
    amplitude = np.abs(knife_edge_gain(nu)) if method == "exact" else _lee_amplitude(nu)
    return 20 * np.log10(1 / amplitude)


def deygout_loss_db(
    distance_m: ArrayLike, height_m: ArrayLike, frequency_hz: float, *, method: str = "itu"
) -> float:
    """Loss of the main edge plus that of the worst edge on each side of it.

    The profile's first and last points are the antennas; each point between is an edge.
    """
    distance_m, height_m = _profile(distance_m, height_m)
    if len(distance_m) == 2:
        return 0.0
    main, nu = _worst_edge(distance_m, height_m, frequency_hz)
    edges_nu = [nu]
    for side in (slice(None, main + 1), slice(main, None)):
        if nu > CLEAR_NU and len(distance_m[side]) > 2:
            _, side_nu = _worst_edge(distance_m[side], height_m[side], frequency_hz)
            if side_nu > CLEAR_NU:
                edges_nu.append(side_nu)
    return float(knife_edge_loss_db(edges_nu, method).sum())


def bullington_loss_db(
    distance_m: ArrayLike, height_m: ArrayLike, frequency_hz: float, *, method: str = "itu"
) -> float:
    """Loss of one edge where the antennas' horizons cross; the profile is as for Deygout."""
    distance_m, height_m = _profile(distance_m, height_m)
    if len(distance_m) == 2:
        return 0.0
    _, nu = _worst_edge(distance_m, height_m, frequency_hz)
    if nu > 0:
        above_m, d1_m, d2_m = _edges_over_line(distance_m, height_m)
        slope1, slope2 = (above_m / d1_m).max(), (above_m / d2_m).max()
        length_m = distance_m[-1] - distance_m[0]
        apex_m = length_m * slope2 / (slope1 + slope2)
        nu = float(fresnel_parameter(slope1 * apex_m, apex_m, length_m - apex_m, frequency_hz))
    return float(knife_edge_loss_db(nu, method))


def _lee_amplitude(nu: Floats) -> Floats:
    return np.piecewise(
        nu,
        [(nu > -1) & (nu <= 0), (nu > 0) & (nu <= 1), (nu > 1) & (nu <= 2.4), nu > 2.4],
        [
            lambda nu: 0.5 - 0.62 * nu,
            lambda nu: 0.5 * np.exp(-0.95 * nu),
            lambda nu: 0.4 - np.sqrt(0.1184 - (0.38 - 0.1 * nu) ** 2),
            lambda nu: 0.225 / nu,
            1.0,
        ],
    )


def _profile(distance_m: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
    distance_m, height_m = finite("distance_m", distance_m), finite("height_m", height_m)
    paired = distance_m.ndim == 1 and distance_m.shape == height_m.shape
    if not paired or len(distance_m) < 2 or (np.diff(distance_m) <= 0).any():
        raise InputError(
            "A profile needs rising distances with one height each, from one antenna to the other."
        )
    return distance_m, height_m


def _edges_over_line(distance_m: Floats, height_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Each inner point's height over the line between the ends, and its distance to each end."""
    inner_m = distance_m[1:-1]
    line_m = np.interp(inner_m, distance_m[[0, -1]], height_m[[0, -1]])
    return height_m[1:-1] - line_m, inner_m - distance_m[0], distance_m[-1] - inner_m


def _worst_edge(distance_m: Floats, height_m: Floats, frequency_hz: float) -> tuple[int, float]:
    nu = fresnel_parameter(*_edges_over_line(distance_m, height_m), frequency_hz)
    return int(nu.argmax()) + 1, float(nu.max())
