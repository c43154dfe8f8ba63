"""Decides which measurements can be used, and which transmitters each may have heard."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError, warn
from eclipse.studies.calibration.links import Links
from eclipse.studies.calibration.measurements import Measurements
from eclipse.studies.calibration.solving import Solver
from eclipse.studies.coverage.corrections import correction_db
from eclipse.studies.setup import Setup, distance_outside_m

FARTHEST_M = 1000.0  # from the area
MOST_MEASUREMENTS = 200_000
_FEWEST_MEASUREMENTS = 10
_MOST_DEVICES = 100
_CANDIDATES = 3  # for a measurement that names no transmitter: the strongest in the given plan
_NO_SIGNAL_DBM = -400.0
_UNNAMED, _UNKNOWN = -1, -2


def near_area(setup: Setup, given: Measurements) -> Measurements:
    is_far = distance_outside_m(setup.grid.bounds, given.x, given.y) > FARTHEST_M
    return given.without(is_far, f"a place over {FARTHEST_M:g} m from the area")


def screen(setup: Setup, given: Measurements, *, indoor: bool, bin_m: float | None) -> Measurements:
    """The usable measurements, with their heights filled in."""
    is_unknown = transmitter_indices(setup, given) == _UNKNOWN
    if is_unknown.any():
        strangers = _listed(np.unique(given.transmitter[is_unknown]).tolist())
        own = _listed([transmitter.name for transmitter in setup.plan.active_transmitters])
        problem = f"The measurements name {strangers}; the plan's transmitters are {own}."
        if is_unknown.all():
            raise InputError(
                f"{problem} Name them alike, or remove the column to use the strongest."
            )
        warn(problem)
    kept = given.without(is_unknown, "a transmitter that is not in the plan")
    height_m = np.nan_to_num(kept.height_m, nan=setup.plan.area.receiver_height_m)
    kept = dataclasses.replace(kept, height_m=height_m, device=_spelt_alike(setup, kept.device))
    if not indoor and len(kept):
        is_indoor = setup.is_indoor(kept.x, kept.y, kept.height_m)
        kept = kept.without(is_indoor, 'a place inside a building (the option "indoor" keeps them)')
    require_enough(kept)
    kept = require_enough(kept.binned(bin_m)) if bin_m else kept
    if len(kept) > MOST_MEASUREMENTS:
        raise InputError(
            f"{len(kept)} measurements are more than the limit of {MOST_MEASUREMENTS}. "
            "Take their medians over squares of some metres (--bin-m)."
        )
    if (devices := len(np.unique(kept.device))) > _MOST_DEVICES:
        raise InputError(
            f"The measurements name {devices} devices; the limit is {_MOST_DEVICES}. "
            "Name each by its model, or remove the column."
        )
    return kept


def link_up(setup: Setup, given: Measurements, solver: Solver) -> tuple[Links, NDArray[np.float64]]:
    """The links of those measurements that the plan predicts, and the solver's levels for them."""
    named = transmitter_indices(setup, given)
    count = min(_CANDIDATES, len(setup.sites)) if (named == _UNNAMED).any() else 1
    candidates = np.zeros((count, len(given)), np.intp)
    solved_dbm, ranking_dbm = np.full((2, *candidates.shape), _NO_SIGNAL_DBM)
    for index, site in enumerate(setup.sites):
        if len(points := np.flatnonzero((named == index) | (named == _UNNAMED))):
            own_dbm = solver.level_dbm(setup, site, given, points)
            added_db = correction_db(setup.plan.calibration, site, given.x[points], given.y[points])
            weakest = ranking_dbm[:, points].argmin(axis=0)
            wins = own_dbm + added_db > ranking_dbm[weakest, points]
            slots = weakest[wins], points[wins]
            candidates[slots], solved_dbm[slots] = index, own_dbm[wins]
            ranking_dbm[slots] = (own_dbm + added_db)[wins]
    # The first slot is the first to be filled; slots that stay empty repeat it.
    is_empty = ranking_dbm == _NO_SIGNAL_DBM
    candidates, solved_dbm = (
        np.where(is_empty, each[0], each)[:, ~is_empty[0]] for each in (candidates, solved_dbm)
    )
    kept = require_enough(given.without(is_empty[0], "no predicted level"))
    return Links(setup, kept, candidates, solver), solved_dbm


def heard_sites(setup: Setup, given: Measurements) -> int:
    """How many sites have to be solved."""
    named = transmitter_indices(setup, given)
    return len(setup.sites) if (named == _UNNAMED).any() else len(np.unique(named))


def transmitter_indices(setup: Setup, given: Measurements) -> NDArray[np.intp]:
    """In the plan; negative where none is named or the name is unknown."""
    exact = {each.name: index for index, each in enumerate(setup.plan.active_transmitters)}
    folded = {name.casefold(): index for name, index in exact.items()} | {"": _UNNAMED}
    names, index = np.unique(given.transmitter, return_inverse=True)
    found = [exact.get(name, folded.get(name.casefold(), _UNKNOWN)) for name in names]
    return np.array(found, np.intp)[index]


def require_enough(kept: Measurements) -> Measurements:
    if len(kept) < _FEWEST_MEASUREMENTS:
        reasons = f" Left out: {kept.describe_left_out()}." if kept.left_out else ""
        raise InputError(
            f"{len(kept)} measurements can be used; give {_FEWEST_MEASUREMENTS} or more.{reasons}"
        )
    return kept


def _spelt_alike(setup: Setup, devices: NDArray[np.str_]) -> NDArray[np.str_]:
    """One spelling for names that differ in letter case only: the plan's, if it has one."""
    names, index = np.unique(devices, return_inverse=True)
    spellings = (*names.tolist(), *setup.plan.calibration.device_offsets_db)
    usual = {name.casefold(): name for name in spellings}
    return np.array([usual[name.casefold()] for name in names], str)[index]


def _listed(names: list[str]) -> str:
    shown = ", ".join(f'"{name[:40]}"' for name in names[:5])
    return shown + (f" and {len(names) - 5} more" if len(names) > 5 else "")
