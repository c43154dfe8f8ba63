"""The colours that every view shares."""

import math
import re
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
_SAMPLES = 100_000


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
LIMIT_COLOURS = {1: "#009e73", 2: "#e69f00", 3: "#56b4e9", 4: "#6b6b6b"}  # by `Limit`
SCALES = {
    "received_power": POWER_SCALE,
    "rsrp": Scale("RSRP", "dBm", -140, -60),
    "sinr": Scale("SINR", "dB", -10, 30),
    "throughput": Scale("Throughput", "Mbit/s", 0, 600),
    "server_count": Scale("Usable servers", "", 0, 8),
    "uplink_sinr": Scale("Uplink SINR", "dB", -20, 30),
    "uplink_throughput": Scale("Uplink throughput", "Mbit/s", 0, 600),
    "sigma": Scale("Expected error", "dB", 0, 16, "magma"),
    "probability": Scale("Chance of coverage", "", 0, 1),
    "exposure": Scale("Field strength", "V/m", 0, 6, "inferno"),
    "exposure_share": Scale("Share of the exposure limit", "", 0, 1, "inferno"),
}


def kind_of(layer: str) -> str:
    """A layer's name without its band: "sinr" for "sinr_3500mhz"."""
    return re.sub(r"_[\d.]+mhz$", "", layer)


def scale_of(layer: str, values: ArrayLike) -> Scale | None:
    """The scale of a run's layer, such as "sinr" or "sinr_3500mhz"; None for one of classes."""
    kind = kind_of(layer)
    scale = SCALES.get(kind)
    if scale and kind.endswith("throughput"):  # its range follows the bandwidth
        return replace(scale, high=float(np.ceil(np.fmax.reduce(values, None, initial=1) / 8) * 8))
    if scale and kind.startswith("exposure"):
        return replace(scale, high=_above_most(np.ravel(values)))
    return scale


def _above_most(values: NDArray) -> float:
    """A round number over 99 % of the values, since the few beside an antenna dwarf the rest."""
    sample = values[:: max(values.size // _SAMPLES, 1)]
    known = sample[sample > 0]
    most = float(np.quantile(known, 0.99)) if known.size else 1.0
    exponent = math.floor(math.log10(most))
    return min(top for step in (2, 4, 8, 10) if (top := float(f"{step}e{exponent}")) >= most)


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
