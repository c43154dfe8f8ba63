"""Ground heights on a regular grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.scene.flat_squares import whole_squares
from eclipse.scene.triangulation import counting_up

_ROUNDING_M = 1e-7


@dataclass(frozen=True, eq=False)
class Terrain:
    """Heights at grid nodes, in the local frame. Row 0 is the southern one.

    Each square is two flat triangles, split from south-west to north-east, so that rays,
    receivers and buildings meet one and the same surface. Past the rim, heights stay level.
    """

    heights_m: NDArray[np.float64]  # (rows ≥ 2, columns ≥ 2), all finite
    west_m: float
    south_m: float
    spacing_m: float

    def height_m(self, x_m: ArrayLike, y_m: ArrayLike) -> NDArray[np.float64]:
        """Ground height under local x, y."""
        rows, columns = self.heights_m.shape
        east = np.clip((np.asarray(x_m, float) - self.west_m) / self.spacing_m, 0, columns - 1)
        north = np.clip((np.asarray(y_m, float) - self.south_m) / self.spacing_m, 0, rows - 1)
        column = np.minimum(east.astype(int), columns - 2)
        row = np.minimum(north.astype(int), rows - 2)
        east, north = east - column, north - row
        side_m = np.where(
            east > north, self.heights_m[row, column + 1], self.heights_m[row + 1, column]
        )
        return (
            (1 - np.maximum(east, north)) * self.heights_m[row, column]
            + np.abs(east - north) * side_m
            + np.minimum(east, north) * self.heights_m[row + 1, column + 1]
        )

    def lowest_along_m(
        self, starts: NDArray[np.float64], ends: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """The lowest ground under each of n segments, sampled twice a grid spacing."""
        if not len(starts):
            return np.empty(0)
        spans = (ends - starts)[:, :2]
        counts = (2 * np.linalg.norm(spans, axis=1) / self.spacing_m).astype(np.int64) + 2
        share = counting_up(counts) / np.repeat(counts - 1, counts)
        points = starts[:, :2].repeat(counts, axis=0) + share[:, None] * spans.repeat(counts, 0)
        return np.minimum.reduceat(self.height_m(*points.T), np.cumsum(counts) - counts)

    def triangles_m(self) -> NDArray[np.float64]:
        """The surface as (n, 3 corners, xyz). Squares that lie in the same two planes are one."""
        row, column, side = whole_squares(self.heights_m, _ROUNDING_M).T[:, :, None]
        row, column = row + side * (0, 0, 1, 0, 1, 1), column + side * (0, 1, 1, 0, 1, 0)
        x_m, y_m = self.west_m + column * self.spacing_m, self.south_m + row * self.spacing_m
        return np.stack([x_m, y_m, self.heights_m[row, column]], axis=-1).reshape(-1, 3, 3)
