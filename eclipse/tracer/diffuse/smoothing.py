"""Evens out the sampling noise of one layer of voxels, along the streets and never through a wall.

Means are taken over ever wider surroundings until they hold enough rays. A wider mean counts only
as far as it agrees with the narrower ones, within their noise, so bright streets cast no halo.
"""

import math

import numpy as np

from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.vectors import Array, clamp
from eclipse.tracer.pixels.voxels import EAST, FLAGS, FULL_SHARE, NORTH, SHARE

MOST_PASSES = 16  # each reaches one voxel further

_ENOUGH_RAYS = 60.0
_AGREEMENT = 3.0  # standard errors
_LEAST_ALONE = 12.0  # with fewer rays, a lone voxel may have missed the few strong ones


def smoothed(voxels: Array, sums: Array) -> Array:
    """Each voxel's sum if all of it were open; NaN where nothing is known.

    `sums` is (rows, columns, [of the rays' tracks, of their squares]).
    """
    shares = voxels[..., SHARE] / np.float32(FULL_SHARE)
    layers = np.empty((2, 3, *shares.shape), np.float32)
    layers[:] = sums[..., 0] * (shares > 0), sums[..., 1] * (shares > 0), shares
    links = np.array([voxels[..., FLAGS] & link > 0 for link in (EAST, NORTH)]) * np.float32(0.25)
    state = np.empty((4, *shares.shape), np.float32)
    state[:] = np.reshape([np.nan, 0, np.inf, 1], (4, 1, 1))
    _smooth(links.reshape(2, -1), layers.reshape(2, 3, -1), shares.shape[1], state.reshape(4, -1))
    return state[0]


@inline
def _blur(links: Array, old: Array, new: Array, stride: int) -> None:
    """Weights 1, 2, 1 between linked nodes. The total is kept."""
    count = len(old) - 2 * stride
    before, here, after = old[:count], old[stride : stride + count], old[2 * stride :]
    behind, ahead, out = links[:count], links[stride : stride + count], new[stride : stride + count]
    for node in range(len(out)):
        own = (np.float32(1) - ahead[node] - behind[node]) * here[node]
        out[node] = own + ahead[node] * after[node] + behind[node] * before[node]


@kernel
def _smooth(links: Array, layers: Array, columns: int, state: Array) -> None:
    """`layers` has sums, squares and open shares, and scratch for as many.

    `state` has each voxel's value, its lowest and highest yet plausible, and how unsettled it is.
    """
    sums, squares, shares = layers[0, 0], layers[0, 1], layers[0, 2]
    values, lowest, highest, unsettled = state[0], state[1], state[2], state[3]
    for passes in range(MOST_PASSES + 1):
        for kind in range(3 if passes else 0):
            _blur(links[0], layers[0, kind], layers[1, kind], 1)
            _blur(links[1], layers[1, kind], layers[0, kind], columns)
        for node in range(0 if passes & (passes - 1) else len(values)):
            if unsettled[node] == 0 or shares[node] < (1e-3 if passes else 0.9):
                continue
            # A wider mean holds more rays, though each also crosses more of its voxels.
            rays = (sums[node] + 0.0) ** 2 / (squares[node] + 1e-36) * (1 + passes)
            if passes == 0 and rays < _LEAST_ALONE:
                continue
            mean = clamp(sums[node] / shares[node], lowest[node], highest[node])
            if not math.isnan(values[node]):
                mean = values[node] + unsettled[node] * (mean - values[node])
            values[node] = mean
            if mean > 0:
                error = _AGREEMENT / math.sqrt(rays + 1e-9)
                ratio = 1 + error * (1 + error * (0.5 + error / 6 * (1 + error / 4)))
                lowest[node] = max(lowest[node], mean / ratio)
                highest[node] = min(highest[node], mean * ratio)
                unsettled[node] *= clamp(2 - 2 * rays / _ENOUGH_RAYS, 0.0, 1.0)
