"""Path loss against distance, ready for tables and plots."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eclipse import radio
from eclipse.radio.path_loss.winner2_table import SCENARIOS
from eclipse.radio.validity import Floats, one_of, positive

CROSS_STREET_M = 50.0


class LossCurve(NamedTuple):
    """`group` is "LOS", "NLOS" or "decay". The loss is NaN outside the law's range."""

    name: str
    group: str
    loss_db: Floats


def loss_curves(
    distance_m: ArrayLike, frequency_hz: float, scenarios: Iterable[str] = ()
) -> list[LossCurve]:
    """WINNER II scenarios (by default all), then a mirror and a patch half way along the path."""
    distance_m = positive("distance_m", distance_m)
    curves = []
    for name in dict.fromkeys(
        one_of("scenario", name, SCENARIOS) for name in scenarios or SCENARIOS
    ):
        row = SCENARIOS[name]
        for group, range_m in (("LOS", row.los_range_m), ("NLOS", row.nlos_range_m)):
            if range_m is None:
                continue
            held_m = np.clip(distance_m, *range_m)
            loss_db = radio.winner2_path_loss_db(
                name,
                held_m,
                frequency_hz,
                los=group == "LOS",
                cross_distance_m=CROSS_STREET_M if (row.family, group) == ("B1", "NLOS") else None,
            )
            curves.append(LossCurve(name, group, np.where(held_m == distance_m, loss_db, np.nan)))
    leg_m = distance_m / 2
    return [
        *curves,
        LossCurve("mirrored", "decay", radio.mirrored_loss_db(leg_m, leg_m, frequency_hz)),
        LossCurve("scattered", "decay", radio.scattered_loss_db(leg_m, leg_m, frequency_hz)),
    ]
