"""Each measurement with the transmitters that it may have heard, and what models give for them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eclipse.plan.calibration import Calibration
from eclipse.radio.tr38901 import los_db, nlos_db
from eclipse.studies.calibration.measurements import Measurements
from eclipse.studies.coverage.corrections import correction_db
from eclipse.studies.coverage.points import predict_points
from eclipse.studies.network.spectrum import rsrp_offset_db
from eclipse.studies.setup import Setup, Site

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_PROBE_CELL_M = 3.0
_PROBE_MARGIN_CELLS = 10
_MACRO_MAST_M = 17.5  # halfway between the masts of TR 38.901's UMi and UMa
_LOWEST_M = 1.1  # that TR 38.901's breakpoint allows
_NEAREST_M = 10.0  # that TR 38.901 holds for


@dataclass(frozen=True, eq=False)
class Links:
    """Levels are (candidates, measurements), in the measured quantity. The strongest serves."""

    setup: Setup
    measurements: Measurements
    candidates: Indices  # into the plan's transmitters; a named one fills its whole column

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

    def solved_dbm(
        self, setup: Setup, threads: int | None, step: Callable[[], None], *, cropped: bool = False
    ) -> Floats:
        """The levels under a variant of the setup; NaN where nothing is predicted."""
        level_dbm = np.empty(self.candidates.shape)
        for site, own, points in self.by_site():
            level_dbm[own] = solve_site(setup, site, self.measurements, points, threads, cropped)
            step()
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
            level_dbm[own] = sent_dbm - loss_db - _below_power_db(site, at)
        return level_dbm


def solve_site(
    setup: Setup,
    site: Site,
    at: Measurements,
    points: Indices,
    threads: int | None,
    cropped: bool = False,
) -> Floats:
    """One site's level at some measurements, before the corrections that are added to a map.

    `cropped` solves coarser cells, and only around those measurements.
    """
    x_m, y_m = at.x[points], at.y[points]
    area = setup.plan.area.replace(bounds=setup.grid.bounds)
    if cropped:
        cell_m = max(area.cell_size_m, _PROBE_CELL_M)
        margin_m = _PROBE_MARGIN_CELLS * cell_m
        low_m, high_m = (end([x_m, y_m], axis=1) for end in (np.min, np.max))
        area = area.replace(bounds=(*(low_m - margin_m), *(high_m + margin_m)), cell_size_m=cell_m)
    plan = setup.plan.replace(
        area=area,
        transmitters=(site.transmitter,),
        calibration=Calibration(wall_loss_db=setup.plan.calibration.wall_loss_db),
    )
    alone = Setup(plan, setup.scene, setup.antenna_of)
    power_dbm = predict_points(alone, x_m, y_m, at.height_m[points], threads=threads)[0]
    return power_dbm - _below_power_db(site, at)


def _below_power_db(site: Site, measurements: Measurements) -> float:
    """How far the measured quantity lies below the received power."""
    return rsrp_offset_db(site.transmitter) if measurements.quantity == "rsrp_dbm" else 0.0
