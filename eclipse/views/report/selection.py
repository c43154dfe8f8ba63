"""The report of a selection of sites."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from eclipse.views.colours import class_colour
from eclipse.views.report.coverage import Record, coverage_report
from eclipse.views.report.document import Chart, Report, Table, number, series

if TYPE_CHECKING:
    from eclipse.studies.network.combined import Coverage

_MOST_NAMED = 20


def selection_report(coverage: "Coverage", statistics: Record, record: Record) -> Report:
    """`record` is `selection.json`."""
    report = coverage_report(coverage, statistics, record["threshold_dbm"])
    chosen, curve, searched = record["sites"], record["curve_percent"], record
    needs = f"{number(record['threshold_dbm'], None)} dBm"
    if record["min_sinr_db"] is not None:
        needs += f" and {number(record['min_sinr_db'], None)} dB SINR"
    bound = "upper bound" + "; proven optimal" * record["optimal"]
    if "before_tuning" in record:
        searched, bound = record["before_tuning"], "upper bound, before tuning"
    figures = [
        (number(record["coverage_percent"], 1, "%"), f"covered at {needs}"),
        (f"{len(chosen)} of {record['candidates']}", "candidates are chosen"),
        (number(searched["upper_bound_percent"], 1, "%"), bound),
        (number(record["reachable_percent"], 1, "%"), "with every candidate"),
        (number(record["cost"], None), "total cost"),
    ]
    lines = [
        series(range(len(curve)), curve, class_colour(1), "Sites in order of gain"),
        series([len(chosen)], [searched["coverage_percent"]], "#000000", "Chosen", "spot"),
    ]
    if (target := record["target_percent"]) is not None:
        lines.append(series([0, len(curve) - 1], [target] * 2, "#5b6474", "Target", "dashed"))
    gains = [
        (site["name"], number(site["cost"], None), number(site["gain_percent"], 2), number(total))
        for site, total in zip(chosen, curve[1:], strict=False)
    ]
    sections: list[Table | Chart] = [
        Chart(
            "Coverage against the number of new sites",
            *("New sites", "Covered (%)", lines),
            note="Before tuning." * ("before_tuning" in record),
            y_range=(0, 100),
            counts=True,
        ),
        Table("Chosen sites", ("Name", "Cost", "Gain (%)", "Covered (%)"), gains),
        *report.sections,
    ]
    if record["skipped"]:
        sections.insert(-1, _skipped_table(record["skipped"]))
    for marker in report.markers[: len(record["existing"])]:
        marker["kind"] = "existing"
    note = report.map_note + " Squares are the sites that stay." * bool(record["existing"])
    return replace(
        report, title="Site selection", figures=figures, sections=sections, map_note=note
    )


def _skipped_table(skipped: Sequence[Record]) -> Table:
    groups: dict[str, list[str]] = {}
    for entry in skipped:
        groups.setdefault(entry["reason"], []).append(entry["name"])
    rows = [
        (
            why,
            number(len(names), 0),
            ", ".join(names[:_MOST_NAMED]) + ", …" * (len(names) > _MOST_NAMED),
        )
        for why, names in groups.items()
    ]
    note = "selection.json lists them all."
    return Table("Skipped candidates", ("Why", "Count", "Names"), rows, note, is_wide=True)
