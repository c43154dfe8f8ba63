"""WINNER II path loss, shadowing σ and LOS probability, as published: 2 to 6 GHz, no floors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.errors import InputError
from eclipse.radio.path_loss import winner2_table as table
from eclipse.radio.path_loss.entry_loss import DEPTH_LOSS_DB_PER_M, entry_loss_db
from eclipse.radio.validity import Floats, not_negative, one_of, positive, warn_outside

WINNER2_SCENARIOS = tuple(table.SCENARIOS)

_WALL_LOSS_DB = {"light": 5.0, "heavy": 12.0}
_ROOM_TO_ROOM_SIGMA_DB = {"light": 6.0, "heavy": 8.0}
_STREET_WIDTH_M = 20.0
_STREET_SCENARIOS = ("A2", "B1", "B2", "B4")
_ENTRY_LOSS_KIND = {"A2": "B4", "B4": "B4", "C4": "C4"}
_OPTION_SCENARIOS = {
    "cross_distance_m": _STREET_SCENARIOS,
    "street_width_m": _STREET_SCENARIOS,
    "walls": ("A1",),
    "wall_kind": ("A1",),
    "room_to_room": ("A1",),
    "floors": ("A1",),
    "indoor_distance_m": ("A2", "B4", "C4"),
    "incidence_deg": ("A2", "B4"),
}


class _Link(NamedTuple):
    """Checked arguments that every law shares."""

    scenario: str
    family: str
    frequency_hz: Floats
    bs_height_m: Floats
    ms_height_m: Floats


def winner2_path_loss_db(
    scenario: str,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    *,
    los: ArrayLike,
    bs_height_m: ArrayLike | None = None,
    ms_height_m: ArrayLike | None = None,
    cross_distance_m: ArrayLike | None = None,
    street_width_m: float | None = None,
    walls: ArrayLike | None = None,
    wall_kind: str | None = None,
    room_to_room: bool = False,
    floors: ArrayLike | None = None,
    indoor_distance_m: ArrayLike | None = None,
    incidence_deg: ArrayLike | None = None,
) -> Floats:
    """Median path loss. Arrays broadcast, `los` among them; heights default to the scenario's.

    Street NLOS (B1, B2, A2, B4): `distance_m` runs along the base station's street and
    `cross_distance_m` along the crossing one. A1: `walls` (default 1) of `wall_kind` "light"
    (default) or "heavy", from a corridor or `room_to_room`, and `floors` between the ends.
    A2, B4, C4: `distance_m` and `los` describe the outdoor part, `indoor_distance_m` is added, and
    `incidence_deg` counts from the wall's normal (default: the mean over angles).
    """
    link = _link(scenario, frequency_hz, bs_height_m, ms_height_m)
    _refuse_unused(
        link.scenario,
        cross_distance_m=cross_distance_m,
        street_width_m=street_width_m,
        walls=walls,
        wall_kind=wall_kind,
        room_to_room=room_to_room or None,
        floors=floors,
        indoor_distance_m=indoor_distance_m,
        incidence_deg=incidence_deg,
    )
    indoor_m = not_negative(
        "indoor_distance_m", 0 if indoor_distance_m is None else indoor_distance_m
    )
    distance_m = positive("distance_m", distance_m) + indoor_m
    clear = _checked_state(link.scenario, distance_m, los)

    los_db = _los_db(link, distance_m) if clear.any() else np.zeros(distance_m.shape)
    if clear.all():
        nlos_db = los_db
    elif link.family == "A1":
        nlos_db = _office_nlos_db(link, distance_m, walls, wall_kind, room_to_room)
    elif link.family == "B1":
        nlos_db = _street_nlos_db(link, distance_m, cross_distance_m, street_width_m)
    elif link.family in table.ONE_SLOPE_NLOS:
        nlos_db = table.ONE_SLOPE_NLOS[link.family].loss_db(distance_m, link.frequency_hz)
    else:
        nlos_db = table.macro_nlos_db(
            link.family, distance_m, link.frequency_hz, link.bs_height_m, link.ms_height_m
        )
    loss_db = np.where(clear, los_db, nlos_db)

    if floors is not None:
        floors = not_negative("floors", floors)
        loss_db = loss_db + np.where(floors >= 1, 17 + 4 * (floors - 1), 0)
    if kind := _ENTRY_LOSS_KIND.get(link.scenario):
        wall_db = entry_loss_db(
            kind, link.frequency_hz, rx_height_m=link.ms_height_m, incidence_deg=incidence_deg
        )
        loss_db = loss_db + wall_db + DEPTH_LOSS_DB_PER_M * indoor_m
    return loss_db[()]


def winner2_breakpoint_m(
    scenario: str,
    frequency_hz: ArrayLike,
    *,
    bs_height_m: ArrayLike | None = None,
    ms_height_m: ArrayLike | None = None,
) -> Floats:
    """Where the LOS loss steepens to 40 dB a decade; infinite in scenarios with one slope."""
    return _breakpoint_m(_link(scenario, frequency_hz, bs_height_m, ms_height_m))


def winner2_sigma_db(
    scenario: str,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    *,
    los: ArrayLike,
    bs_height_m: ArrayLike | None = None,
    ms_height_m: ArrayLike | None = None,
    wall_kind: str | None = None,
    room_to_room: bool = False,
) -> Floats:
    """Standard deviation of the shadowing around `winner2_path_loss_db`."""
    link = _link(scenario, frequency_hz, bs_height_m, ms_height_m)
    _refuse_unused(link.scenario, wall_kind=wall_kind, room_to_room=room_to_room or None)
    distance_m = positive("distance_m", distance_m)
    clear = _checked_state(link.scenario, distance_m, los)
    row = table.SCENARIOS[link.scenario]
    los_db = np.where(distance_m < _breakpoint_m(link), row.near_sigma_db, row.far_sigma_db)
    nlos_db = _ROOM_TO_ROOM_SIGMA_DB[_wall_kind(wall_kind)] if room_to_room else row.nlos_sigma_db
    return np.where(clear, los_db, float(nlos_db))[()]


def winner2_los_probability(scenario: str, distance_m: ArrayLike) -> Floats:
    """Chance of a line of sight, for the scenarios that publish one: A1, B1, B3, C1, C2, D1."""
    scenario = one_of("LOS probability scenario", scenario, ("A1", "B1", "B3", "C1", "C2", "D1"))
    distance_m = not_negative("distance_m", distance_m)
    if scenario == "A1":
        fit = 1.24 - 0.61 * np.log10(np.maximum(distance_m, 2.5))
        return np.where(distance_m <= 2.5, 1.0, np.clip(1 - 0.9 * np.cbrt(1 - fit**3), 0, 1))[()]
    if scenario == "B3":
        return np.exp(-np.maximum(distance_m - 10, 0) / 45)
    decay = np.exp(-distance_m / {"B1": 36, "C1": 200, "C2": 63, "D1": 1000}[scenario])
    if scenario in ("C1", "D1"):
        return decay
    return 18 / np.maximum(distance_m, 18) * (1 - decay) + decay


def _link(
    scenario: str,
    frequency_hz: ArrayLike,
    bs_height_m: ArrayLike | None,
    ms_height_m: ArrayLike | None,
) -> _Link:
    scenario = one_of("scenario", scenario, WINNER2_SCENARIOS)
    row = table.SCENARIOS[scenario]
    frequency_hz = positive("frequency_hz", frequency_hz)
    warn_outside("WINNER II", "frequencies", frequency_hz / 1e9, (2, 6), "GHz")
    if row.family not in table.TWO_SLOPE_LOS and not (bs_height_m is None and ms_height_m is None):
        raise InputError(f"WINNER II {scenario} does not depend on heights. Leave them out.")
    return _Link(
        scenario,
        row.family,
        frequency_hz,
        positive("bs_height_m", row.bs_height_m if bs_height_m is None else bs_height_m),
        positive("ms_height_m", row.ms_height_m if ms_height_m is None else ms_height_m),
    )


def _refuse_unused(scenario: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and scenario not in _OPTION_SCENARIOS[name]:
            users = ", ".join(_OPTION_SCENARIOS[name])
            raise InputError(f"{name} belongs to WINNER II {users}, not {scenario}. Leave it out.")


def _checked_state(scenario: str, distance_m: Floats, los: ArrayLike) -> NDArray[np.bool_]:
    row = table.SCENARIOS[scenario]
    distance_m, clear = np.broadcast_arrays(distance_m, np.asarray(los, dtype=bool))
    for state, used, range_m in (
        ("LOS", clear, row.los_range_m),
        ("NLOS", ~clear, row.nlos_range_m),
    ):
        if range_m is not None:
            warn_outside(
                f"WINNER II {scenario} {state}", "distances", distance_m[used], range_m, "m"
            )
        elif used.any():
            raise InputError(f"WINNER II {scenario} has no {state} law. Give los={state != 'LOS'}.")
    return clear


def _heights_m2(link: _Link) -> Floats:
    law = table.TWO_SLOPE_LOS[link.family]
    if (np.minimum(link.bs_height_m, link.ms_height_m) <= law.clutter_m).any():
        raise InputError(
            f"WINNER II {link.scenario} counts heights from {law.clutter_m:g} m above the ground. "
            "Give heights above that."
        )
    return law.heights_m2(link.bs_height_m, link.ms_height_m)


def _breakpoint_m(link: _Link) -> Floats:
    if link.family not in table.TWO_SLOPE_LOS:
        return np.inf * link.frequency_hz
    return table.breakpoint_m(_heights_m2(link), link.frequency_hz)


def _los_db(link: _Link, distance_m: Floats) -> Floats:
    if link.family in table.ONE_SLOPE_LOS:
        return table.ONE_SLOPE_LOS[link.family].loss_db(distance_m, link.frequency_hz)
    law = table.TWO_SLOPE_LOS[link.family]
    return np.where(
        distance_m < _breakpoint_m(link),
        law.near.loss_db(distance_m, link.frequency_hz),
        law.far.loss_db(distance_m, link.frequency_hz, _heights_m2(link)),
    )


def _wall_kind(wall_kind: str | None) -> str:
    return one_of("wall_kind", "light" if wall_kind is None else wall_kind, _WALL_LOSS_DB)


def _office_nlos_db(
    link: _Link,
    distance_m: Floats,
    walls: ArrayLike | None,
    wall_kind: str | None,
    room_to_room: bool,
) -> Floats:
    walls = not_negative("walls", 1 if walls is None else walls)
    # The corridor law already holds its first wall.
    counted = walls if room_to_room else np.maximum(walls - 1, 0)
    law = table.ROOM_TO_ROOM if room_to_room else table.ONE_SLOPE_NLOS["A1"]
    walls_db = _WALL_LOSS_DB[_wall_kind(wall_kind)] * counted
    return law.loss_db(distance_m, link.frequency_hz) + walls_db


def _street_nlos_db(
    link: _Link, main_m: Floats, cross_m: ArrayLike | None, street_width_m: float | None
) -> Floats:
    if cross_m is None:
        raise InputError(
            f"WINNER II {link.scenario} NLOS needs cross_distance_m, the way along the crossing "
            "street. Give it, or use winner_plus_path_loss_db, which needs one distance."
        )
    cross_m = not_negative("cross_distance_m", cross_m)
    warn_outside(f"WINNER II {link.scenario} NLOS", "crossing streets", cross_m, (0, 2000), "m")
    width_m = _STREET_WIDTH_M if street_width_m is None else street_width_m
    corner_m = positive("street_width_m", width_m) / 2

    def round_corner_db(first_m: Floats, second_m: Floats) -> Floats:
        exponent = np.maximum(2.8 - 0.0024 * first_m, 1.84)
        turn_db = 20 - 12.5 * exponent + 10 * exponent * np.log10(second_m)
        return _los_db(link, first_m) + turn_db + 3 * np.log10(link.frequency_hz / 5e9)

    beyond_m = np.maximum(cross_m, corner_m)
    turned_db = np.minimum(round_corner_db(main_m, beyond_m), round_corner_db(beyond_m, main_m))
    return np.where(cross_m < corner_m, _los_db(link, main_m), turned_db)
