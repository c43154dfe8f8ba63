"""3GPP TR 38.901 path loss for the urban micro-cell (UMi street canyon) and macro-cell (UMa)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eclipse.errors import InputError
from eclipse.radio.path_loss.winner2_table import breakpoint_m
from eclipse.radio.validity import Floats, not_negative, one_of, positive, warn_outside

BAND_GHZ = (0.5, 100.0)
UT_HEIGHTS_M = (1.5, 22.5)
_CLUTTER_M = 1.0


class Scenario(NamedTuple):
    """Coefficients in dB, and in dB a decade."""

    bs_height_m: float
    los_intercept: float
    los_distance: float
    nlos_intercept: float
    nlos_distance: float
    nlos_frequency: float
    nlos_height_db_per_m: float
    los_sigma_db: float
    nlos_sigma_db: float
    los_decay_m: float


SCENARIOS = {
    "UMi": Scenario(10, 32.4, 21, 22.4, 35.3, 21.3, 0.3, 4, 7.82, 36),
    "UMa": Scenario(25, 28, 22, 13.54, 39.08, 20, 0.6, 4, 6, 63),
}


def tr38901_path_loss_db(
    scenario: str,
    distance_2d_m: ArrayLike,
    frequency_hz: ArrayLike,
    *,
    los: ArrayLike,
    bs_height_m: ArrayLike | None = None,
    ut_height_m: ArrayLike = 1.5,
) -> Floats:
    """Median path loss of "UMi" or "UMa". Arrays broadcast, `los` among them."""
    scenario = one_of("TR 38.901 scenario", scenario, SCENARIOS)
    distance_2d_m = positive("distance_2d_m", distance_2d_m)
    frequency_hz = positive("frequency_hz", frequency_hz)
    if bs_height_m is None:
        bs_height_m = SCENARIOS[scenario].bs_height_m
    heights_m = positive("bs_height_m", bs_height_m), positive("ut_height_m", ut_height_m)
    if (np.minimum(*heights_m) <= _CLUTTER_M).any():
        raise InputError(f"TR 38.901 needs both heights above {_CLUTTER_M:g} m.")
    warn_outside("TR 38.901", "frequencies", frequency_hz / 1e9, BAND_GHZ, "GHz")
    warn_outside("TR 38.901", "distances", distance_2d_m, (10, 5000), "m")
    warn_outside("TR 38.901", "terminal heights", heights_m[1], UT_HEIGHTS_M, "m")

    distance_m = np.hypot(distance_2d_m, heights_m[0] - heights_m[1])
    clear_db = los_db(scenario, distance_m, frequency_hz, *heights_m)
    blocked_db = np.maximum(clear_db, nlos_db(scenario, distance_m, frequency_hz, heights_m[1]))
    return np.where(np.asarray(los, dtype=bool), clear_db, blocked_db)[()]


def tr38901_los_probability(
    scenario: str, distance_2d_m: ArrayLike, *, ut_height_m: ArrayLike = 1.5
) -> Floats:
    """Chance of a line of sight. A terminal above 13 m raises it in UMa."""
    scenario = one_of("TR 38.901 scenario", scenario, SCENARIOS)
    distance_m = np.maximum(not_negative("distance_2d_m", distance_2d_m), 18)
    decay = np.exp(-distance_m / SCENARIOS[scenario].los_decay_m)
    raised = (np.maximum(positive("ut_height_m", ut_height_m) - 13, 0) / 10) ** 1.5
    lift = 1.25 * raised * (distance_m / 100) ** 3 * np.exp(-distance_m / 150)
    probability = (18 / distance_m + decay * (1 - 18 / distance_m)) * (
        1 + lift * (scenario == "UMa")
    )
    return np.minimum(probability, 1)


def los_db(
    scenario: str,
    distance_3d_m: Floats,
    frequency_hz: ArrayLike,
    bs_height_m: Floats,
    ut_height_m: Floats,
) -> Floats:
    row = SCENARIOS[scenario]
    knee_2d_m = breakpoint_m((bs_height_m - _CLUTTER_M) * (ut_height_m - _CLUTTER_M), frequency_hz)
    knee_3d_m = np.hypot(knee_2d_m, bs_height_m - ut_height_m)
    # The far law is the near one, steepened to 40 dB a decade from the breakpoint on.
    return (
        row.los_intercept
        + 20 * np.log10(np.divide(frequency_hz, 1e9))
        + row.los_distance * np.log10(distance_3d_m)
        + (40 - row.los_distance) * np.log10(np.maximum(distance_3d_m / knee_3d_m, 1))
    )


def nlos_db(
    scenario: str, distance_3d_m: Floats, frequency_hz: ArrayLike, ut_height_m: Floats
) -> Floats:
    """The NLOS law before it is floored at the LOS one."""
    row = SCENARIOS[scenario]
    return row.nlos_distance * np.log10(distance_3d_m) + (
        row.nlos_intercept
        + row.nlos_frequency * np.log10(np.divide(frequency_hz, 1e9))
        - row.nlos_height_db_per_m * (ut_height_m - 1.5)
    )
