"""Tells streets from closed yards, which a cell in the street can hardly reach."""

import numpy as np
from numpy.typing import NDArray


def closed_yards(indoor: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The outdoor pixels that buildings cut off from the map's edge and its largest open space."""
    if not indoor.any():
        return np.zeros_like(indoor)
    from scipy.ndimage import label

    # Corners join pixels too, or a narrow slanting lane would fall apart into yards.
    spaces, count = label(~indoor, structure=np.ones((3, 3)))
    sizes = np.bincount(spaces[~indoor], minlength=count + 1)
    is_yard = np.ones(count + 1, bool)
    is_yard[np.concatenate([[0, sizes.argmax()], *spaces[[0, -1]], *spaces[:, [0, -1]].T])] = False
    return is_yard[spaces]
