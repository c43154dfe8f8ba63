"""Which of a list of candidates to build."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eclipse._version import __version__
from eclipse.api import PathName, Progress
from eclipse.api.candidates import Field, demand_of, field_of
from eclipse.api.coverage import runner_for
from eclipse.api.plans import table_file
from eclipse.api.runs import statistics, zones_of
from eclipse.api.setup import transmitting_setup
from eclipse.errors import InputError, warn
from eclipse.formats.files.atomic import atomic_folder, check_output_file
from eclipse.formats.plans.plan_file import files_of, write_plan
from eclipse.formats.results.json_file import write_json
from eclipse.plan import Plan, TableFile, Transmitter
from eclipse.plan.network import MOST_THRESHOLDS
from eclipse.studies.network.combined import Coverage, predict
from eclipse.studies.presentable import Presentable
from eclipse.studies.selection import tuning
from eclipse.studies.selection.chooser import Choice, Chooser
from eclipse.studies.selection.goal import Goal
from eclipse.studies.selection.search import SLACK
from eclipse.studies.selection.survey import survey
from eclipse.views.figures import save_figure
from eclipse.views.report.document import REPORT_NAME, write_report
from eclipse.views.report.selection import selection_report
from eclipse.views.selection import curve_figure, selection_figure

SELECTION_VERSION = 1
SELECTION_FILES = ("plan.toml", "selection.json", "selection.png", "curve.png", REPORT_NAME)
_MOST_ATTEMPTS = 6


@dataclass(frozen=True, eq=False)
class Selection(Presentable):
    """The chosen network. `record` is `selection.json`."""

    coverage: Coverage = field(repr=False)
    record: dict[str, Any]
    _others: list[tuple[float, float]] = field(repr=False)
    _inputs: list[Path] = field(repr=False)

    @property
    def plan(self) -> Plan:
        """The sites that stay, then the new ones in order of gain."""
        return self.coverage.plan

    def save(self, folder: PathName, *, warnings: Sequence[str] = ()) -> None:
        """Write `plan.toml`, `selection.json`, two pictures, and the report with its `warnings`."""
        folder, record = Path(folder), self.record
        for name in SELECTION_FILES:
            check_output_file(folder / name, inputs=self._inputs)
        count, needs = len(record["sites"]), f"{record['threshold_dbm']:g} dBm"
        if record["min_sinr_db"] is not None:
            needs += f" and {record['min_sinr_db']:g} dB SINR"
        title = (
            f"{count} of {record['candidates']} candidates: "
            f"{record['coverage_percent']:.1f} % at {needs}"
        )
        bound = record.get("before_tuning", record)["upper_bound_percent"]
        curve = curve_figure(
            record["curve_percent"],
            *(count, bound, record["target_percent"]),
            f"Covered at {needs}{', before tuning' * ('before_tuning' in record)} (%)",
        )
        figure = selection_figure(self.coverage, self._others, len(record["existing"]), title)
        report = selection_report(self.coverage, statistics(self.coverage), record)
        with atomic_folder(folder) as staging:
            write_plan(self.plan, staging / "plan.toml", folder=folder, comment=f"{title}.")
            write_json(staging / "selection.json", record)
            save_figure(figure, staging / "selection.png")
            save_figure(curve, staging / "curve.png")
            write_report(staging / REPORT_NAME, report, warnings)


def select_sites(
    plan: Plan,
    candidates: PathName | TableFile,
    *,
    threshold_dbm: float,
    count: int | None = None,
    coverage_percent: float | None = None,
    min_sinr_db: float | None = None,
    template: str | None = None,
    keep: Sequence[str] = (),
    target: PathName | None = None,
    demand: PathName | None = None,
    indoor: bool = False,
    tune: bool = False,
    time_limit_s: float = 30.0,
    threads: int | None = None,
    cache: PathName | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Selection:
    """The best `count` candidates, or the cheapest that reach `coverage_percent`.

    Each is a copy of the `template` transmitter, by default the plan's first; those named in `keep`
    stay. `target` is a file of polygons, and `demand` a raster or a list of weighted points.
    `time_limit_s` is for HiGHS's search for the exact answer.
    """
    _check_numbers(threshold_dbm, count, coverage_percent, min_sinr_db, time_limit_s)
    source, runner = table_file(candidates), runner_for(threads, cache, scheduler)
    files = [None if path is None else Path(path) for path in (target, demand)]
    setup, costs, _ = offered = field_of(
        plan, source, template, [keep] if isinstance(keep, str) else keep
    )
    if count is not None and count > len(costs):
        raise InputError(f"Only {len(costs)} candidates can be used, so {count} cannot be chosen.")
    if tune and not any(map(tuning.is_directional, setup.sites[: len(costs)])):
        raise InputError("Only directional antennas can be tuned. Give the template one.")
    if plan.model.method == "hybrid" and threshold_dbm < plan.model.sensitivity_dbm:
        warn("The threshold is below model.sensitivity_dbm, where little is traced. Lower that.")
    zones_of(plan, setup.grid)  # a bad file is refused before the work
    goal = Goal(demand_of(setup, files[0], files[1], indoor), threshold_dbm, min_sinr_db)
    chooser = Chooser(*survey(setup, len(costs), goal, runner, progress), costs, time_limit_s)
    kept = setup.plan.transmitters[len(costs) :]

    def run(cells: Sequence[Transmitter]) -> Coverage:
        chosen = _counting_at(setup.plan, goal).replace(transmitters=[*kept, *cells])
        return predict(transmitting_setup(chosen), runner=runner, progress=progress)

    # The search may have seen only a sample of the cells, so the whole map has the last word.
    margin = 0.0
    for _ in range(_MOST_ATTEMPTS):
        choice = (
            chooser.best(int(count)) if count else chooser.cheapest(coverage_percent or 0, margin)
        )
        cells = [setup.plan.transmitters[index] for index in choice.sites]
        percent = goal.percent_of(coverage := run(cells))
        if coverage_percent is None or percent >= coverage_percent - SLACK:
            break
        margin = 2 * margin + coverage_percent - percent
    else:
        raise InputError(f"The search reaches {percent:.2f} % at most. Ask for that or less.")
    figures = _figures(percent, choice.upper_bound, choice.is_best)
    if tune and cells:
        aimed = transmitting_setup(setup.plan.replace(transmitters=[*cells, *kept]))
        coverage = run(tuning.tune(aimed, len(cells), goal, runner, progress))
        figures = {**_figures(goal.percent_of(coverage), 100, False), "before_tuning": figures}
    record = {
        "format_version": SELECTION_VERSION,
        "product_version": __version__,
        **figures,
        **{"threshold_dbm": threshold_dbm, "min_sinr_db": min_sinr_db},
        "target_percent": coverage_percent,
        **_describe(offered, choice, coverage, chooser),
    }
    passed_over = sorted(set(range(len(costs))) - set(choice.sites))
    others = [(setup.sites[index].x_m, setup.sites[index].y_m) for index in passed_over]
    return Selection(coverage, record, others, [*files_of(plan), source.file, *filter(None, files)])


def _check_numbers(
    threshold_dbm: float,
    count: int | None,
    percent: float | None,
    min_sinr_db: float | None,
    time_limit_s: float,
) -> None:
    if (count is None) == (percent is None):
        raise InputError("Give either a count of sites or a coverage to reach, and not both.")
    if count is not None and (count < 1 or count != int(count)):
        raise InputError(f"The count is {count}. Choose a whole number of sites, 1 or more.")
    for name, value, low, high in (
        ("threshold in dBm", threshold_dbm, -200, 30),
        ("coverage in percent", percent, 0.001, 100),
        ("SINR floor in dB", min_sinr_db, -50, 100),
        ("time limit in seconds", time_limit_s, 0, 1e6),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"The {name} is {value:g}. Give one from {low:g} to {high:g}.")


def _counting_at(plan: Plan, goal: Goal) -> Plan:
    """The plan, with the goal's levels among those that a run's statistics count above."""
    network = plan.network
    wanted = {"power_thresholds_dbm": goal.threshold_dbm, "sinr_thresholds_db": goal.min_sinr_db}
    for key, level in wanted.items():
        if level is not None and level not in (levels := getattr(network, key)):
            network = network.replace(**{key: (level, *levels)[:MOST_THRESHOLDS]})
    return plan if network is plan.network else plan.replace(network=network)


def _figures(percent: float, upper_bound: float, is_best: bool) -> dict[str, Any]:
    return {
        "coverage_percent": round(percent, 4),
        "upper_bound_percent": round(min(max(upper_bound, percent), 100), 4),
        "optimal": is_best,
    }


def _describe(
    offered: Field, choice: Choice, coverage: Coverage, chooser: Chooser
) -> dict[str, Any]:
    costs, existing = offered.costs, len(coverage.sites) - len(choice.sites)
    curve = [round(percent, 4) for percent in chooser.curve(choice.sites)]
    return {
        "cost": math.fsum(costs[choice.sites]),
        "cost_lower_bound": choice.least_cost,
        "reachable_percent": round(chooser.cover.most, 4),
        "candidates": len(costs),
        "sites": [
            {
                **{"name": site.station.name, "x": site.x_m, "y": site.y_m},
                **site.station.model_dump(include={"height_m", "azimuth_deg", "downtilt_deg"}),
                "cost": float(costs[index]),
                "gain_percent": round(curve[rank + 1] - curve[rank], 4),
            }
            for rank, (index, site) in enumerate(
                zip(choice.sites, coverage.sites[existing:], strict=True)
            )
        ],
        "existing": [site.station.name for site in coverage.sites[:existing]],
        "skipped": [entry._asdict() for entry in offered.skipped],
        "curve_percent": curve,
    }
