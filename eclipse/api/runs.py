"""A coverage map to and from a folder of files."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from eclipse.api import PathName
from eclipse.formats.geotiff import Raster, write_geotiff
from eclipse.formats.run_folder import Run, read_run, writing_run
from eclipse.formats.run_record import run_record
from eclipse.studies.results import Source
from eclipse.views.figures import save_figure
from eclipse.views.map import coverage_figure

if TYPE_CHECKING:
    from eclipse.studies.coverage import Coverage


def save_run(
    coverage: "Coverage",
    folder: PathName,
    *,
    warnings: Sequence[str] = (),
    timings_s: Mapping[str, float] | None = None,
) -> Run:
    """Write the rasters, `coverage.png` and `run.json`. They replace an earlier run's together.

    `warnings` and `timings_s` are added to `run.json`.
    """
    start_s = time.perf_counter()
    folder = Path(folder)
    record = run_record(coverage, folder)
    with writing_run(folder, record) as staging:
        for raster in rasters_of(coverage):
            write_geotiff(staging / f"{raster.name}.tif", raster)
        save_figure(coverage_figure(coverage), staging / "coverage.png")
        timings_s = {**(timings_s or {}), "write": time.perf_counter() - start_s}
        record["timings_s"] = {step: round(seconds, 4) for step, seconds in timings_s.items()}
        record["warnings"] = list(warnings)
    return Run(folder, record)


def load_run(folder: PathName) -> Run:
    """A saved run: its record, its plan and its rasters."""
    return read_run(Path(folder))


def rasters_of(coverage: "Coverage") -> list[Raster]:
    """Every layer of a run; each becomes a GeoTIFF of its name."""
    grid, credit = coverage.grid, coverage.scene.credit
    sources = {source.value: source.name.lower() for source in Source if source != Source.NONE}
    return [
        Raster("received_power", coverage.received_power_dbm, grid, "dBm", credit=credit),
        Raster("source", coverage.source, grid, "", Source.NONE.value, sources, credit),
    ]
