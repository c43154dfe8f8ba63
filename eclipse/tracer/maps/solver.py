"""One transmitter's map: the sum of the tracer's stages, each of which owns different paths.

| Paths                                             | Stage          | Computed |
|---------------------------------------------------|----------------|----------|
| direct and ground echo, bent over roofs or not    | sight, roofs   | per cell |
| bent round a corner                               | corners        | per cell |
| mirrored                                          | reflections    | by rays  |
| bent round a corner, then mirrored                | corner rays    | by rays  |
| any of those rays, scattered once or more         | diffuse        | by rays  |
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.grid import Window
from eclipse.tracer.diffraction.corners import CornerField
from eclipse.tracer.job import Job
from eclipse.tracer.maps.deposit import Deposit, to_density
from eclipse.tracer.maps.diffraction import (
    corner_field,
    diffracted_density,
    find_corners,
    soften_beams,
    trace_corner_rays,
)
from eclipse.tracer.maps.diffuse import smoothed_density, trace_scattering
from eclipse.tracer.maps.reflections import trace_reflections
from eclipse.tracer.maps.visibility import SIGHT_TILE_CELLS, find_sight
from eclipse.tracer.rays.direct import light_cells
from eclipse.tracer.rays.follow import build_slab

# The diffuse field varies slowly, so it is collected in a thicker slab and in longer steps.
_DIFFUSE_SLAB_M = 3.0
_DIFFUSE_STEPS = 2


def line_of_sight(job: Job, *, echo: bool = False) -> NDArray[np.uint8]:
    """The SEES_ bits of each cell."""
    sight = np.zeros(job.cells.flags.shape, np.uint8)
    setting = job.scene.world.bvh, job.cells, job.emitter.position_m, echo
    tile_rows = range(-(-len(sight) // SIGHT_TILE_CELLS))
    job.workers.map(lambda row: find_sight(row, *setting, sight), tile_rows)
    return sight


class Shot(NamedTuple):
    """What rays found in the cells. A stage that is switched off leaves None."""

    sight: NDArray[np.uint8]
    corners: CornerField | None = None
    mirrored: Deposit | None = None
    diffuse: Deposit | None = None

    def cropped(self, window: Window) -> "Shot":
        first = int(window[0].start * self.sight.shape[1] + window[1].start)
        return Shot(
            np.ascontiguousarray(self.sight[window]),
            self.corners and CornerField(*(layer[window] for layer in self.corners)),
            self.mirrored and self.mirrored._replace(first=first),
            self.diffuse and self.diffuse._replace(first=first),
        )


def trace(job: Job) -> NDArray[np.float32]:
    """Power density at each cell, a square metre, over transmitted power × peak gain."""
    return light_map(job, shoot_rays(job))


def shoot_rays(job: Job) -> Shot:
    """The stages whose cost depends little on the number of cells."""
    options, sight = job.options, line_of_sight(job, echo=job.has_echo())
    has_triangles = len(job.scene.world.materials) > 1
    scatters = job.medium.scattered_share.any()
    if options.max_interactions == 0 or not (has_triangles or scatters):
        return Shot(sight)

    corners = find_corners(job) if options.diffraction and has_triangles else None
    mirrored, logs = trace_reflections(job)
    field = diffuse = None
    if scatters or corners is not None:
        slab = build_slab(job.cells, _DIFFUSE_SLAB_M, _DIFFUSE_STEPS * options.step_m)
        diffuse = Deposit(slab, np.zeros(job.cells.flags.shape, np.int64))
        if corners is not None:
            field = corner_field(job, corners, sight)
            logs += trace_corner_rays(job, corners, slab, diffuse.sums)
        trace_scattering(job, logs, slab, diffuse.sums)
    return Shot(sight, field, mirrored, diffuse)


def light_map(job: Job, shot: Shot) -> NDArray[np.float32]:
    """The stages that work cell by cell, and the sum of all."""
    sight = shot.sight
    if shot.corners is None or shot.mirrored is None:
        density = np.empty(sight.shape, np.float32)
        wave = job.medium, job.emitter, job.cells
        job.workers.split_map(light_cells, sight.shape, *wave, sight, density)
        if shot.mirrored is not None:
            density += to_density(job.cells, shot.mirrored, density, job.workers)
    else:
        soft = to_density(job.cells, shot.mirrored, None, job.workers)
        density = diffracted_density(job, shot.corners, sight, soft)
        soften_beams(job, soft)
        density += soft
    if shot.diffuse is not None:
        density += smoothed_density(job, shot.diffuse)
    return density
