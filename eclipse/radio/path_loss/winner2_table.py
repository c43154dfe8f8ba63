"""The coefficients of WINNER II (D1.1.2, Table 4-4), and its laws without any range checks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eclipse.radio.validity import Floats

# The breakpoints of WINNER II and TR 38.901 are defined with this rounded speed of light.
_ROUNDED_LIGHT_M_S = 3e8


class Slope(NamedTuple):
    """A·lg d + B + C·lg(f / 5 GHz) − H·lg(h_BS·h_MS)."""

    per_decade_db: float
    intercept_db: float
    per_frequency_decade_db: float
    per_height_decade_db: float = 0.0

    def loss_db(
        self, distance_m: ArrayLike, frequency_hz: ArrayLike, heights_m2: ArrayLike = 1.0
    ) -> Floats:
        return self.per_decade_db * np.log10(distance_m) + (
            self.intercept_db
            + self.per_frequency_decade_db * np.log10(np.divide(frequency_hz, 5e9))
            - self.per_height_decade_db * np.log10(heights_m2)
        )


class TwoSlopes(NamedTuple):
    """A LOS law with a breakpoint. Heights count from the top of the traffic, `clutter_m`."""

    near: Slope
    far: Slope
    clutter_m: float

    def heights_m2(self, bs_height_m: ArrayLike, ms_height_m: ArrayLike) -> Floats:
        return np.subtract(bs_height_m, self.clutter_m) * np.subtract(ms_height_m, self.clutter_m)


class Scenario(NamedTuple):
    """One scenario. `family` names the laws that it uses; a range of None means no such state."""

    title: str
    family: str
    bs_height_m: float
    ms_height_m: float
    los_range_m: tuple[float, float] | None
    nlos_range_m: tuple[float, float] | None
    near_sigma_db: float
    far_sigma_db: float
    nlos_sigma_db: float


SCENARIOS = {
    "A1": Scenario("indoor office", "A1", 1.5, 1.5, (3, 100), (3, 100), 3, 3, 4),
    "A2": Scenario("indoor to outdoor", "B1", 2, 1.5, (3, 1000), (3, 1000), 7, 7, 7),
    "B1": Scenario("urban micro-cell", "B1", 10, 1.5, (10, 5000), (10, 5000), 3, 3, 4),
    "B2": Scenario("bad urban micro-cell", "B1", 10, 1.5, (10, 5000), (10, 5000), 4, 4, 4),
    "B3": Scenario("large indoor hall", "B3", 6, 1.5, (5, 100), (5, 100), 3, 3, 4),
    "B4": Scenario("micro-cell to indoor", "B1", 10, 1.5, (3, 1000), (3, 1000), 7, 7, 7),
    "B5a": Scenario("feeder, roof to roof", "B5a", 25, 25, (30, 8000), None, 4, 4, 4),
    "B5c": Scenario("feeder, below roofs", "B1", 10, 5, (10, 2000), None, 3, 3, 3),
    "B5f": Scenario("feeder, blocked", "B5f", 25, 15, None, (30, 1500), 8, 8, 8),
    "C1": Scenario("suburban macro-cell", "C1", 25, 1.5, (30, 5000), (50, 5000), 4, 6, 8),
    "C2": Scenario("urban macro-cell", "C2", 25, 1.5, (10, 5000), (50, 5000), 4, 6, 8),
    "C3": Scenario("bad urban macro-cell", "C2", 25, 1.5, (50, 5000), (50, 5000), 8, 8, 8),
    "C4": Scenario("macro-cell to indoor", "C2", 25, 1.5, (50, 5000), (50, 5000), 10, 10, 10),
    "D1": Scenario("rural macro-cell", "D1", 32, 1.5, (10, 10_000), (50, 5000), 4, 6, 8),
    "D2a": Scenario("moving network", "D1", 32, 1.5, (30, 10_000), None, 4, 6, 6),
}

ONE_SLOPE_LOS = {
    "A1": Slope(18.7, 46.8, 20),
    "B3": Slope(13.9, 64.4, 20),
    "B5a": Slope(23.5, 42.5, 20),
}
TWO_SLOPE_LOS = {
    "B1": TwoSlopes(Slope(22.7, 41.0, 20), Slope(40, 9.45, 2.7, 17.3), 1),
    "C1": TwoSlopes(Slope(23.8, 41.2, 20), Slope(40, 11.65, 3.8, 16.2), 0),
    "C2": TwoSlopes(Slope(26, 39, 20), Slope(40, 13.47, 6, 14), 1),
    "D1": TwoSlopes(Slope(21.5, 44.2, 20), Slope(40, 10.5, 1.5, 18.5), 0),
}
ONE_SLOPE_NLOS = {
    "A1": Slope(36.8, 43.8, 20),
    "B3": Slope(37.8, 36.5, 23),
    "B5f": Slope(23.5, 57.5, 23),
}
ROOM_TO_ROOM = Slope(20, 46.4, 20)


def breakpoint_m(heights_m2: ArrayLike, frequency_hz: ArrayLike) -> Floats:
    """Where the ground enters the first Fresnel zone, for the product of the two heights."""
    return 4 * np.multiply(heights_m2, frequency_hz) / _ROUNDED_LIGHT_M_S


def hata_distance_db(distance_m: ArrayLike, bs_height_m: ArrayLike) -> Floats:
    """The part of the urban NLOS laws that does not depend on frequency."""
    height_decades = np.log10(bs_height_m)
    return (44.9 - 6.55 * height_decades) * np.log10(distance_m) + 5.83 * height_decades


def macro_nlos_db(
    family: str,
    distance_m: Floats,
    frequency_hz: ArrayLike,
    bs_height_m: Floats,
    ms_height_m: Floats,
) -> Floats:
    """NLOS loss of C1, C2 or D1."""
    if family == "D1":
        return (
            Slope(25.1, 55.4, 21.3).loss_db(distance_m, frequency_hz)
            - 0.13 * (bs_height_m - 25) * np.log10(distance_m / 100)
            - 0.9 * (ms_height_m - 1.5)
        )
    frequency_db = Slope(0, 31.46 if family == "C1" else 34.46, 23).loss_db(1, frequency_hz)
    return hata_distance_db(distance_m, bs_height_m) + frequency_db
