"""Upright rectangles in plan view: xmin, ymin, xmax, ymax."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.scene.scene import Bounds


def box_of(points: ArrayLike) -> Bounds:
    """The box around points, whose last axis starts with x, y."""
    x, y = np.asarray(points)[..., 0], np.asarray(points)[..., 1]
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def union(*boxes: Bounds | None) -> Bounds | None:
    """The box around all that are not None."""
    given = [box for box in boxes if box is not None]
    return box_of(np.reshape(given, (-1, 2))) if given else None


def intersection(one: Bounds, other: Bounds) -> Bounds | None:
    west, south = max(one[0], other[0]), max(one[1], other[1])
    east, north = min(one[2], other[2]), min(one[3], other[3])
    return (west, south, east, north) if west <= east and south <= north else None


def grown(box: Bounds, margin: float) -> Bounds:
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin


def centre(box: Bounds) -> tuple[float, float]:
    return (box[0] + box[2]) / 2, (box[1] + box[3]) / 2


def touching(boxes: NDArray[np.float64], box: Bounds) -> NDArray[np.bool_]:
    """Which of (n, 4) boxes meet `box`."""
    return np.all((boxes[:, :2] <= box[2:]) & (boxes[:, 2:] >= box[:2]), axis=1)


def triangle_boxes(triangles: NDArray[np.float64]) -> NDArray[np.float64]:
    """The (n, 4) boxes of (n, 3, 3) triangles."""
    return np.hstack([triangles[:, :, :2].min(axis=1), triangles[:, :, :2].max(axis=1)])


def as_text(box: Bounds) -> str:
    """The box as a plan would give it."""
    return "[" + ", ".join(f"{side:.0f}" for side in box) + "]"
