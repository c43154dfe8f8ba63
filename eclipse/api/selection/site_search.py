"""Turns a survey of candidates into a chosen network and its map."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.api import Progress
from eclipse.api.selection.candidates import Field
from eclipse.api.setup import transmitting_setup
from eclipse.errors import InputError
from eclipse.plan import Plan, Transmitter
from eclipse.plan.network import MOST_THRESHOLDS
from eclipse.studies.coverage.results import SiteCoverage
from eclipse.studies.network.combined import Coverage, combine, predict
from eclipse.studies.selection import tuning
from eclipse.studies.selection.chooser import Choice, Chooser
from eclipse.studies.selection.goal import Goal
from eclipse.studies.selection.search import SLACK
from eclipse.studies.selection.survey import Findings
from eclipse.studies.tasks.runner import Runner

_MOST_ATTEMPTS = 6
_ROUNDING = 5e-5  # percent: half the last digit of the record


class Outcome(NamedTuple):
    coverage: Coverage
    is_covered: NDArray[np.bool_]  # each place of the demand
    percent: float


class SiteSearch:
    """Chooses among the candidates that were traced in full, and checks by the whole map."""

    def __init__(
        self,
        offered: Field,
        goal: Goal,
        findings: Findings,
        runner: Runner,
        progress: Progress | None,
        time_limit_s: float,
    ) -> None:
        self._offered, self._goal, self._findings = offered, goal, findings
        self._runner, self._progress = runner, progress
        cover, screening = findings.cover, findings.screening
        self._traced = screening.traced if screening else list(range(cover.count))
        if screening:  # the exact solver's proof would hold only among the traced
            cover, time_limit_s = cover.among(self._traced), 0
        self._chooser = Chooser(
            cover, findings.interfered, offered.costs[self._traced], time_limit_s
        )

    def best(self, count: int) -> tuple[Choice, Outcome]:
        choice = self._chooser.best(count)
        choice = choice._replace(sites=[self._traced[index] for index in choice.sites])
        outcome = self._outcome(self._cells(choice), self._findings.maps)
        if screening := self._findings.screening:
            bound = max(screening.upper_bound, choice.upper_bound)
            choice = choice._replace(upper_bound=bound, is_best=False)
        is_best = choice.is_best and outcome.percent >= choice.upper_bound - _ROUNDING
        return choice._replace(is_best=is_best), outcome

    def cheapest(self, target: float) -> tuple[Choice, Outcome]:
        margin = 0.0  # the search may have seen only a sample, so the whole map has the last word
        for _ in range(_MOST_ATTEMPTS):
            choice = self._chooser.cheapest(target, margin)
            outcome = self._outcome(self._cells(choice), self._findings.maps)
            if outcome.percent >= target - SLACK:
                return choice, outcome
            margin = 2 * margin + target - outcome.percent
        raise InputError(
            f"The search reaches {outcome.percent:.2f} % at most. Ask for that or less."
        )

    def tuned(self, choice: Choice) -> Outcome:
        cells, plan = self._cells(choice), self._offered.setup.plan
        staying = plan.transmitters[len(self._offered.costs) :]
        aimed = transmitting_setup(plan.replace(transmitters=[*cells, *staying]))
        cells = tuning.tune(aimed, len(cells), self._goal, self._runner, self._progress)
        return self._outcome(cells, {})

    def curve(self, choice: Choice) -> list[float]:
        return self._chooser.curve(list(map(self._traced.index, choice.sites)))

    def _cells(self, choice: Choice) -> list[Transmitter]:
        return [self._offered.setup.sites[index].planned for index in choice.sites]

    def _outcome(self, cells: list[Transmitter], maps: dict[str, SiteCoverage]) -> Outcome:
        offered, goal = self._offered, self._goal
        plan = _counting_at(offered.setup.plan, goal).replace(transmitters=[*offered.kept, *cells])
        setup = transmitting_setup(plan)
        names = [site.station.name for site in setup.sites]
        if setup.scene is offered.setup.scene and all(name in maps for name in names):
            coverage = combine(setup, map(maps.__getitem__, names), runner=self._runner)
        else:
            coverage = predict(setup, runner=self._runner, progress=self._progress)
        is_covered = goal.covered(coverage)
        return Outcome(coverage, is_covered, float(goal.demand.weights[is_covered].sum()))


def _counting_at(plan: Plan, goal: Goal) -> Plan:
    """The plan, with the goal's levels among those that a run's statistics count above."""
    network, changes = plan.network, {}
    kind = "rsrp" if goal.is_rsrp else "power"
    wanted = {f"{kind}_thresholds_dbm": goal.threshold_dbm, "sinr_thresholds_db": goal.min_sinr_db}
    for key, level in wanted.items():
        if level is not None and level not in (levels := getattr(network, key)):
            changes[key] = (level, *levels)[:MOST_THRESHOLDS]
    targets = {
        "rsrp_target_dbm": min(goal.threshold_dbm, 0) if goal.is_rsrp else None,
        "sinr_target_db": goal.min_sinr_db,
        "confidence": goal.probability if (goal.probability or 0) >= 0.5 else None,
    }
    given = {key: value for key, value in targets.items() if value is not None}
    return plan.replace(network=network.replace(**changes, **given))
