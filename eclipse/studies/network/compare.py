"""What changed between two maps of one place."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.scene.grid import Grid, Window

_ALIGNED_CELLS = 1e-4


class Change(IntEnum):
    """The codes of `change.tif`; 0 is a pixel that is not counted."""

    LOST = 1
    GAINED = 2
    KEPT = 3
    UNCOVERED = 4


def common_windows(before: Grid, after: Grid) -> tuple[Window, Window]:
    """The pixels that two grids share, in each."""
    if before.crs != after.crs:
        raise InputError("The two runs are in different CRSs. Run both plans on the same scene.")
    if before.cell_size_m != after.cell_size_m:
        raise InputError(
            f"The runs have pixels of {before.cell_size_m:g} m and {after.cell_size_m:g} m. "
            "Run both with the same cell_size_m."
        )
    shifts_m = before.north_m - after.north_m, after.west_m - before.west_m
    shifts = np.array(shifts_m) / before.cell_size_m
    steps = np.round(shifts).astype(int)
    starts, stops = np.maximum(steps, 0), np.minimum(steps + after.shape, before.shape)
    if (stops <= starts).any() or np.abs(shifts - steps).max() > _ALIGNED_CELLS:
        raise InputError("The runs share no pixels. Give both plans the same bounds under [area].")
    rows, columns = map(slice, starts.tolist(), stops.tolist())
    their_rows, their_columns = map(slice, (starts - steps).tolist(), (stops - steps).tolist())
    return (rows, columns), (their_rows, their_columns)


def classify_change(
    before: NDArray[np.float32], after: NDArray[np.float32], threshold: float
) -> NDArray[np.uint8]:
    """A pixel without a value is not covered."""
    codes = np.array([Change.UNCOVERED, Change.GAINED, Change.LOST, Change.KEPT], np.uint8)
    return codes[np.uint8(2) * (before >= threshold) + (after >= threshold)]
