"""Mirrored beams on a map: rays from the antenna add their power to the pixels that they cross."""

from typing import NamedTuple

import numpy as np

from eclipse.tracer.core.emitter import Emitter, relative_gain
from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.machine import read, stack_memory
from eclipse.tracer.core.medium import Medium
from eclipse.tracer.core.vectors import (
    Array,
    Vec3,
    advance,
    clip,
    clip_to_box,
    joined,
    plain,
    vector,
)
from eclipse.tracer.light import Light
from eclipse.tracer.maps.deposit import Deposit
from eclipse.tracer.maps.pilots import Slab, build_slab, count_rays
from eclipse.tracer.pixels.cells import Cells, map_bounds, z_span_m
from eclipse.tracer.pixels.ledger import LEDGER_LENGTH, Ledger, add_later, settle
from eclipse.tracer.rays.follow import IS_EXACT, fading, start_of
from eclipse.tracer.rays.tubes import Batch, batches_of, launch

# Sums are integers, so that their order cannot matter. This many stand for the whole
# transmitted power over one step, which leaves room for a ray to cross a pixel many times.
FIXED_POINT_ONE = 2.0**54


class Canvas(NamedTuple):
    """A map's part of the slab."""

    slab: Slab
    cells: Cells
    low_m: Vec3
    high_m: Vec3
    sums: Array
    is_locked: Array  # see `Ledger`


def build_canvas(slab: Slab, cells: Cells) -> Canvas:
    west_m, south_m, east_m, north_m = map_bounds(cells)
    (low_m, high_m), half_m = z_span_m(cells), slab.thickness_m / 2
    box_m = (west_m, south_m, low_m - half_m), (east_m, north_m, high_m + half_m)
    return Canvas(slab, cells, *box_m, np.zeros(cells.flags.shape, np.int64), np.zeros(1, np.int64))


class Beams:
    """With `keeps`, the rays that cross the map are traced once for any number of antennas."""

    def __init__(self, light: Light, cells: Cells, keeps: bool) -> None:
        self._light, self._cells, self._keeps = light, cells, keeps
        self._slab = build_slab(light, cells.height_m, cells.size_m)
        self._batches = batches_of(light.tubes, count_rays(light, self._slab))
        self._kept: dict[int, tuple[Array, Array]] = {}

    def deposit(self, emitter: Emitter) -> Deposit:
        light, slab, canvas = self._light, self._slab, build_canvas(self._slab, self._cells)
        options = light.job.options
        rules = light.rules._replace(ceiling_m=slab.high_m[2], faint_density=options.faint_density)

        def paint(batch: Batch) -> None:
            if batch.start in self._kept:
                log, departures = self._kept[batch.start]
            else:
                rays = launch(
                    light.source, light.tubes, batch._replace(first_root=0), options.seed
                ).rays
                log, departures = light.trace(rays, rules), rays["direction"].astype(np.float32)
            crossing = paint_rays(canvas, light.job.medium, emitter, departures, log)
            if self._keeps and batch.start not in self._kept:
                self._kept[batch.start] = joined([log[:crossing]]), departures

        light.job.workers.map(paint, self._batches)
        per_count = slab.step_m / (FIXED_POINT_ONE * self._cells.size_m**2 * slab.thickness_m)
        return Deposit(canvas.sums, per_count, self._cells.size_m < 2.5 * slab.step_m)


@kernel
def paint_rays(
    canvas: Canvas, medium: Medium, emitter: Emitter, departures: Array, log: Array
) -> int:
    """Walk the segments through the slab. Those that cross it move to the front; gives how many."""
    slab, cells, (rows, columns) = canvas.slab, canvas.cells, canvas.sums.shape
    ledger = Ledger(stack_memory(LEDGER_LENGTH, np.int64), canvas.sums, canvas.is_locked)
    per_m, used, crossing, root, gain = 1 / cells.size_m, plain(0), 0, -1, 1.0
    for index in range(len(log)):
        segment = log[index]
        if segment.flags & IS_EXACT:
            continue
        origin, direction, length_m = (
            start_of(segment),
            vector(segment.direction),
            segment.length_m + 0.0,
        )
        enter_m, leave_m = clip_to_box(origin, direction, length_m, canvas.low_m, canvas.high_m)
        if enter_m >= leave_m:
            continue
        if segment.root != root:
            root, gain = segment.root + 0, relative_gain(emitter, vector(departures[segment.root]))

        # Even steps through the whole slab, of which the map takes its own.
        start_m, stop_m = clip(
            0.0, length_m, origin[2], direction[2], slab.low_m[2], slab.high_m[2]
        )
        step_m = max(stop_m - start_m, 1e-9) / (int((stop_m - start_m) / slab.step_m) + 1)
        start_m += (segment.key + 0.5) / 2**16 * step_m
        count, last_m, depth = (
            segment.power * gain * FIXED_POINT_ONE * step_m / slab.step_m,
            0.0,
            0.0,
        )
        for step in range(
            int((enter_m - start_m) / step_m + 1), int((leave_m - start_m) / step_m + 1)
        ):
            at_m = start_m + step * step_m
            point = advance(origin, direction, at_m)
            row = min(int((cells.north_m - point[1]) * per_m), rows - 1)
            pixel = row * columns + min(int((point[0] - cells.west_m) * per_m), columns - 1)
            if cells.is_level or abs(point[2] - read(cells.z_m, pixel)) <= slab.thickness_m / 2:
                left, depth = fading(medium, origin, direction, (last_m, at_m), depth)
                used, last_m = add_later(ledger, used, pixel, int(count * left)), at_m
        log[crossing], crossing = segment, crossing + 1
    settle(ledger, used)
    return crossing
