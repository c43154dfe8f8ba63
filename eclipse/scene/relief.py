"""Ground heights at the nodes of a grid, from scattered points or from a triangulated surface."""

import math

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.boxes import box_of, grown, triangle_boxes
from eclipse.scene.scene import Bounds
from eclipse.scene.solids import area_normals
from eclipse.scene.triangulation import counting_up

MAX_NODES = 250_000
_PAIRS_AT_ONCE = 1_000_000
_ON_EDGE = 1e-9  # in barycentric coordinates
_NEXT, _PREVIOUS = [1, 2, 0], [2, 0, 1]  # corners
_RIM_DISTANCE_M = 100.0
_RIM_POINTS = 16  # on each side
_RIM_NEIGHBOURS = 6

Heights = NDArray[np.float64]


def grid_nodes(box: Bounds, finest_m: float) -> tuple[NDArray[np.float64], float]:
    """The (rows, columns, xy) nodes of a grid that covers `box`, and their spacing."""
    width_m, depth_m = box[2] - box[0], box[3] - box[1]
    spacing_m = max(finest_m, math.sqrt(width_m * depth_m / MAX_NODES))
    while True:
        columns, rows = (
            max(2, math.ceil(round(length_m / spacing_m, 6)) + 1) for length_m in (width_m, depth_m)
        )
        if rows * columns <= MAX_NODES:
            break
        spacing_m *= 1.01
    x_m, y_m = box[0] + spacing_m * np.arange(columns), box[1] + spacing_m * np.arange(rows)
    return np.stack(np.meshgrid(x_m, y_m), axis=-1), spacing_m


def heights_between(
    samples: NDArray[np.float64], nodes: NDArray[np.float64], spacing_m: float
) -> Heights:
    """Linear between (n, 3) samples, and levelling off beyond them with no step."""
    from scipy.spatial import Delaunay, KDTree

    west, south, east, north = grown(
        box_of(np.vstack([samples[:, :2], nodes[0, 0], nodes[-1, -1]])), _RIM_DISTANCE_M
    )
    frame = np.array([[west, south], [east, south], [east, north], [west, north]])
    rim = np.linspace(frame, np.roll(frame, -1, 0), _RIM_POINTS, endpoint=False).reshape(-1, 2)
    ranks = list(range(1, min(_RIM_NEIGHBOURS, len(samples)) + 1))
    rim_m = samples[KDTree(samples[:, :2]).query(rim, k=ranks)[1], 2].mean(axis=1)
    points = np.vstack([samples, np.column_stack([rim, rim_m])])
    return heights_on(points[Delaunay(points[:, :2] - frame[0]).simplices], nodes, spacing_m)


def heights_on(
    triangles_m: NDArray[np.float64], nodes: NDArray[np.float64], spacing_m: float
) -> Heights:
    """The height of a triangulated surface at each node; NaN where it has no triangle."""
    heights_m = np.full(nodes.shape[:2], np.nan)
    triangles_m = triangles_m[np.abs(area_normals(triangles_m)[:, 2]) > 1e-9]
    boxes = (triangle_boxes(triangles_m) - np.tile(nodes[0, 0], 2)) / spacing_m
    last_node = np.array(heights_m.shape[::-1]) - 1
    first = np.maximum(np.ceil(boxes[:, :2] - 1e-6), 0).astype(np.int64)
    last = np.minimum(np.floor(boxes[:, 2:] + 1e-6), last_node).astype(np.int64)
    spans = np.maximum(last - first + 1, 0)
    counts = spans.prod(axis=1)
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
    for batch in np.split(np.arange(len(counts)), cuts):
        # Every pair of a triangle and a node in its box.
        triangle = batch.repeat(counts[batch])
        row, column = np.divmod(counting_up(counts[batch]), spans[triangle, 0])
        row, column = row + first[triangle, 1], column + first[triangle, 0]
        x, y = (triangles_m[triangle, :, :2] - nodes[row, column][:, None]).transpose(2, 0, 1)
        weights = x[:, _NEXT] * y[:, _PREVIOUS] - x[:, _PREVIOUS] * y[:, _NEXT]
        weights /= weights.sum(axis=1, keepdims=True)
        inside = (weights >= -_ON_EDGE).all(axis=1)
        z_m = (weights * triangles_m[triangle, :, 2]).sum(axis=1)
        np.fmax.at(heights_m, (row[inside], column[inside]), z_m[inside])
    return heights_m
