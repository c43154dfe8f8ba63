"""WINNER+ path loss: WINNER II's outdoor scenarios carried down to 450 MHz."""

import numpy as np
from numpy.typing import ArrayLike

from eclipse.errors import InputError
from eclipse.radio.path_loss import winner2_table as table
from eclipse.radio.validity import Floats, one_of, positive, warn_outside

BAND_GHZ = (0.45, 6.0)


def winner_plus_path_loss_db(
    scenario: str,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    *,
    los: ArrayLike,
    bs_height_m: ArrayLike | None = None,
    ms_height_m: ArrayLike = 1.5,
) -> Floats:
    """Median path loss of B1, C1 or C2. Arrays broadcast, `los` among them."""
    scenario = one_of("WINNER+ scenario", scenario, ("B1", "C1", "C2"))
    row = table.SCENARIOS[scenario]
    frequency_hz = positive("frequency_hz", frequency_hz)
    bs_height_m = positive("bs_height_m", row.bs_height_m if bs_height_m is None else bs_height_m)
    ms_height_m = positive("ms_height_m", ms_height_m)
    clutter_m = table.TWO_SLOPE_LOS[scenario].clutter_m
    if (np.minimum(bs_height_m, ms_height_m) <= clutter_m).any():
        raise InputError(f"WINNER+ {scenario} needs both heights above {clutter_m:g} m.")
    distance_m, clear = np.broadcast_arrays(
        positive("distance_m", distance_m), np.asarray(los, dtype=bool)
    )
    warn_outside("WINNER+", "frequencies", frequency_hz / 1e9, BAND_GHZ, "GHz")
    for state, used, range_m in (
        ("LOS", clear, row.los_range_m),
        ("NLOS", ~clear, row.nlos_range_m),
    ):
        assert range_m is not None
        warn_outside(f"WINNER+ {scenario} {state}", "distances", distance_m[used], range_m, "m")
    return np.where(
        clear,
        los_db(scenario, distance_m, frequency_hz, bs_height_m, ms_height_m),
        nlos_db(scenario, distance_m, frequency_hz, bs_height_m),
    )[()]


def los_db(
    scenario: str,
    distance_m: Floats,
    frequency_hz: ArrayLike,
    bs_height_m: Floats,
    ms_height_m: Floats,
) -> Floats:
    """WINNER II's two slopes, joined where they cross so that there is no step."""
    law = table.TWO_SLOPE_LOS[scenario]
    return np.maximum(
        law.near.loss_db(distance_m, frequency_hz),
        law.far.loss_db(distance_m, frequency_hz, law.heights_m2(bs_height_m, ms_height_m)),
    )


def nlos_db(
    scenario: str, distance_m: Floats, frequency_hz: ArrayLike, bs_height_m: Floats
) -> Floats:
    ghz = np.divide(frequency_hz, 1e9)
    bands = [ghz < 1.5, ghz < 2]
    intercept_db = np.select(bands, [16.33, 14.78], 18.38) - (3 if scenario == "C1" else 0)
    frequency_db = np.select(bands, [26.16, 34.97], 23) * np.log10(ghz)
    return table.hata_distance_db(distance_m, bs_height_m) + (intercept_db + frequency_db)
