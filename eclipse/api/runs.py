"""A coverage map to and from a folder of files."""

import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eclipse.api import PathName
from eclipse.formats.exports.geotiff import Raster, local_frames_allowed
from eclipse.formats.results.run_folder import Run, read_run, writing_run
from eclipse.formats.results.run_record import run_record
from eclipse.formats.results.statistics_tables import write_statistics
from eclipse.plan import Plan
from eclipse.scene.grid import Grid
from eclipse.scene.zones import Zone
from eclipse.studies.coverage.results import Source
from eclipse.tracer.core.workers import Workers
from eclipse.views.colours import POWER_SCALE, scale_of
from eclipse.views.legends import save_styled
from eclipse.views.map import coverage_drawing
from eclipse.views.painter import Painter
from eclipse.views.report.coverage import coverage_report
from eclipse.views.report.document import REPORT_NAME, write_report

if TYPE_CHECKING:
    from eclipse.studies.network.combined import Coverage
    from eclipse.studies.network.layers import NetworkLayers

_MOST_WRITERS = 4  # each holds a copy of its raster


def save_run(
    coverage: "Coverage",
    folder: PathName,
    *,
    warnings: Sequence[str] = (),
    timings_s: Mapping[str, float] | None = None,
    threads: int | None = None,
) -> Run:
    """Write the rasters, tables, `coverage.png`, the report and `run.json`, over an earlier run's.

    `warnings` and `timings_s` are added to `run.json`, and the warnings to the report.
    """
    return write_run(coverage, Path(folder), warnings, timings_s or {}, threads, Painter())


def write_run(
    coverage: "Coverage",
    folder: Path,
    warnings: Sequence[str],
    timings_s: Mapping[str, float],
    threads: int | None,
    painter: Painter,
) -> Run:
    start_s = time.perf_counter()
    record = run_record(coverage, folder, statistics(coverage))
    with writing_run(folder, record) as staging, local_frames_allowed():
        with (
            ThreadPoolExecutor(min(Workers(threads).threads, _MOST_WRITERS)) as writers,
            painter.saving(coverage_drawing(coverage), staging / "coverage.png"),
        ):
            written = writers.map(partial(_save_layer, staging), rasters_of(coverage))
            report = coverage_report(coverage, record["statistics"])
            write_report(staging / REPORT_NAME, report, warnings)
            list(written)
        if coverage.plan.network.per_transmitter:
            for site, raster in zip(record["sites"], _site_rasters(coverage), strict=True):
                site["raster"] = f"transmitters/{site['number']:04d}.tif"
                save_styled(staging / site["raster"], raster, POWER_SCALE)
        write_statistics(staging, record["statistics"], record["sites"])
        timings_s = {**timings_s, "write": time.perf_counter() - start_s}
        record["timings_s"] = {step: round(seconds, 4) for step, seconds in timings_s.items()}
        record["warnings"] = list(warnings)
    return Run(folder, record)


def load_run(folder: PathName) -> Run:
    """A saved run: its record, its plan and its rasters."""
    return read_run(Path(folder))


def statistics(coverage: "Coverage") -> dict[str, Any]:
    """Shares above thresholds, CDFs and served areas: the `statistics` of `run.json`."""
    from eclipse.studies.network.statistics import network_statistics

    return network_statistics(coverage, zones_of(coverage.plan, coverage.grid))


def zones_of(plan: Plan, grid: Grid) -> list[Zone]:
    if plan.network.zones is None:
        return []
    from eclipse.formats.areas.zones import read_zones

    return read_zones(plan.network.zones, grid, "network.zones")


def rasters_of(coverage: "Coverage") -> list[Raster]:
    """Every layer of a run; each becomes a GeoTIFF of its name."""
    grid, credit = coverage.grid, coverage.scene.credit
    sources = {source.value: source.name.lower() for source in Source if source != Source.NONE}
    bands = coverage.bands.items() if len(coverage.bands) > 1 else ()
    return [
        *_network_rasters(coverage, coverage.network, ""),
        Raster("source", coverage.source, grid, "", Source.NONE.value, sources, credit),
        Raster("indoor", coverage.indoor.view(np.uint8), grid, "", None, {1: "indoor"}, credit),
        *(one for name, band in bands for one in _network_rasters(coverage, band, f"_{name}")),
    ]


def _save_layer(folder: Path, raster: Raster) -> None:
    save_styled(folder / f"{raster.name}.tif", raster, scale_of(raster.name, raster.values))


def _network_rasters(coverage: "Coverage", layers: "NetworkLayers", suffix: str) -> list[Raster]:
    grid, credit = coverage.grid, coverage.scene.credit
    names = {number: site.station.name for number, site in enumerate(coverage.sites, 1)}
    numbers = (layers.best_server + 1).astype(
        np.promote_types(np.min_scalar_type(len(names)), "u2")
    )
    quantities = (
        ("received_power", layers.received_power_dbm, "dBm"),
        ("sinr", layers.sinr_db, "dB"),
        ("rsrp", layers.rsrp_dbm, "dBm"),
        ("throughput", layers.throughput_mbps, "Mbit/s"),
    )
    return [
        *(
            Raster(name + suffix, cells, grid, unit, credit=credit)
            for name, cells, unit in quantities
        ),
        Raster(f"best_server{suffix}", numbers, grid, "", 0, names, credit),
        Raster(f"server_count{suffix}", layers.server_count, grid, "", None, credit=credit),
    ]


def _site_rasters(coverage: "Coverage") -> Iterator[Raster]:
    for site, result in zip(coverage.sites, coverage.site_results(), strict=True):
        grid, credit = coverage.grid.cropped(result.window), coverage.scene.credit
        yield Raster(site.station.name, result.received_power_dbm, grid, "dBm", credit=credit)
