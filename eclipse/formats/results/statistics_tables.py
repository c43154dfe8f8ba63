"""A run's statistics as CSV files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from eclipse.formats.tables.writer import write_csv

Figures = dict[str, Any]


def write_statistics(folder: Path, statistics: Figures, sites: Sequence[Figures]) -> None:
    """`statistics.csv` and `cdf.csv` for each zone and band, and `cells.csv`."""
    parts = list(_parts(statistics))
    layers = statistics["layers"]
    shares = [(name, level) for name in layers for level in layers[name]["percent_at_least"]]
    totals = ("outdoor_area_m2", "outdoor_covered_percent")
    write_csv(
        folder / "statistics.csv",
        ["zone", "band", *totals, *(f"percent_{name}_at_least_{level}" for name, level in shares)],
        (
            [
                *(zone, band, *(part[key] for key in totals)),
                *(part["layers"][name]["percent_at_least"][level] for name, level in shares),
            ]
            for zone, band, part in parts
        ),
    )
    write_csv(
        folder / "cdf.csv",
        ["zone", "band", "percentile", *layers],
        (
            [zone, band, percent, *levels]
            for zone, band, part in parts
            for percent, levels in enumerate(
                zip(*(layer["cdf"] for layer in part["layers"].values()), strict=True)
            )
        ),
    )
    write_csv(
        folder / "cells.csv",
        ["name", "x", "y", "band", "served_area_m2", "served_area_in_band_m2"],
        (
            [
                *(site["name"], round(site["x"], 2), round(site["y"], 2), site["band"]),
                *(
                    part["served_area_m2"].get(site["name"], 0)
                    for part in (
                        statistics,
                        statistics.get("bands", {}).get(site["band"], statistics),
                    )
                ),
            ]
            for site in sites
        ),
    )


def _parts(statistics: Figures) -> Iterator[tuple[str, str, Figures]]:
    for zone in (statistics, *statistics["zones"]):
        for band, part in (("", zone), *zone.get("bands", {}).items()):
            yield zone.get("name", ""), band, part
