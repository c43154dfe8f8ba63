"""The north-up raster of pixels that a map is computed on."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.scene import Bounds

Window = tuple[slice, slice]  # rows, columns


@dataclass(frozen=True)
class Grid:
    """Square pixels in the scene's CRS. Row 0 is the northern one."""

    west_m: float
    north_m: float
    cell_size_m: float
    rows: int
    columns: int
    crs: str | None = None

    @classmethod
    def covering(cls, bounds: Bounds, cell_size_m: float, crs: str | None = None) -> Self:
        """The grid that starts at the north-west corner of `bounds` and covers them all."""
        west_m, south_m, east_m, north_m = bounds
        rows, columns = (
            max(1, math.ceil(round(length_m / cell_size_m, 6)))
            for length_m in (north_m - south_m, east_m - west_m)
        )
        return cls(west_m, north_m, cell_size_m, rows, columns, crs)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def bounds(self) -> Bounds:
        """xmin, ymin, xmax, ymax."""
        return (
            self.west_m,
            self.north_m - self.rows * self.cell_size_m,
            self.west_m + self.columns * self.cell_size_m,
            self.north_m,
        )

    @property
    def x_m(self) -> NDArray[np.float64]:
        """The centre of each column."""
        return self.west_m + (np.arange(self.columns) + 0.5) * self.cell_size_m

    @property
    def y_m(self) -> NDArray[np.float64]:
        """The centre of each row."""
        return self.north_m - (np.arange(self.rows) + 0.5) * self.cell_size_m

    def window(self, bounds: Bounds) -> Window:
        """The rows and columns that touch `bounds`; empty where none do."""
        west_m, south_m, east_m, north_m = bounds

        def span(start_m: float, stop_m: float, count: int) -> slice:
            start, stop = np.clip(np.array([start_m, stop_m]) / self.cell_size_m, 0, count)
            return slice(math.floor(start), math.ceil(stop))

        return (
            span(self.north_m - north_m, self.north_m - south_m, self.rows),
            span(west_m - self.west_m, east_m - self.west_m, self.columns),
        )

    def cropped(self, window: Window) -> Self:
        rows, columns = window
        return type(self)(
            self.west_m + columns.start * self.cell_size_m,
            self.north_m - rows.start * self.cell_size_m,
            self.cell_size_m,
            rows.stop - rows.start,
            columns.stop - columns.start,
            self.crs,
        )
