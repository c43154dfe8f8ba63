"""The paths from one antenna to some receivers. Their powers add up to what `points` gives.

| Paths                                                    | Found by            |
|----------------------------------------------------------|---------------------|
| direct and ground echo: in sight, over roofs, at corners | diffraction.exact   |
| mirrored by buildings only                               | rays.mirrors        |
| all others: scattered, or bent and mirrored              | diffuse             |

No receiver has a say in another's paths, so one at a time gets the same as a batch.
"""

from eclipse.tracer.core.emitter import Emitter
from eclipse.tracer.core.vectors import Array, joined
from eclipse.tracer.light import Light
from eclipse.tracer.paths.diffuse import DiffusePaths
from eclipse.tracer.paths.fields import carry_fields
from eclipse.tracer.points import ExactSearch, glow_at


class PathSolver:
    """`find` may be called from several threads."""

    def __init__(self, light: Light, emitter: Emitter, points_m: Array) -> None:
        self._light, self._points_m = light, points_m
        self._exact, self._diffuse = ExactSearch(light, points_m), None
        if light.is_diffuse:
            gains = light.gains(emitter)
            self._glow = glow_at(light, points_m).density(gains)
            self._diffuse = DiffusePaths(light, points_m, gains)

    def find(self, point: int) -> Array:
        """The PATH records to one of the points."""
        light, (x_m, y_m, z_m) = self._light, self._points_m[point].tolist()
        parts = [
            found.paths for found in self._exact.find(range(point, point + 1), with_paths=True)
        ]
        if self._diffuse and self._glow[point] > 0:
            parts.append(self._diffuse.find((x_m, y_m, z_m), float(self._glow[point])))
        paths = joined(parts)
        carry_fields(light.world, light.job.medium, light.source, paths)
        return paths
