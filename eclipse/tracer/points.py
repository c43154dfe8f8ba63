"""The power density at any points in space: the sum of the same paths that `paths` lists."""

import numpy as np

from eclipse.tracer.core.emitter import Emitter
from eclipse.tracer.core.vectors import Array
from eclipse.tracer.diffraction.exact import NO_LAST_EDGES, Targets, find_bent, one_list
from eclipse.tracer.diffraction.terrain import BEAMS
from eclipse.tracer.diffuse.glow import Glow
from eclipse.tracer.light import Light
from eclipse.tracer.pixels.visibility import lit_points
from eclipse.tracer.rays.arrivals import Found, add_arrivals
from eclipse.tracer.rays.mirrors import find_mirrored

_POINTS_A_TASK = 512


class ExactSearch:
    """The direct, bent and mirrored paths to some points."""

    def __init__(self, light: Light, points_m: Array) -> None:
        job, count = light.job, len(points_m)
        self._points_m, self._mirroring = points_m, light.mirroring(points_m)
        self._beams, self._bending = np.ones(count, np.float32), None
        if job.diffracts:
            self._bending, bare = light.bending_to(points_m), light.bare_ground(points_m)
            is_lit = lit_points(light.world.bvh, light.source.position_m, points_m, job.workers)
            self._targets = Targets(
                points_m, is_lit, bare, np.zeros(count, np.int32), NO_LAST_EDGES
            )
            self._beams = bare[:, BEAMS].copy()

    def find(self, span: range, *, with_paths: bool = False) -> list[Found]:
        found = [
            find_mirrored(self._mirroring, self._points_m, self._beams, span, with_paths=with_paths)
        ]
        if self._bending is not None:
            lists = one_list(len(self._bending.corners))
            found.append(
                find_bent(self._bending, self._targets, lists, span, with_paths=with_paths)
            )
        return found


def glow_at(light: Light, points_m: Array, *, keeps: bool = False) -> Glow:
    job, antenna, logs = light.job, light.source.position_m, light.diffuse.logs
    return Glow(
        light.world,
        job.medium,
        job.scene.survey,
        antenna,
        logs,
        points_m,
        job.workers,
        job.options.voxel_widening,
        keeps,
    )


class PointTrace:
    """With `keeps`, a further antenna in the same place searches for no path again."""

    def __init__(self, light: Light, points_m: Array, *, keeps: bool = False) -> None:
        self._light, self._points_m, self._keeps = light, points_m, keeps
        self._kept: dict[int, list[Found]] = {}
        self._search = ExactSearch(light, points_m) if len(points_m) else None
        self._glow = (
            glow_at(light, points_m, keeps=keeps) if self._search and light.is_diffuse else None
        )

    def density(self, emitter: Emitter) -> Array:
        """float32: a share of transmitted power × peak gain, a square metre."""
        light, numbers = self._light, range(len(self._points_m))
        density = np.zeros(len(numbers), np.float32)

        def add(first: int) -> None:
            assert self._search is not None
            finds = self._kept.get(first) or self._search.find(numbers[first:][:_POINTS_A_TASK])
            if self._keeps:
                self._kept[first] = finds
            for found in finds:
                add_arrivals(emitter, found.arrivals, density)

        light.job.workers.map(add, numbers[::_POINTS_A_TASK])
        if self._glow:
            density += self._glow.density(light.gains(emitter))
        return density
