"""Each measurement with the transmitters that it may have heard, and what models give for them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eclipse.plan.calibration import Calibration
from eclipse.radio.path_loss.tr38901 import los_db, nlos_db
from eclipse.studies.calibration.measurements import Measurements
from eclipse.studies.calibration.solving import Solver, below_power_db
from eclipse.studies.coverage.corrections import correction_db
from eclipse.studies.setup import Setup, Site

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_MACRO_MAST_M = 17.5  # halfway between the masts of TR 38.901's UMi and UMa
_LOWEST_M = 1.1  # that TR 38.901's breakpoint allows
_NEAREST_M = 10.0  # that TR 38.901 holds for


@dataclass(frozen=True, eq=False)
class Links:
    """Levels are (candidates, measurements), in the measured quantity. The strongest serves."""

    setup: Setup
    measurements: Measurements
    candidates: Indices  # into the plan's transmitters; a named one fills its whole column
    solver: Solver

    @cached_property
    def devices(self) -> tuple[list[str], Indices]:
        """Their names, and each measurement's index among them."""
        names, index = np.unique(self.measurements.device, return_inverse=True)
        return names.tolist(), index

    @cached_property
    def distance_m(self) -> Floats:
        x_m, y_m = np.array([(site.x_m, site.y_m) for site in self.setup.sites]).T[
            :, self.candidates
        ]
        return np.hypot(self.measurements.x - x_m, self.measurements.y - y_m)

    def by_site(self) -> Iterator[tuple[Site, NDArray[np.bool_], Indices]]:
        """Each site in use, its links, and the measurement of each of those."""
        for index in np.unique(self.candidates):
            own = self.candidates == index
            yield self.setup.sites[index], own, own.nonzero()[1]

    def corrected(self, level_dbm: Floats, calibration: Calibration) -> Floats:
        """What the devices would read, given the solver's levels."""
        names, index = self.devices
        device_db = np.array([calibration.device_offsets_db.get(name, 0.0) for name in names])
        level_dbm, x_m, y_m = level_dbm + device_db[index], self.measurements.x, self.measurements.y
        for site, own, points in self.by_site():
            level_dbm[own] += correction_db(calibration, site, x_m[points], y_m[points])
        return level_dbm

    def solved_dbm(self, setup: Setup) -> Floats:
        """The levels under a variant of the setup; NaN where nothing is predicted."""
        level_dbm = np.empty(self.candidates.shape)
        for site, own, points in self.by_site():
            level_dbm[own] = self.solver.level_dbm(setup, site, self.measurements, points)
        return level_dbm

    def empirical_dbm(self) -> Floats:
        """TR 38.901 without line of sight, through each antenna's pattern: no city in it."""
        level_dbm, at = np.empty(self.candidates.shape), self.measurements
        for site, own, points in self.by_site():
            places_m = self.setup.local_m(at.x[points], at.y[points], at.height_m[points])
            away_m = places_m - site.position_m
            ahead, right, up = site.orientation @ away_m.T
            angles = np.arctan2(right, ahead), np.arctan2(up, np.hypot(ahead, right))
            sent_dbm = site.transmitter.power_dbm + site.antenna.gain_dbi(*np.degrees(angles))
            scenario = "UMa" if site.station.height_m >= _MACRO_MAST_M else "UMi"
            distance_m = np.maximum(np.linalg.norm(away_m, axis=1), _NEAREST_M)
            link = scenario, distance_m, site.transmitter.frequency_mhz * 1e6
            mast_m = np.maximum(site.station.height_m, _LOWEST_M)
            handset_m = np.maximum(at.height_m[points], _LOWEST_M)
            loss_db = np.maximum(los_db(*link, mast_m, handset_m), nlos_db(*link, handset_m))
            level_dbm[own] = sent_dbm - loss_db - below_power_db(site, at)
        return level_dbm
