"""Flat polygons in space, with holes, to triangles, many at a time."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]


class Rings(NamedTuple):
    """Polygons laid end to end: each is an outer ring followed by its holes."""

    points: NDArray[np.float64]  # (n, 3)
    sizes: Indices  # points in each ring
    polygons: Indices  # the polygon of each ring, ascending

    @property
    def starts(self) -> Indices:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def is_outer(self) -> NDArray[np.bool_]:
        return np.diff(self.polygons, prepend=-1) != 0

    @property
    def successors(self) -> Indices:
        """For each point, the next one round its ring."""
        following = np.arange(1, len(self.points) + 1)
        following[self.starts + self.sizes - 1] = self.starts
        return following

    def only(self, kept: NDArray[np.bool_]) -> Self:
        """The rings marked in `kept`."""
        points = self.points[np.repeat(kept, self.sizes)]
        return type(self)(points, self.sizes[kept], self.polygons[kept])

    def tidied(self) -> Self:
        """Without repeated points, closing ones included, and rings too short to have an area."""
        rings = self._without_short_rings()
        if not len(rings.sizes):
            return rings
        distinct = (rings.points != rings.points[rings.successors]).any(axis=1)
        sizes = np.add.reduceat(distinct.astype(np.int64), rings.starts)
        return type(self)(rings.points[distinct], sizes, rings.polygons)._without_short_rings()

    def _without_short_rings(self) -> Self:
        short = self.sizes < 3
        return self.only(~short & ~np.isin(self.polygons, self.polygons[short & self.is_outer]))


def counting_up(counts: Indices) -> Indices:
    """0 … count − 1 for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def triangulate(rings: Rings) -> tuple[NDArray[np.float64], Indices]:
    """The (n, 3, 3) triangles of tidied rings, and the polygon that each belongs to."""
    if not len(rings.sizes):
        return np.empty((0, 3, 3)), np.empty(0, np.int64)
    starts, following = rings.starts, rings.successors
    # Relative to each ring's first point, so that large eastings cost no precision.
    local = rings.points - np.repeat(rings.points[starts], rings.sizes, axis=0)
    normals = np.add.reduceat(np.cross(local, local[following]), starts)
    edges = local[following] - local
    turns = np.einsum("ij,ij->i", np.cross(edges, edges[following]), normals.repeat(rings.sizes, 0))
    outer = np.flatnonzero(rings.is_outer)
    ring_counts = np.diff(outer, append=len(starts))
    convex = (np.minimum.reduceat(turns, starts)[outer] >= 0) & (ring_counts == 1)

    # Most faces of a city are convex, and a fan does them all at once.
    fans = outer[convex]
    counts = rings.sizes[fans] - 2
    hubs = np.repeat(starts[fans], counts)
    spokes = hubs + counting_up(counts) + 1
    corners = [np.column_stack([hubs, spokes, spokes + 1])]
    for first, count in zip(outer[~convex], ring_counts[~convex], strict=True):
        ends = np.cumsum(rings.sizes[first : first + count])
        points = rings.points[starts[first] : starts[first] + ends[-1]]
        corners.append(starts[first] + _clip_ears(points, ends, normals[first]))
    indices = np.concatenate(corners)
    return rings.points[indices], np.repeat(rings.polygons, rings.sizes)[indices[:, 0]]


def _clip_ears(points: NDArray[np.float64], ends: Indices, normal: NDArray[np.float64]) -> Indices:
    from mapbox_earcut import triangulate_float64

    axes = ([1, 2], [0, 2], [0, 1])[np.abs(normal).argmax()]
    flat = np.ascontiguousarray((points - points[0])[:, axes])
    return triangulate_float64(flat, ends.astype(np.uint32)).reshape(-1, 3).astype(np.int64)
