"""One transmitter's map: the sum of three stages, each of which owns different paths.

| Paths                                                    | Stage        | Computed           |
|----------------------------------------------------------|--------------|--------------------|
| direct and ground echo: in sight, over roofs, at corners | bent, direct | exactly            |
| mirrored by buildings only                               | reflections  | by sheets and rays |
| all others: scattered, or bent and mirrored              | diffuse.glow | by rays, in voxels |
"""

import numpy as np

from eclipse.tracer.core.emitter import Emitter
from eclipse.tracer.core.vectors import Array
from eclipse.tracer.light import Light
from eclipse.tracer.maps.bent import BentLight
from eclipse.tracer.maps.deposit import to_density
from eclipse.tracer.maps.direct import light_cells
from eclipse.tracer.maps.nodes import COARSE_PIXEL_M, Nodes
from eclipse.tracer.maps.reflections import Beams
from eclipse.tracer.pixels.cells import Cells, pixel_points
from eclipse.tracer.pixels.visibility import SEES_DIRECT, sight_of_cells
from eclipse.tracer.points import glow_at


class MapTrace:
    """With `keeps`, a further antenna in the same place traces nothing again."""

    def __init__(self, light: Light, cells: Cells, *, keeps: bool = False) -> None:
        job, world = light.job, light.world
        self._light, self.cells = light, cells
        has_echo = world.ground.is_plane and job.options.max_interactions > 0 and not job.diffracts
        self._sight = sight_of_cells(
            world.bvh, cells, light.source.position_m, has_echo, job.workers
        )
        self._beams = Beams(light, cells, keeps) if light.has_mirrors else None
        self._nodes = self._bent = self._glow = None
        if not (job.diffracts or light.is_diffuse) or not cells.flags.any():
            return
        if cells.size_m < COARSE_PIXEL_M:
            self._nodes = Nodes(job, cells)
        if job.diffracts:
            self._bent = BentLight(light, cells, self._nodes, self._sight & SEES_DIRECT > 0, keeps)
        if light.is_diffuse:
            nodes = self._nodes
            self._glowing = np.flatnonzero(nodes.is_read if nodes else cells.flags)
            points_m = (
                nodes.places_m(self._glowing) if nodes else pixel_points(cells, self._glowing)
            )
            self._glow = glow_at(light, points_m, keeps=keeps)

    def density(self, emitter: Emitter) -> Array:
        """float32: a share of transmitted power × peak gain, a square metre, at each pixel."""
        light, cells, workers = self._light, self.cells, self._light.job.workers
        density = (
            self._bent.density(emitter) if self._bent else np.zeros(cells.flags.shape, np.float32)
        )
        if not light.job.diffracts:
            wave = light.job.medium, light.source, emitter
            workers.split_map(light_cells, density.shape, *wave, cells, self._sight, density)
        if self._glow and self._nodes:
            values = np.full(self._nodes.is_read.size, np.nan, np.float32)
            values[self._glowing] = self._glow.density(light.gains(emitter), np.nan)
            self._nodes.add_to(density, values, 0.0)
        elif self._glow:
            density.ravel()[self._glowing] += self._glow.density(light.gains(emitter))
        if self._beams:
            mirrored = to_density(cells, self._beams.deposit(emitter), density, workers)
            if self._bent:
                mirrored *= self._bent.beams
            density += mirrored
        return density
