"""The report of a coverage map."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from eclipse.views.colours import SCALES, class_colour
from eclipse.views.map import coverage_title
from eclipse.views.report.common import assumptions, plan_title, site_table
from eclipse.views.report.document import Chart, Number, Report, Table, number, series
from eclipse.views.web.ground import ground_data, marker_data
from eclipse.views.web.layers import band_title, further_layers, main_layers, stride_for

if TYPE_CHECKING:
    from eclipse.studies.network.combined import Coverage

Record = Mapping[str, Any]

_QUANTITIES = {
    "received_power_dbm": SCALES["received_power"],
    "rsrp_dbm": SCALES["rsrp"],
    "sinr_db": SCALES["sinr"],
    "throughput_mbps": SCALES["throughput"],
}


def coverage_report(
    coverage: "Coverage", statistics: Record, threshold_dbm: float | None = None
) -> Report:
    """The slider starts at `threshold_dbm`, or else at the plan's sensitivity."""
    plan, grid, bands = coverage.plan, coverage.grid, len(coverage.bands)
    stride = stride_for(grid.shape, 4 + 2 * bands * (bands > 1))
    start_dbm = statistics["threshold_dbm"] if threshold_dbm is None else threshold_dbm
    covered = f"covered outdoors, at {number(statistics['threshold_dbm'], None)} dBm"
    served_m2, outdoor_m2 = statistics["served_area_m2"], statistics["outdoor_area_m2"]
    areas_m2 = [served_m2.get(site.station.name, 0.0) for site in coverage.sites]
    served = {
        "Serves (ha)": [number(area_m2 / 1e4, 2) for area_m2 in areas_m2],
        "Share (%)": [number(100 * area_m2 / (outdoor_m2 or 1)) for area_m2 in areas_m2],
    }
    network = plan.network
    more = {
        "Map": f"{grid.columns} × {grid.rows} cells of {grid.cell_size_m:g} m",
        "Throughput": f"One user with the whole channel: {network.shannon_factor:g} of Shannon's "
        f"capacity, for SINR from {number(network.min_sinr_db, None)} to "
        f"{number(network.max_sinr_db, None)} dB",
    }
    return Report(
        "Coverage report",
        f"{plan_title(plan)} · {coverage_title(coverage)}",
        [
            (number(statistics["outdoor_covered_percent"], 1, "%"), covered),
            (_percentile(statistics, "received_power_dbm"), "median received power"),
            (_percentile(statistics, "sinr_db"), "median SINR"),
            (_percentile(statistics, "throughput_mbps"), "median throughput"),
            (number(outdoor_m2 / 1e4, 1, "ha"), "outdoor area"),
        ],
        ground_data(
            coverage.scene, grid, coverage.indoor, plan.area.receiver_height_m, stride=stride
        ),
        [*main_layers(coverage, stride, start_dbm), *further_layers(coverage, stride, start_dbm)],
        [marker_data(site) for site in coverage.sites],
        [
            _distribution(statistics, "received_power_dbm"),
            _distribution(statistics, "sinr_db"),
            *_statistics_tables(statistics),
            site_table(
                "Sites",
                coverage.sites,
                served,
                "A site serves the covered outdoor area where it is the strongest.",
            ),
            assumptions(plan, coverage.scene, more),
        ],
        map_note=f"One cell in {stride} × {stride} is drawn; shares count all." * (stride > 1),
    )


def _percentile(figures: Record, quantity: str, percent: int = 50, *, unit: bool = True) -> str:
    cdf = figures["layers"][quantity]["cdf"]
    return number(cdf[percent] if cdf else None, 1, _QUANTITIES[quantity].unit * unit)


def _parts(statistics: Record) -> dict[str, Record]:
    bands = statistics.get("bands", {})
    return {"All bands": statistics, **{band_title(name): band for name, band in bands.items()}}


def _distribution(statistics: Record, quantity: str) -> Chart:
    scale, parts, lines = _QUANTITIES[quantity], _parts(statistics), []
    for code, (name, part) in enumerate(parts.items(), 1):
        cdf = part["layers"][quantity]["cdf"]
        known = 1 - part["outdoor_cells_without_value"] / max(part["outdoor_cells"], 1)
        above = np.linspace(100 * known, 0, len(cdf))
        lines.append(series(cdf, above, class_colour(code), name * (len(parts) > 1)))
    title = f"{scale.title} outdoors"
    return Chart(title, scale.label, "Area at or above (%)", lines, y_range=(0, 100))


def _statistics_tables(statistics: Record) -> list[Table]:
    spread = [
        (scale.label, *(_percentile(statistics, key, at, unit=False) for at in (5, 25, 50, 75, 95)))
        for key, scale in _QUANTITIES.items()
    ]
    columns = [
        [
            (number(float(level), None, scale.unit), number(percent, 1, "%"))
            for level, percent in statistics["layers"][key]["percent_at_least"].items()
        ]
        for key, scale in _QUANTITIES.items()
    ]
    shares = [sum(row, ()) for row in zip_longest(*columns, fillvalue=(Number(), Number()))]
    titles = [text for name in ("Power", "RSRP", "SINR", "Rate") for text in (name, "")]
    tables = [
        Table("Outdoor percentiles", ("", "5 %", "25 %", "Median", "75 %", "95 %"), spread),
        Table("Outdoor area at or above each level", titles, shares, has_pairs=True),
    ]
    parts = [*_parts(statistics).items()][1:]
    parts += [(zone["name"], zone) for zone in statistics["zones"]]
    rows = [
        (
            *(name, number(part["outdoor_area_m2"] / 1e4, 2)),
            number(part["outdoor_covered_percent"]),
            *(_percentile(part, key) for key in _QUANTITIES),
        )
        for name, part in parts
    ]
    medians = (f"{scale.title}, median" for scale in _QUANTITIES.values())
    header = ("", "Outdoor area (ha)", "Covered (%)", *medians)
    return tables + [Table("By band and zone", header, rows, is_wide=True)] * bool(rows)
