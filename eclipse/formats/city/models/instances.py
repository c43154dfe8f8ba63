"""Shapes that a city model draws once and places many times."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.formats.city.crs import Placement
from eclipse.formats.city.shells import Faces

_PROBE = 1e-4  # a small step in any unit, degrees included
_LONGEST_UNIT_M = 100.0  # a longer one is an angle


def instance_of(
    template: Faces, matrix: ArrayLike, anchor: NDArray[np.float64], placement: Placement
) -> Faces:
    """The template after its row-major 4 × 4 `matrix`, moved to `anchor`."""
    transform = np.array(matrix, float).reshape(4, 4)
    if not np.isfinite(transform).all():
        raise ValueError("the transformation matrix is not finite")
    offsets = template.points @ transform[:3, :3].T + transform[:3, 3]
    steps_m = (placement(anchor + _PROBE * np.eye(3)[:2]) - placement(anchor[None]))[:, :2] / _PROBE
    if np.abs(steps_m).max() > _LONGEST_UNIT_M:  # metres cannot be added to degrees
        offsets[:, :2] = offsets[:, :2] @ np.linalg.inv(steps_m)
    return template._replace(points=offsets + anchor)
