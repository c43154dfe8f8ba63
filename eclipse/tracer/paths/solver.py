"""Exact paths from one source. What rays propose is kept, and serves any number of receivers.

| Paths                                          | Found by                                  |
|------------------------------------------------|-------------------------------------------|
| direct and ground echo, bent at edges or not   | path_edges                                |
| mirrored, after a corner or not                | path_images propose, path_mirrors decide  |
| scattered                                      | path_diffuse, path_patches, path_gather   |

No receiver has a say in what is proposed, so one at a time gets the same paths as a batch.
"""

import math

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.vectors import Vec3
from eclipse.tracer.diffraction.corner_rays import launch_from_corners, share_out_rays
from eclipse.tracer.diffraction.knife import build_knife
from eclipse.tracer.diffraction.silhouettes import CORNER, find_silhouettes
from eclipse.tracer.job import BATCH_RAYS, Job
from eclipse.tracer.paths.diffuse import Flight, joined, scatter_into_patches
from eclipse.tracer.paths.edges import find_bent
from eclipse.tracer.paths.gather import find_scattered
from eclipse.tracer.paths.images import (
    IMAGE,
    NO_CORNER,
    Mirrors,
    collect_images,
    hash_table,
    launch_fan,
)
from eclipse.tracer.paths.mirrors import Origin, find_mirrored
from eclipse.tracer.paths.records import PATH, carry_fields
from eclipse.tracer.pixels.cells import Cells
from eclipse.tracer.rays.follow import RAY, Rules, build_slab

# Rays need a map to cross, though these count nothing in it.
NO_CELLS = Cells(
    *(0.0, 0.0, 1.0, 1.0, True),
    *(np.zeros((1, 1), kind) for kind in (np.float32, np.uint8, np.float32)),
)

_RAYS_AT_ONE_DEGREE, _LEAST_RAYS, _MOST_RAYS = 2**15, 2**12, 2**20
_LAMP_POST_M, _MOST_FOR_HEIGHT = 10.0, 6.0
_RAYS_PER_CORNER = 600
_RAYS_PER_RECEIVER = 2048
_SCATTERED_PATHS = 128
_HEADROOM_M, _LOWEST_STOREY_M = 2.0, 4.0


def ceiling_m(source_z_m: float, receiver_z_m: float) -> float:
    """How high corners matter to a link. It rises in steps, so that receivers share a solver."""
    above_m = receiver_z_m - source_z_m
    if above_m <= 0:
        return source_z_m + _HEADROOM_M
    doublings = max(math.ceil(math.log2(above_m / _LOWEST_STOREY_M)), 0)
    return source_z_m + _HEADROOM_M + _LOWEST_STOREY_M * 2**doublings


class PathSolver:
    """For receivers under one `ceiling_m`. `find` may be called from several threads."""

    def __init__(self, job: Job, mirrors: Mirrors, height_m: float, top_m: float) -> None:
        """The source stands `height_m` above the ground."""
        self._job, self._mirrors, options = job, mirrors, job.options
        self._slab, self._sums = build_slab(NO_CELLS, 1.0, 1.0), np.zeros((1, 1), np.int64)
        world, source = mirrors.world, job.emitter.position_m
        has_triangles, interacts = len(world.materials) > 1, options.max_interactions > 0
        diffracts = options.diffraction and has_triangles and interacts
        scatters = bool(job.medium.scattered_share.any()) and interacts

        corners = np.zeros(0, CORNER)
        if diffracts:
            corners_m = job.scene.edges.corners_m
            corners = find_silhouettes(world, corners_m, source, -math.inf, top_m, job.workers)
        knife = build_knife(job.medium.wavelength_m, options.diffraction_gain_db)
        self._origin = Origin(source, corners, knife, options.max_interactions, diffracts)

        flies = scatters or (has_triangles and interacts)
        direct = self._fly_from_source(height_m, scatters) if flies else []
        bent = self._fly_from_corners(top_m, scatters)
        self._images = joined([np.zeros(0, IMAGE), *(images for images, _ in direct + bent)])
        self._patches = None
        if scatters:
            first, second = ([flight for _, flight in some if flight] for some in (direct, bent))
            self._patches = scatter_into_patches(job, self._follow, first, second)
            self._looks = np.empty(math.ceil(_RAYS_PER_RECEIVER * options.fineness), RAY)
            isotropic = job.emitter._replace(pattern=np.ones((1, 1), np.float32))
            launch_fan(isotropic, 0, len(self._looks), options.seed, self._looks)

    def find(self, receiver: Vec3) -> NDArray:
        """The PATH records to a point."""
        job, origin, world = self._job, self._origin, self._mirrors.world
        room = 2 * len(origin.corners) + 512
        while True:
            paths, count = np.empty(room + _SCATTERED_PATHS, PATH), 0
            if origin.diffracts:
                count = find_bent(world, origin, job.scene.edges.ridges_m, receiver, paths)
            count = find_mirrored(
                self._mirrors, origin, self._images, receiver, paths[:room], count
            )
            if count < room:
                break
            room *= 4
        if self._patches is not None:
            rays, most = joined([self._looks]), origin.max_interactions
            rays["origin_m"] = receiver
            log = self._follow(rays, Rules(most - 1, False, False, 1.0, 0.0))
            rules, free = (most, job.options.scattering_lobe), paths[count:][:_SCATTERED_PATHS]
            count += find_scattered(
                self._mirrors, self._patches, job.emitter, rays, log, rules, free
            )
        carry_fields(world, job.medium, paths[:count])
        return paths[:count]

    def _follow(self, rays: NDArray, rules: Rules) -> NDArray:
        return self._job.follow(rays, self._slab, rules, self._sums)

    def _propose(
        self, rays: NDArray, anchors_m: NDArray, corners: NDArray, keeps_log: bool
    ) -> tuple[NDArray, Flight | None]:
        log = self._follow(rays, Rules(self._origin.max_interactions, False, False, 1.0, 0.0))
        images = np.empty(len(log), IMAGE)
        count = collect_images(self._mirrors, log, anchors_m, corners, hash_table(len(log)), images)
        return joined([images[:count]]), Flight(rays, log) if keeps_log else None

    def _fly_from_source(
        self, height_m: float, keeps_logs: bool
    ) -> list[tuple[NDArray, Flight | None]]:
        options = self._job.options
        wanted = _RAYS_AT_ONE_DEGREE * options.fineness / options.ray_spacing_deg**2
        # A mast reaches the streets through gaps at every elevation, not just near the horizon.
        wanted *= min(max(height_m / _LAMP_POST_M, 1.0) ** 2, _MOST_FOR_HEIGHT)
        total = min(max(round(wanted), _LEAST_RAYS), _MOST_RAYS)

        def fly(first: int) -> tuple[NDArray, Flight | None]:
            rays = np.empty(min(2 * BATCH_RAYS, total - first), RAY)
            launch_fan(self._job.emitter, first, total, options.seed, rays)
            anchors_m = np.ascontiguousarray(rays["origin_m"])
            return self._propose(rays, anchors_m, np.full(len(rays), NO_CORNER), keeps_logs)

        return self._job.workers.map(fly, range(0, total, 2 * BATCH_RAYS))

    def _fly_from_corners(
        self, top_m: float, keeps_logs: bool
    ) -> list[tuple[NDArray, Flight | None]]:
        job, corners = self._job, self._origin.corners
        counts = share_out_rays(
            corners, job.emitter.position_m, _RAYS_PER_CORNER * job.options.fineness
        )
        batches = np.cumsum(counts) // (2 * BATCH_RAYS)
        unpolarised = job.emitter._replace(slant=(math.sqrt(0.5), math.sqrt(0.5)))
        feet_m = np.column_stack([corners["place_m"], np.zeros(len(corners))])
        echo_top_m = top_m if job.has_echo(1) else -math.inf

        def fly(batch: int) -> tuple[NDArray, Flight | None]:
            span = slice(*np.searchsorted(batches, [batch, batch + 1]))
            key = (job.options.seed << 20) + int(span.start)
            wave = job.medium, unpolarised, self._origin.knife
            rays = launch_from_corners(corners[span], counts[span], key, *wave, echo_top_m)
            rays["log_weight"] = 1
            numbers = np.repeat(np.arange(span.start, span.stop), counts[span])
            return self._propose(rays, feet_m[numbers], numbers, keeps_logs)

        return job.workers.map(fly, np.unique(batches).tolist())
