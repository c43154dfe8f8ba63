"""Paints mirrored beams on the pixels: the rays that cross a slab, and the strokes of sheets."""

from typing import NamedTuple

import numpy as np

from eclipse.tracer.core.emitter import Emitter, relative_gain
from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.machine import add_at, read, stack_memory
from eclipse.tracer.core.medium import Medium
from eclipse.tracer.core.vectors import (
    Array,
    Point,
    Record,
    Vec3,
    advance,
    climbing,
    clip,
    clip_to_box,
    pair,
    vector,
)
from eclipse.tracer.maps.pilots import Slab
from eclipse.tracer.pixels.cells import Cells, map_bounds, z_span_m
from eclipse.tracer.pixels.ledger import LEDGER_LENGTH, Ledger, add_later, settle
from eclipse.tracer.rays.follow import fading, start_of

# Sums are integers, so that their order cannot matter. This many stand for the whole
# transmitted power over one step, which leaves room for a ray to cross a pixel many times.
FIXED_POINT_ONE = 2.0**54

_GAIN_SLOPE = 0.008  # between looks at the antenna's pattern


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


@kernel
def paint_rays(
    canvas: Canvas, medium: Medium, emitter: Emitter, departures: Array, log: Array
) -> int:
    """Walk the segments through the slab. Those that cross it move to the front; gives how many."""
    slab, cells, (rows, columns) = canvas.slab, canvas.cells, canvas.sums.shape
    ledger = Ledger(stack_memory(LEDGER_LENGTH, np.int64), canvas.sums, canvas.is_locked)
    per_m, used, crossing, root, gain = 1 / cells.size_m, 0, 0, -1, 1.0
    for index in range(len(log)):
        segment = log[index]
        if segment.flags & slab.skipped:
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


@inline
def _strength_at(
    emitter: Emitter, departure: Point, stroke: Record, share: float, per_m: float
) -> float:
    """Through the antenna's pattern, some way along a stroke, where 1/s is `per_m`."""
    strength = stroke.strength[0] + share * (stroke.strength[1] - stroke.strength[0])
    return strength * relative_gain(emitter, climbing(departure, stroke.rise_m * per_m))


@inline
def _paint_stroke(
    canvas: Canvas, emitter: Emitter, departure: Point, stroke: Record, top: int, bottom: int
) -> None:
    """It adds to one pixel of each column that it passes, or of each row if it is steeper."""
    cells, columns = canvas.cells, canvas.sums.shape[1]
    (east, north), (near_m, far_m) = pair(stroke.heading), pair(stroke.span_m)
    column = (stroke.start_m[0] - cells.west_m) / cells.size_m
    row = (cells.north_m - stroke.start_m[1]) / cells.size_m
    major, way = (column, east) if abs(east) > abs(north) else (row, -north)
    step_m, right, down = cells.size_m / abs(way), east / abs(way), -north / abs(way)

    # Steps count from the first place ahead that lies at the stroke's phase within a pixel.
    ahead = (stroke.phase - major) * (1 if way > 0 else -1)
    ahead -= np.floor(ahead)
    column, row, start_m = column + ahead * right, row + ahead * down, near_m + ahead * step_m
    first, last = clip(0.0, 1e9, column, right, -1.0, columns + 1.0)
    first, last = clip(first, last, row, down, top - 1.0, bottom + 1.0)
    if first >= last:
        return

    # Its strength is linear in 1/s between looks at the pattern.
    near, fall = 1 / near_m, max(1 / near_m - 1 / far_m, 1e-12)
    looks = int(min(abs(stroke.rise_m) * fall, 1.0) / _GAIN_SLOPE) * (len(emitter.pattern) > 1) + 1
    unit = FIXED_POINT_ONE * canvas.slab.thickness_m / canvas.slab.step_m * step_m
    before, step = _strength_at(emitter, departure, stroke, 0.0, near) * unit, int(first)
    for look in range(1, looks + 1):
        per_m = near - fall * look / looks
        after = _strength_at(emitter, departure, stroke, look / looks, per_m) * unit
        change = (before - after) * looks / fall
        rest, stop = after - change * per_m, min((1 / per_m - start_m) / step_m, last)
        while step < stop:
            per_m, y, x = 1 / (start_m + step * step_m), row + step * down, column + step * right
            if (top <= y) & (y < bottom) & (x >= 0) & (x < columns):
                add_at(canvas.sums, int(y) * columns + int(x), int((rest + change * per_m) * per_m))
            step += 1
        before = after


@kernel
def paint_strokes(
    top: int, bottom: int, canvas: Canvas, emitter: Emitter, departures: Array, strokes: Array
) -> None:
    """On a band of rows, which the thread has to itself. `departures` has each sheet's heading."""
    cells = canvas.cells
    south_m, north_m = cells.north_m - bottom * cells.size_m, cells.north_m - top * cells.size_m
    for index in range(len(strokes)):
        stroke = strokes[index]
        from_m = stroke.start_m[1]
        to_m = from_m + stroke.heading[1] * (stroke.span_m[1] - stroke.span_m[0])
        if (min(from_m, to_m) < north_m + 1) & (max(from_m, to_m) > south_m - 1):
            _paint_stroke(canvas, emitter, pair(departures[stroke.number]), stroke, top, bottom)
