"""The method `hybrid`: the trace, turned into an estimate of what will be measured."""

import math

import numpy as np
from numpy.typing import NDArray

from eclipse.studies.coverage.estimate import FITTED, Forecast, blend_db, forecast
from eclipse.studies.coverage.lines import lines_to
from eclipse.studies.coverage.outdoors import Floats, Gains, Method
from eclipse.studies.coverage.results import Source
from eclipse.studies.coverage.sharing import UNSHARED, Shared
from eclipse.studies.coverage.winner import Shadowing, choose_scenario
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.job import Job
from eclipse.tracer.pixels.cells import OUTDOOR, Cells, cell_offsets_m, farthest_m, keep_cells

_FADING_SHARE = 0.2  # of `trace_radius_m`: the trust falls to nothing over this last part
_SOLE_WEIGHT = 0.99  # a source with more weight than this names the pixel


class Hybrid(Method):
    street_sigma_db = FITTED.street_sigma_db

    def __init__(self, setup: Setup, site: Site, job: Job, traced: Method) -> None:
        super().__init__(setup, site, job, traced.shared)
        self._traced, self.watch = traced, traced.watch
        self.scenario = choose_scenario(setup, site)
        self._shadowing = Shadowing(setup, site, self.scenario)

    def trace_radius_m(self, cells: Cells) -> float:
        return self.setup.plan.model.trace_radius_m or float(
            math.ceil(farthest_m(cells, self.site.position_m))
        )

    def on_pixels(self, cells: Cells) -> Gains:
        with self.watch.timing(Source.WINNER2):
            lattice, nodes_m = self.lattice_over(cells)
            at_nodes = forecast_at(self.setup, self.site, self.job, nodes_m, self.shared)
        east_m, north_m = cell_offsets_m(cells, self.site.position_m)
        wanted = cells
        if self.setup.plan.model.trace_radius_m:
            wanted = keep_cells(cells, lattice.spread(at_nodes.trust) > 0)
        traced_db, _, _, source = self._traced.on_pixels(wanted)
        gains = Gains(
            np.empty_like(traced_db), traced_db, np.empty(source.shape, np.float16), source
        )

        def estimate(start: int, stop: int) -> None:
            rows = slice(start, stop)
            expected = Forecast(*(lattice.spread(layer, rows) for layer in at_nodes))
            level_db = blend_db(traced_db[rows], expected)
            if self.setup.plan.model.shadowing:
                level_db += expected.sigma_db * self._shadowing.on_grid(east_m, north_m[rows])
            np.copyto(level_db, -np.inf, where=cells.flags[rows] & OUTDOOR == 0)
            found = _gains(level_db, traced_db[rows], expected)
            for layer in range(len(gains)):
                gains[layer][rows] = found[layer]

        with self.watch.timing(Source.BLEND):
            self.job.workers.split_map(estimate, source.shape)
        return gains

    def at_points(self, points_m: Floats) -> Gains:
        expected = forecast_at(self.setup, self.site, self.job, points_m, self.shared)
        traced_db = self._traced.at_points(points_m).level_db
        level_db = blend_db(traced_db, expected)
        if self.setup.plan.model.shadowing:
            level_db += expected.sigma_db * self._shadowing.at_points(points_m)
        return _gains(level_db, np.where(expected.trust > 0, traced_db, -np.inf), expected)


def forecast_at(
    setup: Setup, site: Site, job: Job, points_m: Floats, shared: Shared = UNSHARED
) -> Forecast:
    """At receivers in the local frame, under the plan's calibration and `trace_radius_m`."""
    expected = forecast(lines_to(setup, site, job, points_m, shared), setup.plan.calibration)
    if radius_m := setup.plan.model.trace_radius_m:
        left = 1 - np.hypot(*(points_m - site.position_m).T[:2]) / radius_m
        kept = np.clip(left / _FADING_SHARE, 0, 1)
        lit_law_db = expected.law_db + kept * (expected.lit_law_db - expected.law_db)
        return expected._replace(trust=kept * expected.trust, lit_law_db=lit_law_db)
    return expected


def _gains(level_db: NDArray, traced_db: NDArray, expected: Forecast) -> Gains:
    source = np.full(level_db.shape, Source.BLEND, np.uint8)
    np.copyto(source, Source.TRACED.value, where=expected.trust > _SOLE_WEIGHT)
    np.copyto(source, Source.WINNER2.value, where=expected.trust < 1 - _SOLE_WEIGHT)
    np.minimum(level_db, 0, out=level_db)
    return Gains(level_db, np.maximum(level_db, traced_db), expected.sigma_db, source)
