"""Named polygons, and the pixels that lie in them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.grid import Grid, Window

if TYPE_CHECKING:
    from shapely import Geometry


class Zone(NamedTuple):
    name: str
    outline: "Geometry"  # in the scene's CRS

    def cells(self, grid: Grid) -> tuple[Window, NDArray[np.bool_]]:
        """A window round the zone, and which of its pixels have their centre inside."""
        import shapely

        window = grid.window(self.outline.bounds)
        part = grid.cropped(window)
        shapely.prepare(self.outline)
        return window, shapely.intersects_xy(self.outline, part.x_m, part.y_m[:, None])
