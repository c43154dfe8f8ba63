"""Solves the candidates, and keeps of each only what the choice needs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.plan import Model
from eclipse.radio.carrier import to_milliwatts
from eclipse.studies.coverage.methods import method_in_effect
from eclipse.studies.coverage.results import SiteCoverage
from eclipse.studies.coverage.winner import choose_scenario
from eclipse.studies.memory import memory_bytes
from eclipse.studies.network.spectrum import Spectrum
from eclipse.studies.selection.cover import Cover, Reach
from eclipse.studies.selection.goal import Goal
from eclipse.studies.selection.interference import Interfered
from eclipse.studies.selection.screening import Screening, screen, traced_for
from eclipse.studies.setup import Progress, Setup
from eclipse.studies.tasks.runner import Runner

MOST_POWERS = 30_000_000  # sites times places; past this, SINR is searched on a sample of places
_COPIES_OF_BITS = 7  # while the places are merged
_MOST_KEPT_PIXELS = 50_000_000  # of full maps that are kept, so that the answer is not traced again
_FEWEST_PER_TRACED = 2  # candidates; with fewer, drafts would cost what they save
_RURAL_SHARE = 0.05  # of the candidates; with more in the open, drafts need diffraction


class Findings(NamedTuple):
    cover: Cover  # of all candidates. It ignores interference, so no real choice can beat it
    interfered: Interfered | None
    screening: Screening | None
    maps: dict[str, SiteCoverage]  # some of the sites' full maps, by name


def survey(
    setup: Setup,
    count: int,
    goal: Goal,
    runner: Runner,
    progress: Progress | None,
    screen_for: int | None = None,
) -> Findings:
    """The setup's sites are the `count` candidates, then those that stay.

    `screen_for` says how many will be chosen, and allows drafts for candidates that cannot matter.
    """
    places, model = len(goal.demand.weights), setup.plan.model
    if _COPIES_OF_BITS * places * count / 8 > memory_bytes() / 2:
        raise InputError(
            f"{count:,} candidates on {places:,} pixels do not fit in this machine's memory. "
            "Raise cell_size_m, narrow the area, or give fewer candidates."
        )
    surveyor = _Surveyor(setup, count, goal, runner, progress)
    has_drafts = model.quality != "draft" and model.method != "winner2"
    is_long = screen_for is not None and count > _FEWEST_PER_TRACED * traced_for(screen_for)
    if screen_for and has_drafts and is_long and goal.min_sinr_db is None:
        return surveyor.screened(screen_for)
    return surveyor.in_full()


class _Surveyor:
    def __init__(
        self, setup: Setup, count: int, goal: Goal, runner: Runner, progress: Progress | None
    ) -> None:
        self._setup, self._count, self._goal, self._runner = setup, count, goal, runner
        self._progress, self._done, self._total = progress, 0, len(setup.sites)
        self._reach = Reach.empty(count, goal.demand.weights)
        self._maps: dict[str, SiteCoverage] = {}

    def in_full(self) -> Findings:
        setup, goal, weights = self._setup, self._goal, self._goal.demand.weights
        everyone = range(len(setup.sites))
        if goal.min_sinr_db is None:
            for index, result in self._solved(setup, everyone):
                self._note(index, goal.reception(setup.sites[index], result).is_enough)
            return Findings(self._reach.cover(), None, None, self._maps)
        spectrum = Spectrum([site.transmitter for site in setup.sites], setup.plan.network)
        least_dbm = 10 * np.log10(spectrum.noise_mw) + goal.min_sinr_db
        size = min(len(weights), MOST_POWERS // len(everyone))
        sampled = np.sort(np.random.default_rng(0).choice(len(weights), size, replace=False))
        power_mw = np.empty((len(everyone), size), np.float32)
        are_enough = np.empty(power_mw.shape, bool)
        for index, result in self._solved(setup, everyone):
            power_dbm, is_enough = goal.reception(setup.sites[index], result)
            self._note(index, is_enough & (power_dbm >= float(least_dbm[index])))
            power_mw[index], are_enough[index] = (
                to_milliwatts(power_dbm[sampled]),
                is_enough[sampled],
            )
        interfered = Interfered(
            *(power_mw, are_enough, weights[sampled] * (100 / weights[sampled].sum())),
            *(spectrum, self._count, goal.min_sinr_db),
            is_sample=size < len(weights),
        )
        return Findings(self._reach.cover(), interfered, None, self._maps)

    def screened(self, wanted: int) -> Findings:
        setup = self._setup
        rough = setup.plan.replace(model=self._draft_model())

        def trace(indices: Sequence[int], by: Setup = setup) -> None:
            for index, result in self._solved(by, indices):
                self._note(index, self._goal.reception(setup.sites[index], result).is_enough)

        self._total += traced_for(wanted)
        trace(range(self._count), Setup(rough, setup.scene, setup.antenna_of))
        trace(range(self._count, len(setup.sites)))
        screening = screen(self._reach, wanted, trace)
        return Findings(self._reach.cover(), None, screening, self._maps)

    def _draft_model(self) -> Model:
        setup, defaults = self._setup, Model()
        model = setup.plan.model.replace(quality="draft")
        if not setup.indoor.take(self._goal.demand.pixels).any():
            model = model.replace(indoor=False, entry_loss=defaults.entry_loss)
        if method_in_effect(setup) == "hybrid" and setup.scene.terrain is None:
            scenarios = [choose_scenario(setup, site) for site in setup.sites[: self._count]]
            # In a flat town, scattering and the law fill the shadows well enough to rank by.
            if model.scattering and scenarios.count("D1") <= _RURAL_SHARE * self._count:
                gain_db = defaults.diffraction_gain_db
                model = model.replace(diffraction=False, diffraction_gain_db=gain_db)
        return model

    def _solved(self, by: Setup, indices: Sequence[int]) -> Iterator[tuple[int, SiteCoverage]]:
        sites = [self._setup.sites[index] for index in indices]
        pixels = (len(self._maps) + len(sites)) * math.prod(by.grid.shape)
        with closing(self._runner.results(by, sites)) as results:
            for index, site, result in zip(indices, sites, results, strict=True):
                if by is self._setup and pixels <= _MOST_KEPT_PIXELS:
                    self._maps[site.station.name] = result
                yield index, result
                self._done += 1
                if self._progress:
                    self._progress(self._done, self._total)

    def _note(self, index: int, covered: NDArray[np.bool_]) -> None:
        if index < self._count:
            self._reach.note(index, covered)
        else:
            self._reach.is_served[covered] = True
