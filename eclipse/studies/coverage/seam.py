"""Makes the empirical model meet the trace, so that no step shows between them."""

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.empirical.lookup import HIDDEN, IN_SIGHT, SITUATIONS, WALLED_IN, Coarse
from eclipse.tracer.job import Job
from eclipse.tracer.pixels.cells import COURTYARD, cell_offsets_m
from eclipse.tracer.rays.direct import SEES_DIRECT

_BLOCK_M = 48.0
_MOST_BLOCKS_A_SIDE = 128
_MOST_SAMPLES = 30_000
_FADE_DB_PER_DECADE = 15.0  # under any model's slope, so that levels never rise with distance


def seam_gains(
    job: Job,
    sight: NDArray[np.uint8],
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
    residual_db: NDArray[np.floating],
) -> Coarse:
    """Spread the trace's excess over the model, known at the seam's cells, over the whole map.

    Cells in sight, hidden cells and courtyards each follow their own kind.
    """
    size = max(round(_BLOCK_M / job.cells.size_m), max(sight.shape) // _MOST_BLOCKS_A_SIDE + 1)
    # The gains are smooth, so some of a long seam's cells tell as much as all.
    some = np.s_[:: len(rows) // _MOST_SAMPLES | 1]
    rows, columns, residual_db = rows[some], columns[some], residual_db[some]
    east_m, north_m = cell_offsets_m(job.cells, job.emitter.position_m)
    shape = len(SITUATIONS), *(count // size + 1 for count in sight.shape)
    hidden = np.where(job.cells.flags[rows, columns] & COURTYARD, WALLED_IN, HIDDEN)
    situation = np.where(sight[rows, columns] & SEES_DIRECT, IN_SIGHT, hidden)
    block = np.ravel_multi_index((situation, rows // size, columns // size), shape)
    tallies = np.array(
        [
            np.bincount(block, values, np.prod(shape)).reshape(shape)
            for values in (None, residual_db, np.sqrt(east_m[columns] ** 2 + north_m[rows] ** 2))
        ]
    )
    counts, offsets_db, seam_m = _spread(tallies)
    is_known = tallies[0].any(axis=(1, 2), keepdims=True)
    counts = np.where(is_known, counts, np.inf)
    offsets_db, seam_m = offsets_db / counts, np.maximum(seam_m / counts, 1)
    for layer in np.flatnonzero(is_known):
        typical_db = float(np.median(residual_db[situation == layer]))
        _confine_excess(offsets_db[layer], tallies[0, layer] > 0, typical_db)

    down_m, across_m = (np.indices(shape[1:]) * size + (size - 1) / 2) * job.cells.size_m
    distance_m = np.hypot(east_m[0] + across_m, north_m[0] - down_m)
    faded_db = _FADE_DB_PER_DECADE * np.log10(np.maximum(distance_m / seam_m, 1))
    offsets_db = np.sign(offsets_db) * np.maximum(np.abs(offsets_db) - faded_db, 0)
    return Coarse(np.ascontiguousarray(10 ** (offsets_db / 10)), size)


def _confine_excess(offsets_db: NDArray, is_seam: NDArray[np.bool_], typical_db: float) -> None:
    """A bright stretch of the seam, as where a street leaves it, says little of the next street."""
    from scipy.ndimage import distance_transform_edt

    blocks_away = np.maximum(distance_transform_edt(~is_seam) - 1, 0)
    offsets_db -= np.maximum(offsets_db - typical_db, 0) * blocks_away / (blocks_away + 1)


def _spread(layers: NDArray) -> NDArray[np.float64]:
    """Convolve the last two axes with a weight that falls as distance⁻⁴, so the nearest rules."""
    rows, columns = layers.shape[-2:]
    padded = 2 * rows, 2 * columns
    down, across = (np.fft.fftfreq(count, 1 / count) for count in padded)
    weights = np.fft.rfft2((0.5 + down[:, None] ** 2 + across**2) ** -2)
    return np.fft.irfft2(np.fft.rfft2(layers, padded) * weights, padded)[..., :rows, :columns]


def floor_around(density: NDArray[np.float32], is_known: NDArray[np.bool_]) -> NDArray[np.float32]:
    """At every cell, a smooth floor under the nearest known cells, or ∞ if none is known."""
    from scipy.ndimage import distance_transform_edt, minimum_filter, uniform_filter

    if not is_known.any():
        return np.full_like(density, np.inf)
    nearest = distance_transform_edt(~is_known, return_distances=False, return_indices=True)
    return np.exp(uniform_filter(minimum_filter(np.log(density[*nearest]), 7), 7))
