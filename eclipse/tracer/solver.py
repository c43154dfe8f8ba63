"""One transmitter's map: the sum of the tracer's stages, each of which owns different paths.

| Paths                                             | Stage          | Computed |
|---------------------------------------------------|----------------|----------|
| direct and ground echo, bent over roofs or not    | sight, roofs   | per cell |
| bent round a corner                               | corners        | per cell |
| mirrored                                          | reflections    | by rays  |
| bent round a corner, then mirrored                | corner rays    | by rays  |
| any of those rays, scattered once or more         | diffuse        | by rays  |
"""

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.diffraction import (
    diffracted_density,
    find_corners,
    soften_beams,
    trace_corner_rays,
)
from eclipse.tracer.diffuse import smoothed_density, trace_scattering
from eclipse.tracer.job import Job
from eclipse.tracer.rays import build_slab
from eclipse.tracer.reflections import Pilots, fly_pilots, trace_reflections
from eclipse.tracer.sight import find_sight, light_cells

# The diffuse field varies slowly, so it is collected in a thicker slab and in longer steps.
_DIFFUSE_SLAB_M = 3.0
_DIFFUSE_STEPS = 2


def line_of_sight(job: Job, *, echo: bool = False) -> NDArray[np.uint8]:
    """The SEES_ bits of each cell."""
    sight = np.empty(job.cells.flags.shape, np.uint8)
    source_m = job.emitter.position_m
    job.workers.split(find_sight, len(sight), job.scene.world, job.cells, source_m, echo, sight)
    return sight


def trace(job: Job, pilots: Pilots | None = None) -> NDArray[np.float32]:
    """Power density at each cell, a square metre, over transmitted power × peak gain."""
    options, world = job.options, job.scene.world
    sight = line_of_sight(job, echo=job.has_echo())
    has_triangles = len(world.materials) > 1
    diffracts = options.diffraction and has_triangles and options.max_interactions > 0
    scatters = job.medium.scattered_share.any() and options.max_interactions > 0

    if diffracts:
        soft = np.zeros(sight.shape, np.float32)  # deep shadows, which are blurred like beams
        corners = find_corners(job)
        density = diffracted_density(job, corners, sight, soft)
    else:
        density = np.empty(sight.shape, np.float32)
        wave = job.medium, job.emitter, job.cells
        job.workers.split(light_cells, len(sight), *wave, sight, density)

    logs: list[NDArray] = []
    if scatters or (has_triangles and options.max_interactions > 0):
        other = None if diffracts else density
        mirrored, logs = trace_reflections(job, pilots or fly_pilots(job), other)
        if diffracts:
            mirrored += soft
            soften_beams(job, mirrored)
        density += mirrored

    if scatters or diffracts:
        slab = build_slab(job.cells, _DIFFUSE_SLAB_M, _DIFFUSE_STEPS * options.step_m)
        sums = np.zeros(sight.shape, np.int64)
        if diffracts:
            logs += trace_corner_rays(job, corners, slab, sums)
        if scatters:
            trace_scattering(job, logs, slab, sums)
        density += smoothed_density(job, slab, sums)
    return density
