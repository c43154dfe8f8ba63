"""The empirical model of a site: its scenario, its reach, and its map."""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from eclipse.radio.empirical import decorrelation_m, map_path_loss_db, map_sigma_db
from eclipse.radio.shadowing import shadowing_field
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.core.foliage import NEPERS_PER_DB
from eclipse.tracer.empirical.lookup import (
    SITUATIONS,
    Coarse,
    DensityTable,
    look_up_cells,
    table_distances_m,
)
from eclipse.tracer.job import Job
from eclipse.tracer.pixels.cells import cell_offsets_m, farthest_m
from eclipse.tracer.rays.direct import SEES_DIRECT

_SURROUNDINGS_M = 200.0
_RURAL_BUILT_SHARE = 0.02
_SUBURBAN_ROOFS_M = 10.0
_NO_GAINS = Coarse(np.ones((len(SITUATIONS), 1, 1)), 1)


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


class Fallback:
    """One site's empirical model, out to the far corner of a job's cells."""

    def __init__(self, setup: Setup, site: Site, job: Job) -> None:
        self.scenario = choose_scenario(setup, site)
        self._setup, self._site, self._job = setup, site, job
        self._frequency_hz = site.transmitter.frequency_mhz * 1e6
        self._heights_m = site.station.height_m, job.cells.height_m
        self.distances_m = table_distances_m(farthest_m(job.cells, site.position_m))
        self.loss_db = np.array(  # (NLOS and LOS, distance)
            [
                map_path_loss_db(
                    self.scenario, self.distances_m, self._frequency_hz, *self._heights_m, los
                )
                for los in (False, True)
            ]
        )
        self.loss_db[0] += job.medium.gas_nepers_per_m / NEPERS_PER_DB * self.distances_m

    def range_m(self, allowed_loss_db: float) -> float:
        """Where the median loss without line of sight reaches the allowed one."""
        return float(np.interp(allowed_loss_db, self.loss_db[0], self.distances_m))

    def density(
        self, job: Job, sight: NDArray[np.uint8], gains: Coarse = _NO_GAINS
    ) -> NDArray[np.float32]:
        """As the tracer's, times the `gains` for each of the SITUATIONS."""
        densities = np.exp(-self.loss_db * NEPERS_PER_DB) / job.medium.aperture_m2
        rise_m = self._heights_m[0] - self._heights_m[1]
        table = DensityTable(densities, float(self.distances_m[-1]), rise_m)
        density = np.empty(sight.shape, np.float32)
        wave = job.medium, job.emitter, job.cells
        job.workers.split_map(look_up_cells, sight.shape, table, gains, *wave, sight, density)
        return density

    def add_shadowing(self, density: NDArray[np.float32], sight: NDArray[np.uint8]) -> None:
        """If the plan asks for it. Sectors of one mast share their field."""
        model = self._setup.plan.model
        if not model.shadowing:
            return
        seed = zlib.crc32(f"{model.seed} {self._site.x_m:.1f} {self._site.y_m:.1f}".encode())
        east_m, north_m = cell_offsets_m(self._job.cells, self._site.position_m)
        for los in (False, True):
            situation = self.scenario, self._frequency_hz, los
            field = shadowing_field(east_m, north_m, decorrelation_m(*situation), seed + los)
            chosen = (sight & SEES_DIRECT > 0) == los
            density[chosen] *= np.exp(field[chosen] * map_sigma_db(*situation) * NEPERS_PER_DB)
