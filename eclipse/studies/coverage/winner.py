"""The method `winner2`: an empirical law, in sight or out of it as the geometry has it."""

import math
import zlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.radio.path_loss.empirical import decorrelation_m, map_path_loss_db, map_sigma_db
from eclipse.radio.path_loss.shadowing import shadowing_at, shadowing_field
from eclipse.studies.coverage.outdoors import Floats, Gains, Method
from eclipse.studies.coverage.results import Source
from eclipse.studies.coverage.sharing import Shared
from eclipse.studies.coverage.tracing import ground_loss_db, pixels_in_sight, points_in_sight
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.core.foliage import NEPERS_PER_DB
from eclipse.tracer.empirical.lookup import (
    NULL_FLOOR,
    DensityTable,
    aim_lines,
    look_up_cells,
    table_distances_m,
)
from eclipse.tracer.job import Job
from eclipse.tracer.pixels.cells import Cells, cell_offsets_m, farthest_m

_SURROUNDINGS_M = 200.0
_RURAL_BUILT_SHARE = 0.02
_SUBURBAN_ROOFS_M = 10.0


def choose_scenario(setup: Setup, site: Site) -> str:
    """B1 below the roofs around the site; above them C2, or C1 if they are low; D1 in the open."""
    if setup.plan.model.scenario != "auto":
        return setup.plan.model.scenario
    x_m, y_m, height_m, area_m2 = setup.prepared.roofs
    east_m, north_m, _ = site.position_m
    near = np.flatnonzero((x_m - east_m) ** 2 + (y_m - north_m) ** 2 < _SURROUNDINGS_M**2)
    if area_m2[near].sum() < _RURAL_BUILT_SHARE * math.pi * _SURROUNDINGS_M**2:
        return "D1"
    roofs_m = np.average(height_m[near], weights=area_m2[near])
    if site.station.height_m < roofs_m:
        return "B1"
    return "C1" if roofs_m < _SUBURBAN_ROOFS_M else "C2"


class Shadowing:
    """A site's random field of unit variance. Sectors of one mast share theirs."""

    def __init__(self, setup: Setup, site: Site, scenario: str, los: bool = False) -> None:
        seed = zlib.crc32(f"{setup.plan.model.seed} {site.x_m:.1f} {site.y_m:.1f}".encode())
        frequency_hz, self._site = site.transmitter.frequency_mhz * 1e6, site
        self._field = decorrelation_m(scenario, frequency_hz, los), seed + los

    def on_grid(self, east_m: Floats, north_m: Floats) -> NDArray[np.float32]:
        """The axes count from the site."""
        return shadowing_field(east_m, north_m, *self._field)

    def at_points(self, points_m: Floats) -> Floats:
        east_m, north_m, _ = (points_m - self._site.position_m).T
        return shadowing_at(east_m, north_m, *self._field)


class Winner(Method):
    """The bare ground's loss takes over where it is the greater, as behind a hill."""

    scenario: str

    def __init__(self, setup: Setup, site: Site, job: Job, shared: Shared) -> None:
        super().__init__(setup, site, job, shared)
        self.scenario = choose_scenario(setup, site)
        self._frequency_hz = site.transmitter.frequency_mhz * 1e6
        self.street_sigma_db = map_sigma_db(self.scenario, self._frequency_hz, False)
        self._shadowings = [Shadowing(setup, site, self.scenario, los) for los in (False, True)]

    def on_pixels(self, cells: Cells) -> Gains:
        with self.watch.timing(Source.WINNER2):
            job = self.job
            los = self.shared.once("sight", lambda: pixels_in_sight(job, cells))
            distances_m = table_distances_m(farthest_m(cells, self.site.position_m))
            table = DensityTable(self._densities(distances_m, cells.height_m), distances_m[-1])
            lattice, nodes_m = self.lattice_over(cells)
            densities = self._densities(*self._distances_and_heights_m(nodes_m))
            shading = self._ground_shading(nodes_m, densities)
            level_db, wave = np.empty(los.shape, np.float32), (job.medium, job.emitter, cells)
            east_m, north_m = cell_offsets_m(cells, self.site.position_m)

            def fill(start: int, stop: int) -> None:
                rows = slice(start, stop)
                look_up_cells(start, stop, table, *wave, los, level_db)
                self.to_gain_db(level_db[rows])
                if shading.any():
                    hidden_db, lit_db = (lattice.spread(layer, rows) for layer in shading)
                    level_db[rows] -= np.where(los[rows], lit_db, hidden_db)
                if self.setup.plan.model.shadowing:
                    draws = [each.on_grid(east_m, north_m[rows]) for each in self._shadowings]
                    self._add_shadowing(level_db[rows], los[rows], draws)

            job.workers.split_map(fill, los.shape)
            return self._gains(level_db, los)

    def at_points(self, points_m: Floats) -> Gains:
        job, aimed = self.job, np.empty((3, len(points_m)))
        aim_lines(0, len(points_m), job.medium, job.emitter, points_m, aimed)
        los, (distance_m, pattern, foliage_nepers) = points_in_sight(job, points_m), aimed
        hidden, lit = densities = self._densities(*self._distances_and_heights_m(points_m))
        hidden_db, lit_db = self._ground_shading(points_m, densities)
        lit = lit * pattern * np.exp(-foliage_nepers - job.medium.gas_nepers_per_m * distance_m)
        level_db = self.to_gain_db(np.where(los, lit, hidden * pattern.clip(NULL_FLOOR)))
        level_db -= np.where(los, lit_db, hidden_db)
        if self.setup.plan.model.shadowing:
            draws = [each.at_points(points_m) for each in self._shadowings]
            self._add_shadowing(level_db, los, draws)
        return self._gains(level_db, los)

    def _distances_and_heights_m(self, points_m: Floats) -> tuple[Floats, Floats]:
        x_m, y_m, z_m = points_m.T
        height_m = (z_m - self.setup.scene.ground_height_m(x_m, y_m)).round(6)
        return np.hypot(x_m - self.site.position_m[0], y_m - self.site.position_m[1]), height_m

    def _densities(self, distances_m: Floats, height_m: ArrayLike) -> Floats:
        """As the tracer's, without the antenna: (out of sight and in sight, distances)."""
        link = self.scenario, distances_m, self._frequency_hz, self.site.station.height_m, height_m
        nepers = np.array([map_path_loss_db(*link, los) for los in (False, True)]) * NEPERS_PER_DB
        nepers[0] += self.job.medium.gas_nepers_per_m * distances_m
        return np.exp(-nepers) / self.job.medium.aperture_m2

    def _ground_shading(self, points_m: Floats, densities: Floats) -> Floats:
        """By how many dB the bare ground leaves less than each of the two `densities`."""
        sphere_m2 = 4 * np.pi * ((points_m - self.site.position_m) ** 2).sum(axis=1)
        own_loss_db = -10 * np.log10(np.maximum(densities * sphere_m2, 1e-300))
        return np.maximum(ground_loss_db(self.job, points_m)[0] - own_loss_db.clip(0), 0)

    def _sigma_db(self, los: NDArray[np.bool_]) -> NDArray[np.float16]:
        sigmas_db = [map_sigma_db(self.scenario, self._frequency_hz, lit) for lit in (False, True)]
        return np.array(sigmas_db, np.float16).take(los.view(np.uint8))

    def _add_shadowing(self, level_db: NDArray, los: NDArray[np.bool_], draws: list) -> None:
        level_db += self._sigma_db(los) * np.where(los, draws[1], draws[0])
        np.minimum(level_db, 0, out=level_db)

    def _gains(self, level_db: NDArray, los: NDArray[np.bool_]) -> Gains:
        source = np.full(los.shape, Source.WINNER2, np.uint8)
        return Gains(level_db, level_db, self._sigma_db(los), source)
