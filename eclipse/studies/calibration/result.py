"""What a calibration returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.plan import Plan
from eclipse.studies.calibration.blocks import Blocks
from eclipse.studies.calibration.measurements import Measurements
from eclipse.studies.presentable import Presentable
from eclipse.studies.setup import Setup

MODEL_TITLES = {
    "before": "The plan as given",
    "empirical": "TR 38.901 with offsets",
    "empirical_spatial": "TR 38.901 with offsets and a spatial correction",
    "offsets": "The plan with offsets only",
    "physical": "Calibrated, without the spatial correction",
    "after": "Calibrated",
}


class Errors(NamedTuple):
    """Of predicted less measured levels: a positive mean is an optimistic model."""

    points: int
    mean_db: float
    sigma_db: float
    rmse_db: float


class FittedValue(NamedTuple):
    key: str  # in the plan, as "table.key"
    before: float
    value: float
    bounds: tuple[float, float]
    folds: tuple[float, ...]  # as each fold fitted it; their spread shows how firm it is

    @property
    def is_at_bound(self) -> bool:
        low, high = self.bounds
        return min(self.value - low, high - self.value) < 0.002 * (high - low)


@dataclass(frozen=True, eq=False)
class CalibrationResult(Presentable):
    """The calibrated plan, and how well it and other models predict held-out measurements."""

    plan: Plan  # calibrated, on all the measurements
    setup: Setup  # of the plan as given
    measurements: Measurements  # those that were used
    server: NDArray[np.str_]  # each one's transmitter: as named, or the calibrated plan's strongest
    blocks: Blocks
    # By the keys of MODEL_TITLES. Each level comes from a fit that never saw its block.
    held_out_dbm: dict[str, NDArray[np.float64]]
    fitted_dbm: NDArray[np.float64]  # by `plan`, which saw them all: no measure of accuracy
    parameters: dict[str, FittedValue]
    options: dict[str, object]

    @property
    def rmse_before_db(self) -> float:
        return self.errors("before").rmse_db

    @property
    def rmse_after_db(self) -> float:
        """On held-out blocks."""
        return self.errors("after").rmse_db

    @property
    def rmse_empirical_db(self) -> float:
        """Of TR 38.901 with fitted offsets, on the same blocks."""
        return self.errors("empirical").rmse_db

    def errors(
        self, model: str = "after", *, transmitter: str | None = None, device: str | None = None
    ) -> Errors:
        """Of a key of `held_out_dbm`: on all points, or on one transmitter's or device's."""
        if model not in self.held_out_dbm:
            raise InputError(f'No model is "{model}". Choose from {", ".join(self.held_out_dbm)}.')
        chosen = np.ones(len(self.server), bool)
        for name, names in ((transmitter, self.server), (device, self.measurements.device)):
            chosen &= name is None or names == name
        if not chosen.any():
            raise InputError("No measurement has that transmitter and device. Check the names.")
        return errors_of((self.held_out_dbm[model] - self.measurements.level_dbm)[chosen])


def errors_of(error_db: NDArray[np.float64]) -> Errors:
    mean_db, sigma_db = float(error_db.mean()), float(error_db.std())
    return Errors(len(error_db), mean_db, sigma_db, float(np.hypot(mean_db, sigma_db)))
