"""Turns and tilts directional antennas, one at a time, solving every trial on the same rays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from eclipse.plan import Transmitter
from eclipse.radio.carrier import to_milliwatts
from eclipse.studies.coverage.sharing import Shelf
from eclipse.studies.network.spectrum import Spectrum
from eclipse.studies.selection.goal import Goal
from eclipse.studies.selection.interference import Interfered, Powers
from eclipse.studies.setup import Progress, Setup, Site
from eclipse.studies.tasks.runner import Runner

_TURNS_DEG = (45, 90, 135, 180, 225, 270, 315)
_NUDGES_DEG = (-30, -15, 15, 30)
_TILTS_DEG = (0, 3, 6, 10, 15)
_LEAST_GAIN = 1e-3  # percent
_DIRECTIONAL_DB = 3.0


def is_directional(site: Site) -> bool:
    return bool(np.ptp(site.antenna.gain_dbi(np.arange(0, 360, 5), 0.0)) > _DIRECTIONAL_DB)


def tune(
    setup: Setup, count: int, goal: Goal, runner: Runner, progress: Progress | None
) -> list[Transmitter]:
    """The first `count` of the setup's transmitters, aimed; the others stay as they are."""

    def solved(cells: Sequence[Transmitter], by: Runner) -> tuple[Powers, NDArray[np.bool_]]:
        sites = [setup.place(cell) for cell in cells]
        powers_dbm, are_enough = zip(
            *map(goal.reception, sites, by.results(setup, sites)), strict=True
        )
        return to_milliwatts(np.array(powers_dbm)), np.array(are_enough)

    cells = [site.planned for site in setup.sites]
    spectrum = Spectrum(cells, setup.plan.network)
    network = Interfered(
        *solved(cells, runner), goal.demand.weights, spectrum, count, goal.min_sinr_db
    )
    keeping = replace(runner, shelf=Shelf())
    for index in range(count):
        if progress:
            progress(index, count)
        others = [other for other in range(count) if other != index]
        for step in range(3 if is_directional(setup.sites[index]) else 0):
            trials = _trials(cells[index], step)
            powers_mw, are_enough = solved(trials, keeping)
            values = network.trials(others, [index] * len(trials), powers_mw, are_enough)
            best = int(values.argmax())
            if values[best] > network.value(range(count)) + _LEAST_GAIN:
                cells[index] = trials[best]
                network.power_mw[index], network.is_enough[index] = (
                    powers_mw[best],
                    are_enough[best],
                )
    return cells[:count]


def _trials(cell: Transmitter, step: int) -> list[Transmitter]:
    if step == 2:
        return [cell.replace(downtilt_deg=tilt) for tilt in _TILTS_DEG if tilt != cell.downtilt_deg]
    turns_deg = _NUDGES_DEG if step else _TURNS_DEG
    return [cell.replace(azimuth_deg=(cell.azimuth_deg + turn) % 360) for turn in turns_deg]
