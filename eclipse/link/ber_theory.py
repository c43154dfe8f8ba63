"""Exact bit error rates of Gray-coded constellations with ideal coherent detection."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from eclipse.link.modulation import Modulation, as_modulation
from eclipse.radio.validity import Floats, finite, not_negative, whole_number

_CRAIG_NODES = 96


def awgn_ber(modulation: Modulation | str, ebn0_db: ArrayLike) -> Floats:
    """Error rate with noise alone."""
    return faded_ber(as_modulation(modulation), _ratio(ebn0_db), 0.0)


def rayleigh_ber(modulation: Modulation | str, ebn0_db: ArrayLike, *, diversity: int = 1) -> Floats:
    """Error rate after maximum-ratio combining of independent branches, each at `ebn0_db`."""
    whole_number("diversity", diversity, 1)
    weights, factors = as_modulation(modulation).error_terms()
    snr = _ratio(ebn0_db)[..., np.newaxis] * factors
    one_branch = 0.5 / (1 + snr + np.sqrt(snr * (1 + snr)))  # ½(1 − √(γ/(1 + γ))), not cancelling
    # The usual binomial sum is a regularised incomplete beta function.
    return special.betainc(diversity, diversity, one_branch) @ weights


def rician_ber(modulation: Modulation | str, ebn0_db: ArrayLike, *, k_factor: float) -> Floats:
    """Error rate in flat Rician fading; `k_factor` is linear."""
    scattered = _ratio(ebn0_db) / (1 + not_negative("k_factor", k_factor))
    return faded_ber(as_modulation(modulation), k_factor * scattered, scattered)


def faded_ber(modulation: Modulation, steady_ebn0: ArrayLike, scattered_ebn0: ArrayLike) -> Floats:
    """Error rate for a gain with a steady and a Gaussian part, each given as a linear Eb/N₀."""
    steady, scattered = np.broadcast_arrays(steady_ebn0, scattered_ebn0)
    terms = zip(*modulation.error_terms(), strict=True)
    if not scattered.any():
        return np.sum([c * special.erfc(np.sqrt(g * steady)) / 2 for c, g in terms], axis=0)
    # Craig's form of Q turns the mean over the fading into an integral over a quarter turn.
    nodes, node_weights = special.roots_legendre(_CRAIG_NODES)
    sine_squared = np.sin(np.pi / 4 * (nodes + 1)) ** 2
    total = np.zeros(steady.shape)
    for c, g in terms:
        spread = sine_squared + g * scattered[..., np.newaxis]
        mean = sine_squared / spread * np.exp(-g * steady[..., np.newaxis] / spread)
        total += c * mean @ node_weights / 4
    return total[()]


def _ratio(ebn0_db: ArrayLike) -> Floats:
    return 10 ** (finite("ebn0_db", ebn0_db) / 10)
