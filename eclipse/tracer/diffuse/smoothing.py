"""Evens out the sampling noise of one layer of voxels, along the streets and never through a wall.

Means are taken over ever wider surroundings until they hold enough rays. A voxel that has enough
passes nothing on, so bright streets cast no halo.
"""


import numpy as np

from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.vectors import Array, clamp
from eclipse.tracer.pixels.voxels import EAST, FLAGS, FULL_SHARE, NORTH, SHARE

MOST_PASSES = 16  # each reaches one voxel further

_ENOUGH_ALONE, _ENOUGH_RAYS = 7.0, 14.0  # for a voxel by itself, and with its surroundings
_ABSORBED = 0.999  # the rest serves voxels that have no other neighbours


def smoothed(voxels: Array, sums: Array) -> Array:
    """Each voxel's sum if all of it were open; NaN where nothing is known.

    `sums` is (rows, columns, [of the rays' tracks, of their squares]).
    """
    shares = voxels[..., SHARE] / np.float32(FULL_SHARE)
    layers = np.empty((2, 3, *shares.shape), np.float32)
    layers[:] = sums[..., 0] * (shares > 0), sums[..., 1] * (shares > 0), shares
    links = np.array([voxels[..., FLAGS] & link > 0 for link in (EAST, NORTH)]) * np.float32(0.25)
    values, unsettled = np.zeros(shares.size, np.float32), np.ones(shares.size, np.float32)
    _smooth(links.reshape(2, -1), layers.reshape(2, 3, -1), shares.shape[1], values, unsettled)
    with np.errstate(invalid="ignore"):
        return (values / (1 - unsettled)).reshape(shares.shape)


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
def _smooth(links: Array, layers: Array, columns: int, values: Array, unsettled: Array) -> None:
    """`layers` has sums, squares and open shares, and scratch for as many."""
    sums, squares, shares = layers[0, 0], layers[0, 1], layers[0, 2]
    for passes in range(MOST_PASSES + 1):
        for kind in range(3 if passes else 0):
            _blur(links[0], layers[0, kind], layers[1, kind], 1)
            _blur(links[1], layers[1, kind], layers[0, kind], columns)
        for node in range(0 if passes & (passes - 1) else len(values)):
            if unsettled[node] == 0 or shares[node] < (1e-12 if passes else 0.9):
                continue
            # A wider mean holds more rays, though each also crosses more of its voxels.
            rays = (sums[node] + 0.0) ** 2 / (squares[node] + 1e-36) * (1 + passes)
            taken = clamp(2 * rays / (_ENOUGH_RAYS if passes else _ENOUGH_ALONE) - 1, 0.0, 1.0)
            taken = 1.0 if passes == MOST_PASSES else taken
            values[node] += unsettled[node] * taken * sums[node] / shares[node]
            unsettled[node] *= 1 - taken
            left = 1 - _ABSORBED * taken
            sums[node], shares[node] = sums[node] * left, shares[node] * left
            squares[node] *= left * left
