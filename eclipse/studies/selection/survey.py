"""Solves every candidate once, and keeps of each only what the choice needs."""

import math
from contextlib import closing

import numpy as np

from eclipse.errors import InputError
from eclipse.radio.carrier import to_milliwatts
from eclipse.studies.memory import memory_bytes
from eclipse.studies.network.spectrum import Spectrum
from eclipse.studies.selection.cover import Cover
from eclipse.studies.selection.goal import Goal
from eclipse.studies.selection.interference import Interfered
from eclipse.studies.setup import Progress, Setup
from eclipse.studies.tasks.runner import Runner

MOST_POWERS = 30_000_000  # sites times cells; past this, SINR is searched on a sample of the cells
_COPIES_OF_BITS = 6  # while the cells are merged


def survey(
    setup: Setup, count: int, goal: Goal, runner: Runner, progress: Progress | None
) -> tuple[Cover, Interfered | None]:
    """The setup's sites are the `count` candidates, then those that stay.

    With an SINR floor, the cover is that of no interference, which no real choice can beat.
    """
    sites, cells = setup.sites, len(goal.weights)
    if _COPIES_OF_BITS * cells * count / 8 > memory_bytes() / 2:
        raise InputError(
            f"{count:,} candidates on {cells:,} cells do not fit in this machine's memory. "
            "Raise cell_size_m, narrow the area, or give fewer candidates."
        )
    spectrum = Spectrum(setup.plan.transmitters, setup.plan.network)
    least_dbm = np.full(len(sites), goal.threshold_dbm)
    sampled = np.empty(0, int)
    if goal.min_sinr_db is not None:
        least_dbm = np.maximum(least_dbm, 10 * np.log10(spectrum.noise_mw) + goal.min_sinr_db)
        size = min(cells, MOST_POWERS // len(sites))
        sampled = np.sort(np.random.default_rng(0).choice(cells, size, replace=False))
    bits = np.zeros((math.ceil(count / 8), cells), np.uint8)
    is_served, power_mw = np.zeros(cells, bool), np.empty((len(sites), len(sampled)), np.float32)
    with closing(runner.results(setup, sites, progress)) as results:
        for index, result in enumerate(results):
            levels_dbm = goal.levels_dbm(result)
            covered = levels_dbm >= float(least_dbm[index])
            if index < count:
                bits[index // 8] |= covered * np.uint8(128 >> index % 8)
            else:
                is_served |= covered
            power_mw[index] = to_milliwatts(levels_dbm[sampled])
    base = float(goal.weights[is_served].sum())
    cover = Cover(bits * ~is_served, goal.weights, count, base)
    if goal.min_sinr_db is None:
        return cover, None
    weights = goal.weights[sampled] * (100 / goal.weights[sampled].sum())
    floors = goal.threshold_dbm, goal.min_sinr_db
    return cover, Interfered(
        power_mw, weights, spectrum, count, *floors, is_sample=len(sampled) < cells
    )
