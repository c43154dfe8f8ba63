"""Mirrored beams on a map. Sheets take those between upright walls, and rays take the rest."""

import math

import numpy as np

from eclipse.tracer.core.emitter import Emitter
from eclipse.tracer.core.vectors import Array, joined
from eclipse.tracer.light import Light
from eclipse.tracer.maps.canvas import FIXED_POINT_ONE, build_canvas, paint_rays, paint_strokes
from eclipse.tracer.maps.deposit import Deposit
from eclipse.tracer.maps.pilots import build_slab, count_rays
from eclipse.tracer.pixels.cells import Cells, map_bounds
from eclipse.tracer.rays.tubes import Batch, batches_of, launch
from eclipse.tracer.sheets.follow import Sheeting, follow_sheets
from eclipse.tracer.sheets.sheet import LEAST_SHARE
from eclipse.tracer.sheets.strokes import Stroking

_SHEETS = 5600  # at 1 m detail
_ALL_SHEETS_FROM_M = 300.0
_SHEETS_A_TASK = 128


class Beams:
    """With `keeps`, the rays that cross the map are traced once for any number of antennas."""

    def __init__(self, light: Light, cells: Cells, keeps: bool) -> None:
        self._light, self._cells, self._keeps = light, cells, keeps
        self._slab = build_slab(light, cells.height_m, cells.size_m)
        faint_density = light.job.options.faint_density
        self._rules = light.rules._replace(
            ceiling_m=self._slab.high_m[2], faint_density=faint_density
        )
        self._strokes: list[Array] = []
        self._tubes, onward_m = light.scouts.layout, None
        if light.has_sheets:
            onward_m = self._follow_sheets()
        self._batches = batches_of(self._tubes, count_rays(light, self._slab, onward_m))
        self._kept: dict[int, tuple[Array, Array]] = {}

    def _follow_sheets(self) -> Array:
        """Keep their strokes; gives `Sheeting.onward_m`."""
        light, cells, options = self._light, self._cells, self._light.job.options
        count = _SHEETS / self._slab.resolution_m * options.fineness**0.5
        numbers = range(math.ceil(count * LEAST_SHARE) * round(1 / LEAST_SHARE))
        azimuths = (
            (np.array(numbers) + np.random.default_rng(options.seed).random())
            * math.tau
            / len(numbers)
        )
        self._headings = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
        stroking = Stroking(light.job.medium, light.source, map_bounds(cells), _ALL_SHEETS_FROM_M)
        onward_m = np.zeros(self._tubes.ring_starts[-1], np.int32)
        setting = Sheeting(
            light.world,
            stroking,
            self._rules,
            cells.height_m,
            azimuths,
            self._tubes,
            onward_m,
            self._slab.faint_density,
        )
        self._strokes = light.job.workers.map(
            lambda first: follow_sheets(setting, numbers[first:][:_SHEETS_A_TASK]),
            numbers[::_SHEETS_A_TASK],
        )
        return onward_m

    def deposit(self, emitter: Emitter) -> Deposit:
        light, slab, canvas = self._light, self._slab, build_canvas(self._slab, self._cells)
        options, rules = light.job.options, self._rules

        def paint(batch: Batch) -> None:
            if batch.start in self._kept:
                log, departures = self._kept[batch.start]
            else:
                rays = launch(
                    light.source, self._tubes, batch._replace(first_root=0), options.seed
                ).rays
                log, departures = light.trace(rays, rules), rays["direction"].astype(np.float32)
            crossing = paint_rays(canvas, light.job.medium, emitter, departures, log)
            if self._keeps and batch.start not in self._kept:
                self._kept[batch.start] = joined([log[:crossing]]), departures

        light.job.workers.map(
            lambda some: paint_strokes(canvas, emitter, self._headings, some), self._strokes
        )
        light.job.workers.map(paint, self._batches)
        per_count = slab.step_m / (FIXED_POINT_ONE * self._cells.size_m**2 * slab.thickness_m)
        return Deposit(canvas.sums, per_count, self._cells.size_m < 2.5 * slab.step_m)
