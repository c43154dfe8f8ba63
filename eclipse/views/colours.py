"""The colours that every view shares."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from matplotlib.cm import ScalarMappable

NO_VALUE = "#3a3a40"
BUILDING = "#dedbd6"
OUTLINE = "#55524e"
SITE = "#d55e00"  # vermilion stays apart from viridis in every kind of colour blindness
RAY = "#ff3d7f"


@dataclass(frozen=True)
class Scale:
    """A fixed range of a quantity, so that one colour means one value in every picture."""

    title: str
    unit: str
    low: float
    high: float
    colour_map: str = "viridis"  # rises evenly in lightness, so it reads without hue

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def mappable(self) -> "ScalarMappable":
        from matplotlib import cm, colormaps, colors

        colour_map = colormaps[self.colour_map].with_extremes(bad=NO_VALUE)
        return cm.ScalarMappable(colors.Normalize(self.low, self.high), colour_map)

    def rgb(self, values: ArrayLike) -> NDArray[np.uint8]:
        """The colour of each value, along a new last axis."""
        mappable = self.mappable()
        return np.asarray(mappable.cmap(mappable.norm(np.asarray(values)), bytes=True))[..., :3]


POWER_SCALE = Scale("Received power", "dBm", -120, -40)
