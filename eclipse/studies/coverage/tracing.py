"""The method `raytrace`: what the model would do, exactly as drawn."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.grid import Grid
from eclipse.studies.coverage.estimate import TRACE_SIGMA_DB
from eclipse.studies.coverage.outdoors import Floats, Gains, Method
from eclipse.studies.coverage.results import Source, uniform_layer
from eclipse.tracer.core.bvh import Bvh
from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.traversal import is_blocked
from eclipse.tracer.core.vectors import Array, Vec3, vector
from eclipse.tracer.job import Job
from eclipse.tracer.maps.solver import line_of_sight, trace
from eclipse.tracer.pixels.cells import Cells
from eclipse.tracer.pixels.resampling import read_points
from eclipse.tracer.rays.direct import SEES_DIRECT, aim


class Traced(Method):
    street_sigma_db = TRACE_SIGMA_DB

    def on_pixels(self, cells: Cells) -> Gains:
        with self.watch.timing(Source.TRACED):
            level_db = trace(dataclasses.replace(self.job, cells=cells))

            def convert(start: int, stop: int) -> None:
                self.to_gain_db(level_db[start:stop], cells.flags[start:stop])

            self.job.workers.split_map(convert, level_db.shape)
        return _as_traced(level_db)

    def at_points(self, points_m: Floats) -> Gains:
        setup, level_db = self.setup, np.empty(len(points_m), np.float32)
        x_m, y_m = (points_m[:, :2] + setup.scene.frame.origin_m[:2]).T
        height_m = (points_m[:, 2] - setup.scene.ground_height_m(*points_m[:, :2].T)).round(3)
        for level_m in np.unique(height_m):
            own, grid = height_m == level_m, setup.grid
            west_m, south_m, east_m, north_m = grid.bounds
            beyond_m = np.array([west_m - x_m.min(), south_m - y_m.min(), 0, 0])
            beyond_m[2:] = x_m.max() - east_m, y_m.max() - north_m
            growth_m = np.ceil((beyond_m + 30) / grid.cell_size_m) * grid.cell_size_m
            bounds = grid.bounds + (beyond_m > 0) * growth_m * (-1, -1, 1, 1)
            grid = Grid.covering(tuple(bounds), grid.cell_size_m, grid.crs)
            cells = setup.prepared.cells(grid, float(level_m), self.job.workers)
            places = np.column_stack([grid.north_m - y_m[own], x_m[own] - grid.west_m])
            found_db, kinds = np.empty(len(places)), np.ones(len(places), np.uint8)
            map_db = self.on_pixels(cells).level_db
            read_points(map_db, cells.flags, places / grid.cell_size_m - 0.5, kinds, found_db)
            level_db[own] = found_db
        return _as_traced(level_db)


def _as_traced(level_db: NDArray[np.float32]) -> Gains:
    source = np.full(level_db.shape, Source.TRACED, np.uint8)
    return Gains(level_db, level_db, uniform_layer(TRACE_SIGMA_DB, level_db.shape), source)


def ground_loss_db(job: Job, points_m: Floats) -> Floats:
    return np.zeros(len(points_m))


def pixels_in_sight(job: Job, cells: Cells) -> NDArray[np.bool_]:
    return line_of_sight(dataclasses.replace(job, cells=cells)) & SEES_DIRECT > 0


def points_in_sight(job: Job, points_m: Floats) -> NDArray[np.bool_]:
    seen = np.empty(len(points_m), bool)
    _find_sight(job.scene.world.bvh, job.emitter.position_m, points_m, seen)
    return seen


@kernel
def _find_sight(bvh: Bvh, source: Vec3, points_m: Array, seen: Array) -> None:
    for point in range(len(seen)):
        direction, length_m = aim(source, vector(points_m[point]))
        seen[point] = not is_blocked(bvh, source, direction, length_m)
