"""What a coverage study returns."""

from collections.abc import Generator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.grid import Window


class Source(IntEnum):
    """Which model gave a cell its value; the codes of `source.tif`."""

    NONE = 0
    TRACED = 1
    WINNER2 = 2
    BLEND = 3
    INDOOR = 4


@dataclass(frozen=True, eq=False)
class SiteCoverage:
    """One transmitter's map, over a window of the study's grid."""

    window: Window
    received_power_dbm: NDArray[np.float32]  # NaN where nothing is predicted
    source: NDArray[np.uint8]
    timings_s: dict[str, float]  # by source: "traced", "winner2", "blend", "indoor"
    trace_radius_m: float | None = None
    scenario: str | None = None  # of the empirical model, where it was used


Results = Generator[SiteCoverage, None, None]
