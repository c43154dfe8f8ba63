"""What is to be covered, and what counts as covered."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.studies.coverage.results import SiteCoverage
from eclipse.studies.network.combined import Coverage
from eclipse.studies.network.layers import NetworkLayers
from eclipse.studies.network.spectrum import Spectrum, rsrp_offset_db
from eclipse.studies.selection.demand import Demand
from eclipse.studies.setup import Site


class Reception(NamedTuple):
    """What one site gives each place of the demand."""

    power_dbm: NDArray[np.float32]
    is_enough: NDArray[np.bool_]  # by the threshold, whatever the interference


@dataclass(frozen=True, eq=False)
class Goal:
    demand: Demand
    threshold_dbm: float
    is_rsrp: bool = False
    probability: float | None = None  # with which the threshold must be reached
    min_sinr_db: float | None = None
    band: str | None = None  # the only one that counts, such as "3500mhz"
    terminal_gain_db: float = 0.0  # which a site's own map leaves out

    def reception(self, site: Site, result: SiteCoverage) -> Reception:
        demand = self.demand
        power_dbm = demand.pick(result.received_power_dbm, result.window)
        power_dbm += np.float32(self.terminal_gain_db)
        level_dbm = power_dbm - np.float32(self.is_rsrp and rsrp_offset_db(site.transmitter))
        if self.probability is not None:
            level_dbm = self._cautious(level_dbm, demand.pick(result.sigma_db, result.window))
        return Reception(demand.best(power_dbm), demand.best(level_dbm) >= self.threshold_dbm)

    def covered(self, coverage: Coverage) -> NDArray[np.bool_]:
        """For each place of the demand, by the map of a whole network."""
        pick, layers = self.demand.pick, band_layers(coverage, self.band)
        if layers is None:
            return np.zeros(len(self.demand.weights), bool)
        level_dbm = pick(layers.rsrp_dbm if self.is_rsrp else layers.received_power_dbm)
        if self.probability is not None:
            level_dbm = self._cautious(level_dbm, pick(layers.sigma_db))
        is_covered = level_dbm >= self.threshold_dbm
        if self.min_sinr_db is not None:
            is_covered &= pick(layers.sinr_db) >= self.min_sinr_db
        return self.demand.best(is_covered)

    def _cautious(self, level_dbm: NDArray[Any], sigma_db: NDArray[Any]) -> NDArray[Any]:
        """The level that is reached with the goal's probability."""
        assert self.probability is not None
        return level_dbm - np.float32(NormalDist().inv_cdf(self.probability)) * sigma_db


def band_layers(coverage: Coverage, band: str | None) -> NetworkLayers | None:
    """Those of a band, if it is on the air. Its lowest carrier, which names it, may be absent."""
    if band is None:
        return coverage.network
    spectrum = Spectrum(coverage.plan.active_transmitters, coverage.plan.network)
    number = spectrum.band_near(float(band.removesuffix("mhz")))
    return None if number is None else coverage.bands[spectrum.band_names[number]]
