"""What counts as covered, and how much each cell counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eclipse.studies.coverage.results import SiteCoverage
from eclipse.studies.network.combined import Coverage
from eclipse.studies.selection.cover import Floats


@dataclass(frozen=True, eq=False)
class Goal:
    demand: Floats  # (rows, columns), in any unit; not zero everywhere
    threshold_dbm: float
    min_sinr_db: float | None = None

    @cached_property
    def counted(self) -> NDArray[np.bool_]:
        return self.demand > 0

    @cached_property
    def weights(self) -> Floats:
        """The percent that each counted cell stands for."""
        demand = self.demand[self.counted]
        return demand * (100 / demand.sum())

    def levels_dbm(self, result: SiteCoverage) -> NDArray[np.float32]:
        """A site's power in the counted cells."""
        if result.received_power_dbm.shape == self.demand.shape:
            return result.received_power_dbm[self.counted]
        power_dbm = np.full(self.demand.shape, np.nan, np.float32)
        power_dbm[result.window] = result.received_power_dbm
        return power_dbm[self.counted]

    def percent_of(self, coverage: Coverage) -> float:
        is_covered = coverage.received_power_dbm >= self.threshold_dbm
        if self.min_sinr_db is not None:
            is_covered &= coverage.network.sinr_db >= self.min_sinr_db
        return float(self.weights[is_covered[self.counted]].sum())
