"""The colours that every view shares."""

from dataclasses import dataclass, replace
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
# Okabe and Ito's palette for the colour-blind, less its black and the vermilion of the sites.
_CLASS_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442")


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
CHANGE_COLOURS = {1: "#b2182b", 2: "#2166ac", 3: "#d1e5f0", 4: "#8c8c8c"}  # by `Change`
SCALES = {
    "received_power": POWER_SCALE,
    "rsrp": Scale("RSRP", "dBm", -140, -60),
    "sinr": Scale("SINR", "dB", -10, 30),
    "throughput": Scale("Throughput", "Mbit/s", 0, 600),
    "server_count": Scale("Usable servers", "", 0, 8),
}


def scale_of(layer: str, values: ArrayLike) -> Scale | None:
    """The scale of a run's layer, such as "sinr" or "sinr_3500mhz"; None for one of classes."""
    scale = next((scale for name, scale in SCALES.items() if layer.startswith(name)), None)
    if scale is SCALES["throughput"]:  # its range follows the bandwidth
        return replace(scale, high=float(np.ceil(np.fmax.reduce(values, None, initial=1) / 8) * 8))
    return scale


def difference_scale(unit: str, known: NDArray) -> Scale:
    """Red for less and blue for more."""
    reach = 20.0 if unit == "dB" else float(np.ceil(np.abs(known).max(initial=1)))
    return Scale("Difference", unit, -reach, reach, "RdBu")


def class_colour(code: int) -> str:
    """Codes from 1 take the palette's colours in turn; each further round is lighter or darker."""
    turn, index = divmod(code - 1, len(_CLASS_COLOURS))
    rgb = np.array(list(bytes.fromhex(_CLASS_COLOURS[index][1:])))
    share = 0.25 + 0.3 * (turn * 0.618034 % 1) if turn else 0
    return hex_colour(np.round(rgb + share * (255 * (turn % 2) - rgb)))


def hex_colour(rgb: NDArray) -> str:
    return "#" + "".join(f"{int(part):02x}" for part in rgb)
