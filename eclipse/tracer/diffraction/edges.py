"""The edges of a mesh that can diffract. Corners need not be welded, nor normals consistent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.scene import Scene

_WELD_M = 0.01
_SAME_CORNER_M = 0.05
_FLAT_COSINE = -0.99985  # between the ways into two faces that bend by less than 1°
_UPRIGHT_SLOPE = 0.1  # the most that a corner leans
_KERB_M = 0.3  # lower edges belong to the ground
_MOST_FACES_AN_EDGE = 12


class Edges(NamedTuple):
    ridges_m: NDArray[np.float64]  # (n, 2 ends, xyz): eaves, ridges, tops of walls
    corners_m: NDArray[np.float64]  # (n, [x, y, bottom, top]): upright edges


def find_edges(scene: Scene) -> Edges:
    ends_m = _creases(scene.triangles_m)
    if scene.ground is not None:
        above_m = ends_m[..., 2] - scene.ground_height_m(ends_m[..., 0], ends_m[..., 1])
        ends_m = ends_m[above_m.max(axis=1, initial=0) > _KERB_M]
    run_m = ends_m[:, 1] - ends_m[:, 0]
    is_upright = np.hypot(run_m[:, 0], run_m[:, 1]) < _UPRIGHT_SLOPE * np.abs(run_m[:, 2])
    return Edges(np.ascontiguousarray(ends_m[~is_upright]), _stack_corners(ends_m[is_upright]))


def _hash(points_m: NDArray[np.float64], tolerance_m: float) -> NDArray[np.int64]:
    # The odd offset keeps round coordinates off the borders between buckets.
    buckets = np.floor(points_m / tolerance_m + 0.371).astype(np.int64)
    multipliers = np.array([0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F, 0x165667B19E3779F9])
    hashes = buckets @ multipliers[: points_m.shape[-1]]
    return (hashes ^ hashes >> 29) * multipliers[0]


def _creases(triangles_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each distinct edge once, less those that a surface runs flat across."""
    corner_keys = _hash(triangles_m, _WELD_M)
    keys = (corner_keys + np.roll(corner_keys, -1, axis=1)).ravel()
    order = np.argsort(keys, kind="stable")
    keys, (triangle, side) = keys[order], np.divmod(order, 3)
    ends_m = np.stack([triangles_m[triangle, side], triangles_m[triangle, (side + 1) % 3]], axis=1)

    along_m = ends_m[:, 1] - ends_m[:, 0]
    inward = np.cross(np.cross(along_m, triangles_m[triangle, side - 1] - ends_m[:, 0]), along_m)
    inward /= np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), 1e-300)
    is_first = np.diff(keys, prepend=keys[:1] - 1) != 0
    edge = np.cumsum(is_first) - 1
    is_flat = np.zeros(is_first.sum(), bool)
    for gap in range(1, _MOST_FACES_AN_EDGE):
        is_same_edge = edge[gap:] == edge[:-gap]
        if not is_same_edge.any():
            break
        is_opposite = np.einsum("ij,ij->i", inward[gap:], inward[:-gap]) < _FLAT_COSINE
        is_flat[edge[gap:][is_opposite & is_same_edge]] = True
    return ends_m[is_first][~is_flat]


def _stack_corners(ends_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Join upright edges that stand on one spot, and order them by place, not by hash."""
    places_m = ends_m[..., :2].mean(axis=1)
    _, first, spot = np.unique(
        _hash(places_m, _SAME_CORNER_M), return_index=True, return_inverse=True
    )
    bottom_m, top_m = np.full(len(first), np.inf), np.full(len(first), -np.inf)
    np.minimum.at(bottom_m, spot, ends_m[..., 2].min(axis=1, initial=np.inf))
    np.maximum.at(top_m, spot, ends_m[..., 2].max(axis=1, initial=-np.inf))
    corners_m = np.column_stack([places_m[first], bottom_m, top_m])
    return corners_m[np.lexsort(corners_m[:, :2].round(3).T)]
