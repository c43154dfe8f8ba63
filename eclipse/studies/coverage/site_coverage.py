"""One transmitter's received power, by the plan's method."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import warn
from eclipse.plan import Model
from eclipse.radio.empirical import map_sigma_db
from eclipse.radio.entry_loss import DEPTH_LOSS_DB_PER_M, entry_loss_db
from eclipse.scene.grid import Grid, Window
from eclipse.studies.coverage.corrections import correct_map
from eclipse.studies.coverage.fallback import choose_scenario
from eclipse.studies.coverage.hybrid import OutdoorMap, empirical_map, hybrid_map, traced_map
from eclipse.studies.coverage.results import SiteCoverage, Source, uniform_layer
from eclipse.studies.coverage.stopwatch import Stopwatch
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.job import Job, Options
from eclipse.tracer.pixels.cells import OUTDOOR, Cells, crop_cells
from eclipse.tracer.pixels.indoors import fill_indoors
from eclipse.tracer.pixels.resampling import refine_outdoors


class _Quality(NamedTuple):
    coarsening: int  # of the cells that are solved, and of the tubes
    fineness: float


_QUALITIES = {"draft": _Quality(3, 0.15), "standard": _Quality(1, 1.0), "fine": _Quality(1, 4.0)}

# In a hybrid map, paths this far below the sensitivity get few rays.
_FAINT_MARGIN_DB = 12.0

_TRACER_KEYS = (
    *("ray_spacing_deg", "step_m", "max_interactions", "diffraction", "diffraction_gain_db"),
    *("scattering", "scattering_lobe"),
)
_UNUSED_KEYS = {
    "hybrid": (),
    "raytrace": ("scenario", "shadowing", "trace_radius_m"),
    "winner2": (*_TRACER_KEYS, "trace_radius_m"),
}


def predict_site(
    setup: Setup, site: Site, *, window: Window | None = None, threads: int | None = None
) -> SiteCoverage:
    """The map of one site, over a window of the grid or all of it."""
    model, grid, workers, watch = setup.plan.model, setup.grid, Workers(threads), Stopwatch()
    _warn_of_unused_keys(model)
    window = window or (slice(0, grid.rows), slice(0, grid.columns))
    cells = crop_cells(setup.cells(workers), window)
    coarsening = _QUALITIES[model.quality].coarsening
    solved = cells if coarsening == 1 else _coarse_cells(setup, window, coarsening, workers)
    if not solved.flags.any():  # every coarse cell is indoors
        solved = cells
    job = build_job(setup, site, solved, workers)
    if model.method == "raytrace":
        outdoors = traced_map(job, watch)
    elif model.method == "winner2":
        outdoors = empirical_map(setup, site, job, watch)
    else:
        outdoors = hybrid_map(setup, site, job, watch)

    power_dbm, source = _to_dbm(outdoors, site, job), outdoors.source
    if solved is not cells:
        power_dbm, source = _refine(power_dbm, source, solved, cells, workers)
    if model.indoor:
        with watch.timing(Source.INDOOR):
            frequency_hz = site.transmitter.frequency_mhz * 1e6
            wall_db = entry_loss_db(model.entry_loss, frequency_hz, rx_height_m=cells.height_m)
            cell_loss_db = DEPTH_LOSS_DB_PER_M * cells.size_m
            fill_indoors(cells.flags, max(float(wall_db), 0.0), cell_loss_db, power_dbm, workers)
    if setup.plan.calibration.changes_levels:
        correct_map(setup.plan, site, grid.cropped(window), power_dbm)

    def label(start: int, stop: int) -> None:
        is_empty = power_dbm[start:stop] == -np.inf
        np.copyto(source[start:stop], Source.INDOOR.value, where=cells.flags[start:stop] == 0)
        source[start:stop] *= ~is_empty
        np.copyto(power_dbm[start:stop], np.nan, where=is_empty)

    workers.split_map(label, source.shape)
    return SiteCoverage(
        *(window, power_dbm, source, watch.timings_s, outdoors.trace_radius_m, outdoors.scenario),
        sigma_db=uniform_layer(published_sigma_db(setup, site), source.shape),
        headroom_db=uniform_layer(0, source.shape),
    )


def published_sigma_db(setup: Setup, site: Site) -> float:
    return map_sigma_db(choose_scenario(setup, site), site.transmitter.frequency_mhz * 1e6, False)


def build_job(setup: Setup, site: Site, cells: Cells, workers: Workers) -> Job:
    model, emitter = setup.plan.model, site.emitter
    quality = _QUALITIES[model.quality]
    medium = setup.prepared.medium(
        site.transmitter.frequency_mhz * 1e6,
        scattering=model.scattering,
        gas=model.gas_absorption,
        wall_loss_db=setup.plan.calibration.wall_loss_db,
    )
    faint_density = Options.faint_density
    if model.method == "hybrid":
        faint_db = model.sensitivity_dbm - _FAINT_MARGIN_DB
        faint_db -= _unit_density_dbm(site, emitter.peak_gain_dbi, medium.aperture_m2)
        faint_density = 10 ** (faint_db / 10)
    options = Options(
        ray_spacing_deg=model.ray_spacing_deg * quality.coarsening,
        step_m=model.step_m * quality.coarsening,
        max_interactions=model.max_interactions,
        diffraction=model.diffraction,
        scattering_lobe=model.scattering_lobe,
        diffraction_gain_db=model.diffraction_gain_db,
        seed=model.seed,
        fineness=quality.fineness,
        faint_density=faint_density,
    )
    return Job(setup.prepared, medium, emitter, cells, options, workers)


def _warn_of_unused_keys(model: Model) -> None:
    defaults = Model()
    for key in _UNUSED_KEYS[model.method]:
        if getattr(model, key) != getattr(defaults, key):
            warn(f'model.{key} has no effect with method = "{model.method}".')
    for switch, key in (
        ("diffraction", "diffraction_gain_db"),
        ("scattering", "scattering_lobe"),
        ("indoor", "entry_loss"),
    ):
        if not getattr(model, switch) and getattr(model, key) != getattr(defaults, key):
            warn(f"model.{key} has no effect with {switch} = false.")


def _unit_density_dbm(site: Site, peak_gain_dbi: float, aperture_m2: float) -> float:
    """What an isotropic receiver gets where the tracer's density is 1/m²."""
    return site.transmitter.power_dbm + peak_gain_dbi + 10 * math.log10(aperture_m2)


def _to_dbm(outdoors: OutdoorMap, site: Site, job: Job) -> NDArray[np.float32]:
    """In place; −inf indoors and where no path arrives, and never more than was sent."""
    unit_dbm = _unit_density_dbm(site, job.emitter.peak_gain_dbi, job.medium.aperture_m2)

    def convert(start: int, stop: int) -> None:
        level = outdoors.density[start:stop]
        level *= job.cells.flags[start:stop] & OUTDOOR
        with np.errstate(divide="ignore"):
            np.log10(level, out=level)
        level *= 10
        level += unit_dbm
        np.minimum(level, site.transmitter.power_dbm, out=level)

    job.workers.split_map(convert, outdoors.density.shape)
    return outdoors.density


def _coarse_cells(setup: Setup, window: Window, coarsening: int, workers: Workers) -> Cells:
    grid = Grid.covering(setup.grid.bounds, setup.grid.cell_size_m * coarsening, setup.grid.crs)
    cells = setup.prepared.cells(grid, setup.plan.area.receiver_height_m, workers)
    rows, columns = (
        slice(span.start // coarsening, -(-span.stop // coarsening)) for span in window
    )
    return crop_cells(cells, (rows, columns))


def _refine(
    coarse_dbm: NDArray[np.float32],
    source: NDArray[np.uint8],
    coarse: Cells,
    cells: Cells,
    workers: Workers,
) -> tuple[NDArray[np.float32], NDArray[np.uint8]]:
    pace = cells.size_m / coarse.size_m
    down = (coarse.north_m - cells.north_m) / coarse.size_m + pace / 2
    right = (cells.west_m - coarse.west_m) / coarse.size_m + pace / 2
    power_dbm = np.empty(cells.flags.shape, np.float32)
    rows, columns = power_dbm.shape
    first = down - 0.5, right - 0.5
    workers.split(
        refine_outdoors, rows, coarse_dbm, coarse.flags, first, pace, cells.flags, power_dbm
    )
    source = source.take((right + np.arange(columns) * pace).astype(int), axis=1)
    return power_dbm, source.take((down + np.arange(rows) * pace).astype(int), axis=0)
