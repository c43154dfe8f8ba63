"""The stage that bends the transmitter's wave over roofs and around corners."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.diffraction.corner_rays import launch_from_corners, share_out_rays
from eclipse.tracer.diffraction.corners import (
    DIMMING_ONE,
    TILE_CELLS,
    CornerField,
    bend_round_corners,
)
from eclipse.tracer.diffraction.knife import Knife, build_knife
from eclipse.tracer.diffraction.profiles import build_profiles
from eclipse.tracer.diffraction.roofs import light_cells_over_roofs
from eclipse.tracer.diffraction.silhouettes import find_silhouettes
from eclipse.tracer.job import BATCH_RAYS, Job
from eclipse.tracer.pixels.cells import cell_offsets_m, farthest_m, map_bounds, thin_cells, z_span_m
from eclipse.tracer.pixels.smoothing import spread
from eclipse.tracer.rays.follow import FIXED_POINT_ONE, Rules, Slab

_CORNER_MARGIN_M = 100.0  # corners this far outside the map still light it
_HEADROOM_M = 2.0  # corners matter from a little below the lower end to a little above the higher
_RADIAL_SPACING_CELLS = 1.5  # at the map's farthest point
_RAYS_PER_CORNER = 600
_CORNER_BATCHES = 32  # many, as one corner on a long street can cost more than all the others


def _knife(job: Job) -> Knife:
    return build_knife(job.medium.wavelength_m, job.options.diffraction_gain_db)


def find_corners(job: Job) -> NDArray:
    """The corners that cast a shadow."""
    source, corners_m = job.emitter.position_m, job.scene.edges.corners_m
    bounds_m = map_bounds(job.cells)
    low_m = np.minimum(bounds_m[:2], source[:2]) - _CORNER_MARGIN_M
    high_m = np.maximum(bounds_m[2:], source[:2]) + _CORNER_MARGIN_M
    is_near = ((corners_m[:, :2] > low_m) & (corners_m[:, :2] < high_m)).all(axis=1)
    ends_m = source[2], *z_span_m(job.cells)
    bottom_m, top_m = min(ends_m) - _HEADROOM_M, max(ends_m) + _HEADROOM_M
    return find_silhouettes(
        job.scene.world, corners_m[is_near], source, bottom_m, top_m, job.workers
    )


def corner_field(job: Job, corners: NDArray, sight: NDArray[np.uint8]) -> CornerField:
    """What the corners add to the cells that they see, and take from those beside their shadows."""
    field = CornerField(np.zeros(sight.shape, np.int64), np.zeros(sight.shape, np.int16))
    tile_count = math.prod(size // TILE_CELLS + 1 for size in sight.shape)
    setting = job.scene.world, job.medium, job.emitter, job.cells, _knife(job)

    def bend(some: NDArray) -> None:
        tiles = np.zeros((2, tile_count), np.int32)
        bend_round_corners(some, *setting, sight, job.has_echo(1), field, tiles)

    job.workers.map(bend, [some for some in np.array_split(corners, _CORNER_BATCHES) if len(some)])
    return field


def _over_roofs(job: Job, sight: NDArray[np.uint8]) -> tuple[Any, ...]:
    """What `light_cells_over_roofs` reads."""
    world, cells, knife, source = job.scene.world, job.cells, _knife(job), job.emitter.position_m
    has_terrain = world.first_ground_surface < len(world.materials) - 1
    profiles = build_profiles(
        job.scene.edges.ridges_m,
        world.ground if has_terrain else None,
        source,
        farthest_m(cells, source),
        _RADIAL_SPACING_CELLS * job.resolution_m,
        knife,
        job.workers,
    )
    return world, job.medium, job.emitter, cells, profiles, knife, sight, job.has_echo()


def sample_over_roofs(job: Job, sight: NDArray[np.uint8], stride: int) -> NDArray[np.float32]:
    """The density over the roofs at the first cell of each square, `stride` cells wide."""
    sight = np.ascontiguousarray(sight[::stride, ::stride])
    setting = _over_roofs(replace(job, cells=thin_cells(job.cells, stride)), sight)
    sharp, soft = np.zeros((2, *sight.shape), np.float32)
    job.workers.split(light_cells_over_roofs, len(sight), *setting, sharp, soft)
    return sharp + soft


def diffracted_density(
    job: Job, field: CornerField, sight: NDArray[np.uint8], soft: NDArray[np.float32]
) -> NDArray[np.float32]:
    """The direct ray and its ground echo at every outdoor cell; deep shadows go to `soft`."""
    density = np.empty(sight.shape, np.float32)
    setting: tuple[Any, ...] = *_over_roofs(job, sight), density, soft

    def light(start: int, stop: int) -> None:
        light_cells_over_roofs(start, stop, *setting)
        density[start:stop] *= 1 - field.dimming[start:stop] / np.float32(DIMMING_ONE)
        density[start:stop] += field.added[start:stop].astype(np.float32) / FIXED_POINT_ONE

    job.workers.split_map(light, sight.shape)
    return density


def trace_corner_rays(job: Job, corners: NDArray, slab: Slab, sums: NDArray) -> list[NDArray]:
    """Add what corners' rays bring after a further bounce; gives their hits."""
    options, knife = job.options, _knife(job)
    per_corner = _RAYS_PER_CORNER * options.fineness / job.resolution_m
    counts = share_out_rays(corners, job.emitter.position_m, per_corner)
    echo_top_m = slab.high_m if job.has_echo(1) else -math.inf
    rules = Rules(options.max_interactions, True, True, 0.5, 1e-3)
    batches = np.cumsum(counts) // BATCH_RAYS

    def trace(batch: int) -> NDArray:
        span = slice(*np.searchsorted(batches, [batch, batch + 1]))
        rays = launch_from_corners(
            corners[span], counts[span], options.seed, job.medium, job.emitter, knife, echo_top_m
        )
        rays["log_weight"] = job.medium.scattered_share.any()
        return job.follow(rays, slab, rules, sums)

    return job.workers.map(trace, np.unique(batches).tolist())


def soften_beams(job: Job, density: NDArray[np.float32]) -> None:
    """Blur beams and shadows as their edges diffract: by half of √(wavelength × distance)."""
    east_m, north_m = (
        offsets.astype(np.float32) for offsets in cell_offsets_m(job.cells, job.emitter.position_m)
    )

    def variance_m2(rows: slice, columns: slice) -> NDArray:
        distance_m = np.sqrt(east_m[columns] ** 2 + north_m[rows, None] ** 2)
        return distance_m * (job.medium.wavelength_m / 4)

    spread(job.cells, density, [variance_m2], job.workers)
