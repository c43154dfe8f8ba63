"""Traces where that pays, takes the empirical model elsewhere, and hides the seam between them."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.studies.fallback import Fallback
from eclipse.studies.results import Source
from eclipse.studies.setup import Setup, Site
from eclipse.studies.stopwatch import Stopwatch
from eclipse.studies.trace_region import find_trace_region
from eclipse.tracer.cells import COURTYARD, OUTDOOR, cell_offsets_m, crop_cells
from eclipse.tracer.job import Job
from eclipse.tracer.reflections import fly_pilots
from eclipse.tracer.sight import SEES_DIRECT
from eclipse.tracer.solver import line_of_sight, trace
from eclipse.tracer.statistical import (
    HIDDEN,
    IN_SIGHT,
    SECTORS,
    SITUATIONS,
    WALLED_IN,
    sector_positions,
)

_OFFSET_FADE_DB_PER_DECADE = 15.0  # under any model's slope, so levels never rise with distance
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
        fallback, pilots = Fallback(setup, site, job), fly_pilots(job)
        window, weight, radius_m = find_trace_region(setup, site, job, fallback, pilots)
    if not weight.any():
        return empirical_map(setup, site, job, watch)._replace(trace_radius_m=radius_m)

    with watch.timing(Source.TRACED):
        cells = crop_cells(job.cells, window)
        near = dataclasses.replace(job, cells=cells._replace(flags=cells.flags * (weight > 0)))
        traced = trace(near, pilots)
    is_outdoor = near.cells.flags & OUTDOOR > 0
    is_hole = is_outdoor & (traced < _FAINTEST)
    source = np.full(job.cells.flags.shape, Source.WINNER2, np.uint8)
    source[window][weight > 0] = Source.TRACED
    if weight.shape == source.shape and weight.min() == 1 and not is_hole.any():
        return OutdoorMap(traced, source, radius_m, fallback.scenario)

    with watch.timing(Source.WINNER2):
        sight = line_of_sight(job)
    with watch.timing(Source.BLEND):
        near_sight = np.ascontiguousarray(sight[window])
        plain = fallback.density(near, near_sight)
        if is_hole.any():
            around = _floor_around(traced, is_outdoor & ~is_hole)
            traced[is_hole] = np.minimum(plain, around)[is_hole]
        seam = np.nonzero(is_outdoor & (weight < 1))
        traced_db, plain_db = (10 * np.log10(layer[seam] + _FAINTEST) for layer in (traced, plain))
        offsets_db = _seam_offsets_db(near, fallback, seam, near_sight, traced_db - plain_db)
    with watch.timing(Source.WINNER2):
        density = fallback.density(job, sight, offsets_db)
        fallback.add_shadowing(density, sight)
    with watch.timing(Source.BLEND):
        traced[seam] = traced[seam] ** weight[seam] * density[window][seam] ** (1 - weight[seam])
        np.copyto(density[window], traced, where=is_outdoor)
        source[window][seam] = Source.BLEND
        source[window][is_hole] = Source.WINNER2
    return OutdoorMap(density, source, radius_m, fallback.scenario)


def _seam_offsets_db(
    near: Job,
    fallback: Fallback,
    seam: tuple[NDArray[np.intp], ...],
    sight: NDArray[np.uint8],
    residual_db: NDArray[np.float32],
) -> NDArray[np.float64]:
    """What makes the empirical model meet the trace at the seam, by sight, bearing and distance."""
    east_m, north_m = cell_offsets_m(near.cells, near.emitter.position_m)
    east_m, north_m = east_m[seam[1]], north_m[seam[0]]
    sector = np.round(sector_positions(east_m, north_m)).astype(int) % SECTORS
    hidden = np.where(near.cells.flags[seam] & COURTYARD, WALLED_IN, HIDDEN)
    group = np.where(sight[seam] & SEES_DIRECT, IN_SIGHT, hidden) * SECTORS + sector

    # A sector borrows from its neighbours, and from afar if it has no seam of its own.
    apart = np.abs(np.arange(SECTORS)[:, None] - np.arange(SECTORS + 1) % SECTORS)
    closeness = 0.1 ** np.minimum(apart, SECTORS - apart)

    def mean(values: NDArray) -> NDArray[np.float64]:
        totals, counts = (
            np.bincount(group, weights, len(SITUATIONS) * SECTORS).reshape(-1, SECTORS) @ closeness
            for weights in (values, None)
        )
        return (totals / np.maximum(counts, 1e-300))[..., None]

    offset_db, seam_m = mean(residual_db), np.maximum(mean(np.hypot(east_m, north_m)), 1)
    faded_db = _OFFSET_FADE_DB_PER_DECADE * np.log10(np.maximum(fallback.distances_m / seam_m, 1))
    return np.sign(offset_db) * np.maximum(np.abs(offset_db) - faded_db, 0)


def _floor_around(density: NDArray[np.float32], is_known: NDArray[np.bool_]) -> NDArray[np.float32]:
    """At every cell, a smooth floor under the nearest known cells, or ∞ if none is known."""
    from scipy.ndimage import distance_transform_edt, minimum_filter, uniform_filter

    if not is_known.any():
        return np.full_like(density, np.inf)
    nearest = distance_transform_edt(~is_known, return_distances=False, return_indices=True)
    level = np.log(density[*nearest])
    return np.exp(uniform_filter(minimum_filter(level, 7), 7))
