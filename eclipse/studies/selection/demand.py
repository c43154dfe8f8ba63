"""The places that a selection is to cover, and how much each counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.grid import Grid, Window
from eclipse.scene.zones import Zone
from eclipse.studies.selection.cover import Floats

if TYPE_CHECKING:
    from shapely import Geometry

_WALL_REACH_PIXELS = 1.5  # takes in the first row of outdoor pixels, whichever way a wall runs


@dataclass(frozen=True, eq=False)
class Demand:
    """A place is one pixel, or a building, which any one of the pixels along its walls serves."""

    shape: tuple[int, int]  # of the grid
    pixels: NDArray[np.intp]  # flat indices, place after place
    weights: Floats  # the percent that each place stands for
    starts: NDArray[np.intp] | None = None  # of each building's pixels

    @classmethod
    def of_pixels(cls, amounts: Floats) -> Self:
        """From (rows, columns) in any unit."""
        pixels = np.flatnonzero(amounts)
        return cls((len(amounts), amounts.shape[1]), pixels, _percent(amounts.ravel()[pixels]))

    @classmethod
    def of_buildings(
        cls,
        footprints: Sequence["Geometry"],
        amounts: Floats,
        grid: Grid,
        counted: NDArray[np.bool_],
    ) -> Self:
        """Those buildings that have a `counted` pixel along their walls."""
        reach_m = _WALL_REACH_PIXELS * grid.cell_size_m
        around = [_pixels_in(one.buffer(reach_m), grid, counted) for one in footprints]
        sizes = np.array([len(pixels) for pixels in around]) * (amounts > 0)
        kept = np.flatnonzero(sizes)
        pixels = np.concatenate([np.empty(0, np.intp), *(around[at] for at in kept)])
        return cls(grid.shape, pixels, _percent(amounts[kept]), (sizes.cumsum() - sizes)[kept])

    @classmethod
    def of_interiors(
        cls,
        footprints: Sequence["Geometry"],
        amounts: Floats,
        grid: Grid,
        counted: NDArray[np.bool_],
    ) -> Self:
        """Each building's amount, spread evenly over its own `counted` pixels."""
        spread = np.zeros(grid.shape)
        for footprint, amount in zip(footprints, amounts, strict=True):
            pixels = _pixels_in(footprint, grid, counted)
            spread.ravel()[pixels] += amount / max(len(pixels), 1)
        return cls.of_pixels(spread)

    def pick(self, values: NDArray[Any], window: Window | None = None) -> NDArray[np.float32]:
        """A map's values at `pixels`; NaN outside its `window`."""
        if values.shape != self.shape:
            values, part = np.full(self.shape, np.nan, np.float32), values
            values[window] = part
        return values.take(self.pixels).astype(np.float32, copy=False)

    def best(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each place, the highest of its pixels' values."""
        return values if self.starts is None else np.fmax.reduceat(values, self.starts)

    def verdicts(self, is_covered: NDArray[np.bool_]) -> NDArray[np.uint8]:
        """A map: 1 at the places that are covered, 2 at the others, and 0 where none counts."""
        if self.starts is not None:
            is_covered = is_covered.repeat(np.diff(self.starts, append=len(self.pixels)))
        codes = np.zeros(self.shape, np.uint8)
        codes.ravel()[self.pixels] = 2 - is_covered
        return codes


def _percent(amounts: Floats) -> Floats:
    return amounts * (100 / amounts.sum()) if len(amounts) else amounts


def _pixels_in(outline: "Geometry", grid: Grid, counted: NDArray[np.bool_]) -> NDArray[np.intp]:
    window, inside = Zone("", outline).cells(grid)
    rows, columns = np.nonzero(inside & counted[window])
    return (rows + window[0].start) * grid.columns + columns + window[1].start
