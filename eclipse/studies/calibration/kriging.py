"""Fits a spatial correction to what a model leaves over, by simple kriging."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from eclipse.plan.calibration import SpatialCorrection
from eclipse.studies.calibration.blocks import square_of
from eclipse.studies.coverage.corrections import closeness

Floats = NDArray[np.float64]

_FINEST_BIN_M = 10.0
_MOST_ANCHORS = 1000
_FEWEST_ANCHORS = 10
_RANGES_IN_BINS = (2.5, 5, 10, 20, 40)
_NOISE_RATIOS = (0.03, 0.1, 0.3, 1.0, 3.0)  # the variance of a bin's own over the shared variance
_LEAST_EVIDENCE = 6.0  # in −2 ln likelihood: chance gives less 95 % of the time, with 2 unknowns
_LEAST_RESIDUAL_DB = 0.05


def krige(
    x_m: Floats, y_m: Floats, residual_db: Floats, weights: Floats
) -> SpatialCorrection | None:
    """The likeliest range and noise decide. None if the residuals show no pattern in space.

    `weights`, up to 1, say how well each residual is known.
    """
    import scipy.linalg  # noqa: F401  # loads its BLAS, so that the limit reaches it
    from threadpoolctl import threadpool_limits

    # At this size more threads gain nothing, and on a busy machine they cost tenfold.
    with threadpool_limits(1, "blas"):
        return _krige(x_m, y_m, residual_db, weights)


def _krige(
    x_m: Floats, y_m: Floats, residual_db: Floats, weights: Floats
) -> SpatialCorrection | None:
    from scipy.linalg import cho_factor, cho_solve
    from scipy.spatial.distance import cdist

    bin_m, places_m, means_db, known = _bin(x_m, y_m, residual_db, weights)
    count = len(means_db)
    if count < _FEWEST_ANCHORS or np.abs(means_db).max() < _LEAST_RESIDUAL_DB:
        return None
    apart_m = cdist(places_m, places_m)
    best, least = None, count * math.log(means_db @ means_db) - _LEAST_EVIDENCE
    for range_in_bins, noise in itertools.product(_RANGES_IN_BINS, _NOISE_RATIOS):
        range_m = min(range_in_bins * bin_m, 10_000)
        factor = cho_factor(closeness(apart_m / range_m) + np.diag(noise / known))
        weights_db = cho_solve(factor, means_db)
        misfit = count * math.log(means_db @ weights_db) + 2 * np.log(factor[0].diagonal()).sum()
        if misfit < least:
            best, least = (range_m, weights_db), misfit
    if best is None:
        return None
    anchors = (f"{x:.1f} {y:.1f} {db:.3f}" for (x, y), db in zip(places_m, best[1], strict=True))
    return SpatialCorrection(range_m=best[0], anchors="; ".join(anchors))


def _bin(
    x_m: Floats, y_m: Floats, values: Floats, weights: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """The finest squares that are few enough: their size, and the mean place, value and weight."""
    bin_m = _FINEST_BIN_M
    while (bins := square_of(x_m, y_m, bin_m)).max() >= _MOST_ANCHORS:
        bin_m = round(bin_m * 1.3)
    totals = np.bincount(bins, weights)
    x_m, y_m, values = (np.bincount(bins, each * weights) / totals for each in (x_m, y_m, values))
    return bin_m, np.column_stack([x_m, y_m]).round(1), values, totals / np.bincount(bins)
