"""A good first place for a lamp-post cell, judged from a map of the buildings alone."""

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.scene.grid import Grid

_CLEARANCE_M = 5.0  # from every wall, where the streets are wide enough
_STREET_REACH_M = 20.0  # open ground farther than this from a building is not a street
_SIGHT_M = 250.0
_BEARINGS = 90
_CANDIDATES = 500


def street_spot(grid: Grid, indoor: NDArray[np.bool_]) -> tuple[float, float]:
    """The x and y, clear of walls, from which the most street is in sight."""
    from scipy import ndimage

    if indoor.all():
        raise InputError(
            "Buildings cover the whole model, so no transmitter can be placed. Check that it is "
            "in metres and the right way up."
        )
    if not indoor.any():
        west_m, south_m, east_m, north_m = grid.bounds
        return (west_m + east_m) / 2, (south_m + north_m) / 2
    room_m = ndimage.distance_transform_edt(~indoor) * grid.cell_size_m
    street = ~indoor & (room_m <= _STREET_REACH_M)
    candidates = np.argwhere(street & (room_m >= min(_CLEARANCE_M, room_m.max())))
    candidates = candidates[:: len(candidates) // _CANDIDATES + 1]

    steps = np.arange(1, _SIGHT_M / grid.cell_size_m)
    sight_lines = np.outer(np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS), steps)
    offsets = np.round([sight_lines.real, sight_lines.imag]).astype(int)
    rim = len(steps)
    walls, streets = np.pad(indoor, rim), np.pad(street, rim)

    def street_in_sight(cell: NDArray[np.intp]) -> int:
        rows, columns = offsets + rim + cell[:, None, None]
        hidden = np.logical_or.accumulate(walls[rows, columns], axis=1)
        # A step stands for more ground the farther out it lies.
        return int(((streets[rows, columns] & ~hidden) @ steps).sum())

    row, column = max(candidates, key=street_in_sight)
    return float(grid.x_m[column]), float(grid.y_m[row])
