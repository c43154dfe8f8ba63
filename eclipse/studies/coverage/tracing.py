"""The method `raytrace`: what the model would do, exactly as drawn."""

import numpy as np
from numpy.typing import NDArray

from eclipse.studies.coverage.estimate import TRACE_SIGMA_DB
from eclipse.studies.coverage.outdoors import Floats, Gains, Method
from eclipse.studies.coverage.results import Source, uniform_layer
from eclipse.tracer.core.lazy import lazy
from eclipse.tracer.diffraction.terrain import DIRECT, SMOOTH, bare_ground
from eclipse.tracer.job import Job
from eclipse.tracer.light import Light
from eclipse.tracer.maps.solver import MapTrace
from eclipse.tracer.pixels.cells import Cells
from eclipse.tracer.pixels.visibility import SEES_DIRECT, lit_points, sight_of_cells
from eclipse.tracer.points import PointTrace

_STRIP_M = 16.0


class Traced(Method):
    street_sigma_db = TRACE_SIGMA_DB

    @lazy
    def _light(self) -> Light:
        return self.shared.once("light", lambda: Light(self.job))

    def on_pixels(self, cells: Cells) -> Gains:
        with self.watch.timing(Source.TRACED):
            light, shared = self._light, self.shared
            trace = shared.once("map", lambda: MapTrace(light, cells, keeps=shared.keeps))
            level_db = trace.density(self.job.emitter)

            def convert(start: int, stop: int) -> None:
                self.to_gain_db(level_db[start:stop], cells.flags[start:stop])

            self.job.workers.split_map(convert, level_db.shape)
        return _as_traced(level_db)

    def at_points(self, points_m: Floats) -> Gains:
        light, shared = self._light, self.shared
        # Neighbours read the same rays and walls, so they are quickest one after another.
        order = np.lexsort((points_m[:, 0], points_m[:, 1] // _STRIP_M))
        name, density = ("points", points_m.tobytes()), np.empty(len(order), np.float32)
        trace = shared.once(name, lambda: PointTrace(light, points_m[order], keeps=shared.keeps))
        density[order] = trace.density(self.job.emitter)
        return _as_traced(self.to_gain_db(density))


def _as_traced(level_db: NDArray[np.float32]) -> Gains:
    source = np.full(level_db.shape, Source.TRACED, np.uint8)
    return Gains(level_db, level_db, uniform_layer(TRACE_SIGMA_DB, level_db.shape), source)


def ground_loss_db(job: Job, points_m: Floats) -> Floats:
    """Over free space, by the ground's echo and the Earth's bulge: rows with hills and without."""
    bare = bare_ground(
        job.scene.world.ground, job.medium, job.emitter.source, points_m, job.workers
    )
    return -10 * np.log10(bare[:, [DIRECT, SMOOTH]].T.clip(1e-30), dtype=float)


def pixels_in_sight(job: Job, cells: Cells) -> NDArray[np.bool_]:
    bvh, antenna = job.scene.world.bvh, job.emitter.position_m
    return sight_of_cells(bvh, cells, antenna, False, job.workers) & SEES_DIRECT > 0


def points_in_sight(job: Job, points_m: Floats) -> NDArray[np.bool_]:
    return lit_points(job.scene.world.bvh, job.emitter.position_m, points_m, job.workers)
