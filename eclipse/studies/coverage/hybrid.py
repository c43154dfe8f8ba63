"""Traces where that pays, takes the empirical model elsewhere, and hides the seam between them."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.studies.coverage.fallback import Fallback
from eclipse.studies.coverage.results import Source
from eclipse.studies.coverage.seam import floor_around, seam_gains
from eclipse.studies.coverage.stopwatch import Stopwatch
from eclipse.studies.coverage.trace_region import find_trace_region
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.job import Job
from eclipse.tracer.maps.solver import light_map, line_of_sight, shoot_rays, trace
from eclipse.tracer.pixels.cells import OUTDOOR, crop_cells, keep_cells

_FAINTEST = np.float32(1e-37)


class OutdoorMap(NamedTuple):
    density: NDArray[np.float32]
    source: NDArray[np.uint8]
    trace_radius_m: float | None = None
    scenario: str | None = None


def traced_map(job: Job, watch: Stopwatch) -> OutdoorMap:
    with watch.timing(Source.TRACED):
        density = trace(job)
        return OutdoorMap(density, np.full(density.shape, Source.TRACED, np.uint8))


def empirical_map(setup: Setup, site: Site, job: Job, watch: Stopwatch) -> OutdoorMap:
    with watch.timing(Source.WINNER2):
        fallback, sight = Fallback(setup, site, job), line_of_sight(job)
        density = fallback.density(job, sight)
        fallback.add_shadowing(density, sight)
        source = np.full(density.shape, Source.WINNER2, np.uint8)
        return OutdoorMap(density, source, None, fallback.scenario)


def hybrid_map(setup: Setup, site: Site, job: Job, watch: Stopwatch) -> OutdoorMap:
    if setup.scene.ground is None:  # no empirical model describes a world without ground
        return traced_map(job, watch)
    if setup.scene.extent is None and setup.scene.terrain is None:
        return empirical_map(setup, site, job, watch)
    with watch.timing(Source.TRACED):
        fallback, shot = Fallback(setup, site, job), shoot_rays(job)
        window, weight, radius_m = find_trace_region(setup, site, job, fallback, shot)
    if not weight.any():
        return empirical_map(setup, site, job, watch)._replace(trace_radius_m=radius_m)

    with watch.timing(Source.TRACED):
        is_traced = weight > 0
        near = dataclasses.replace(job, cells=keep_cells(crop_cells(job.cells, window), is_traced))
        sight, shot = shot.sight, shot.cropped(window)
        traced = light_map(near, shot)
    is_outdoor = near.cells.flags & OUTDOOR > 0
    is_hole = is_outdoor & (traced < _FAINTEST)
    source = np.full(job.cells.flags.shape, Source.WINNER2, np.uint8)
    source[window][is_traced] = Source.TRACED
    if weight.shape == source.shape and weight.min() == 1 and not is_hole.any():
        return OutdoorMap(traced, source, radius_m, fallback.scenario)

    with watch.timing(Source.BLEND):
        is_seam = is_outdoor & (weight < 1)
        wanted = near.cells._replace(flags=near.cells.flags * (is_seam | is_hole))
        plain = fallback.density(dataclasses.replace(job, cells=wanted), shot.sight)
        if is_hole.any():
            around = floor_around(traced, is_outdoor & ~is_hole)
            traced[is_hole] = np.minimum(plain, around)[is_hole]
        seam = np.flatnonzero(is_seam)
        at_seam, share = traced.take(seam), weight.take(seam)
        ratio = (at_seam + _FAINTEST) / (plain.take(seam) + _FAINTEST)
        residual_db = 10 * np.log10(ratio, dtype=float)
        rows, columns = np.divmod(seam, weight.shape[1])
        rows, columns = rows + window[0].start, columns + window[1].start
        on_map = rows * sight.shape[1] + columns
        gains = seam_gains(job, sight, rows, columns, residual_db)
    with watch.timing(Source.WINNER2):
        density = fallback.density(job, sight, gains)
        fallback.add_shadowing(density, sight)
    with watch.timing(Source.BLEND):
        traced.put(seam, at_seam**share * density.take(on_map) ** (1 - share))
        np.copyto(density[window], traced, where=is_outdoor)
        source.put(on_map, Source.BLEND)
        source[window][is_hole] = Source.WINNER2
    return OutdoorMap(density, source, radius_m, fallback.scenario)
