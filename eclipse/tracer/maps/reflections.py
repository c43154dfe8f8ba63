"""Mirrored beams on a map. Sheets take those between upright walls, and rays take the rest."""

import math
import random
from functools import partial

import numpy as np

from eclipse.tracer.core.emitter import Emitter
from eclipse.tracer.core.vectors import Array, joined
from eclipse.tracer.light import Light
from eclipse.tracer.maps.canvas import (
    FIXED_POINT_ONE,
    Canvas,
    build_canvas,
    paint_rays,
    paint_strokes,
)
from eclipse.tracer.maps.deposit import Deposit
from eclipse.tracer.maps.pilots import build_slab, count_rays
from eclipse.tracer.pixels.cells import Cells, map_bounds
from eclipse.tracer.rays.tubes import Batch, batches_of, launch
from eclipse.tracer.sheets.follow import Sheeting, follow_sheets
from eclipse.tracer.sheets.sheet import MOST_STRIDE
from eclipse.tracer.sheets.strokes import Stroking

_SHEETS = 5600  # with tubes of 1° and steps of 1 m
_ALL_SHEETS_FROM_M = 300.0  # they are a third of a metre apart there
_SHEETS_A_TASK = 128
_PAST_SCOUTS_SEED = 0x5BD1E995


class Beams:
    """With `keeps`, the rays that cross the map are traced once for any number of antennas."""

    def __init__(self, light: Light, cells: Cells, keeps: bool) -> None:
        self._light, self._cells, self._keeps = light, cells, keeps
        self._slab = build_slab(light, cells.height_m, cells.size_m)
        # Beside sheets, rays that rise to a ceiling are much of what is left to find.
        ceiling_m = math.inf if light.has_sheets else self._slab.high_m[2]
        faint_density = light.job.options.faint_density
        self._rules = light.rules._replace(ceiling_m=ceiling_m, faint_density=faint_density)
        self._tubes = light.scouts.layout
        onward_m = self._follow_sheets() if light.has_sheets else None
        self._batches = batches_of(self._tubes, count_rays(light, self._slab, onward_m))
        self._kept: dict[int, tuple[Array, Array]] = {}

    def _follow_sheets(self) -> Array:
        """Keep their strokes; gives `Sheeting.onward_m`."""
        light, slab, options = self._light, self._slab, self._light.job.options
        wanted = _SHEETS / math.sqrt(options.ray_spacing_deg * slab.resolution_m)
        count = math.ceil(wanted * options.fineness ** (1 / 3) / MOST_STRIDE) * MOST_STRIDE
        azimuths = (np.arange(count) + random.Random(options.seed).random()) * (math.tau / count)
        self._headings = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
        stroking = Stroking(
            light.job.medium, light.source, map_bounds(self._cells), _ALL_SHEETS_FROM_M
        )
        onward_m = np.zeros(self._tubes.ring_starts[-1], np.int32)
        scene = light.world, stroking, self._rules, slab.height_m, slab.faint_density
        setting, numbers = Sheeting(*scene, azimuths, self._tubes, onward_m), range(count)
        strokes = light.job.workers.map(
            lambda first: follow_sheets(setting, numbers[first:][:_SHEETS_A_TASK]),
            numbers[::_SHEETS_A_TASK],
        )
        self._strokes = joined(strokes)
        return onward_m

    def _paint_batch(self, canvas: Canvas, emitter: Emitter, batch: Batch) -> None:
        light, kept = self._light, self._kept.get(batch.start)
        if kept:
            log, departures = kept
        else:
            # With the scouts' seed, the tubes that got a scout would be the ones to get a ray.
            own, seed = batch._replace(first_root=0), light.job.options.seed + _PAST_SCOUTS_SEED
            rays = launch(light.source, self._tubes, own, seed).rays
            log, departures = light.trace(rays, self._rules), rays["direction"].astype(np.float32)
        crossing = paint_rays(canvas, light.job.medium, emitter, departures, log)
        if self._keeps and not kept:
            self._kept[batch.start] = joined([log[:crossing]]), departures

    def deposit(self, emitter: Emitter) -> Deposit:
        slab, size_m, canvas = self._slab, self._cells.size_m, build_canvas(self._slab, self._cells)
        workers = self._light.job.workers
        if self._light.has_sheets:
            strokes = self._headings, self._strokes
            workers.split(paint_strokes, len(canvas.sums), canvas, emitter, *strokes, parts=2)
        workers.map(partial(self._paint_batch, canvas, emitter), self._batches)
        per_count = slab.step_m / (FIXED_POINT_ONE * size_m**2 * slab.thickness_m)
        return Deposit(canvas.sums, per_count, size_m < 2.5 * slab.step_m)
