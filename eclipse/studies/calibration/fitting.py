"""Bounded least squares on the training points. Nothing here reads another point's level."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.plan.calibration import OFFSET_LIMIT_DB, Calibration
from eclipse.studies.calibration.kriging import krige
from eclipse.studies.calibration.links import Links
from eclipse.studies.calibration.parameters import CLUTTER, PARAMETERS, Range, Values
from eclipse.studies.calibration.response import Response

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

MOST_SOLVES = 3  # of the plan's own cells, in one fit
_SETTLED_SHARE = 0.02  # of a parameter's range: a smaller step is not worth a solve
# Crossing its whole range costs a parameter as much as one error of this size. That holds in
# place what the data say nothing about, and hardly moves the rest.
_PRIOR_DB = 5.0
_OFFSET_PRIOR_POINTS = 0.25  # likewise for the spread among transmitters and among devices
_MOST_REASSIGNMENTS = 8


class Fit(NamedTuple):
    values: Values  # of the solver's parameters
    calibration: Calibration  # what is added to the solver's levels
    solved_dbm: Floats  # with `values`, for every link


@dataclass(frozen=True, eq=False)
class Fitter:
    links: Links
    response: Response
    given: Calibration  # supplies what is not fitted
    offsets: bool
    clutter: Range | None

    def fit(self, training: Indices) -> Fit:
        """Fits to the interpolated response, solves there, and corrects the response by that."""
        values, bounds = self.response.start, self.response.bounds
        for solves in range(MOST_SOLVES if bounds else 0):
            better = self._fit_levels(training, values, bounds)[0]
            steps = [abs(better[key] - values[key]) / np.ptp(bounds[key]) for key in bounds]
            if solves and max(steps) < _SETTLED_SHARE:
                break
            values = better
        calibration = self._fit_levels(training, values, {})[1]
        return Fit(values, calibration, self.response.solved_dbm(values))

    def with_spatial(self, fit: Fit, training: Indices) -> Fit:
        """Adds a correction for what `fit` leaves over at each transmitter's points."""
        at, level_dbm = self.links.measurements, self.levels_dbm(fit)[:, training]
        servers = self.links.candidates[level_dbm.argmax(axis=0), training]
        residual_db = at.level_dbm[training] - level_dbm.max(axis=0)
        spatial = {}
        for server in np.unique(servers):
            own = servers == server
            if correction := krige(at.x[training[own]], at.y[training[own]], residual_db[own]):
                spatial[self.links.setup.plan.transmitters[server].name] = correction
        return fit._replace(calibration=fit.calibration.replace(spatial=spatial))

    def levels_dbm(self, fit: Fit) -> Floats:
        return self.links.corrected(fit.solved_dbm, fit.calibration)

    def _fit_levels(
        self, training: Indices, around: Values, free: dict[str, Range]
    ) -> tuple[Values, Calibration]:
        """Where the server is not named, it and the fit are found in turns."""
        solved_dbm = self.response.solved_dbm(around)
        missed_db = solved_dbm - self.response.estimate_dbm(around)
        known_db = self.links.corrected(missed_db, self._unfitted())
        serving = self.links.corrected(solved_dbm, self.given)[:, training].argmax(axis=0)
        for _ in range(_MOST_REASSIGNMENTS):
            values, calibration = self._fit_links((serving, training), known_db, around, free)
            level_dbm = self.response.estimate_dbm(values) + missed_db
            before = serving
            serving = self.links.corrected(level_dbm, calibration)[:, training].argmax(axis=0)
            if (serving == before).all():
                break
        return values, calibration

    def _unfitted(self) -> Calibration:
        dropped = {"version", "wall_loss_db", "spatial"}
        if self.offsets:
            dropped |= {"offset_db", "transmitter_offsets_db", "device_offsets_db"}
        if self.clutter:
            dropped |= {"clutter_loss_db_per_m", "clutter_range_m"}
        return Calibration(**self.given.model_dump(exclude=dropped, exclude_unset=True))

    def _fit_links(
        self,
        used: tuple[Indices, Indices],
        known_db: Floats,
        around: Values,
        free: dict[str, Range],
    ) -> tuple[Values, Calibration]:
        from scipy.optimize import least_squares

        links, response = self.links, self.response
        free = free | ({CLUTTER: self.clutter} if self.clutter else {})
        start = response.start | {CLUTTER: self.given.clutter_loss_db_per_m}
        target_dbm = links.measurements.level_dbm[used[1]] - known_db[used]
        probes_dbm, distance_m = response.probes_dbm[:, *used], links.distance_m[used]
        offsets = _Offsets(links, used) if self.offsets else None

        def left_over_db(values: Values) -> Floats:
            loss_db = values.get(CLUTTER, 0.0) * distance_m
            return target_dbm - response.weights(values) @ probes_dbm + loss_db

        low, high = np.reshape(list(free.values()), (-1, 2)).T
        prior = np.clip(([start[name] for name in free] - low) / (high - low), 0, 1)

        def values_at(shares: Floats) -> Values:
            return around | dict(zip(free, (low + shares * (high - low)).tolist(), strict=True))

        def errors_db(shares: Floats) -> Floats:
            residual_db = left_over_db(values_at(shares))
            residual_db = offsets.removed_from(residual_db) if offsets else residual_db
            return np.append(residual_db, _PRIOR_DB * (shares - prior))

        values = dict(around)
        if free:
            firsts = np.clip(prior, 0.01, 0.99), np.full(len(free), 0.5)
            tries = [least_squares(errors_db, first, bounds=(0, 1)) for first in firsts]
            values = values_at(min(tries, key=lambda found: found.cost).x)
            values |= {name: round(values[name], PARAMETERS[name].decimals) + 0.0 for name in free}
        calibration = self._unfitted()
        if offsets:
            calibration = offsets.stored_in(calibration, left_over_db(values), self.given)
        if self.clutter:
            calibration = calibration.replace(
                clutter_loss_db_per_m=values.pop(CLUTTER),
                clutter_range_m=float(np.ceil(distance_m.max())),
            )
        return values, calibration


class _Offsets:
    """A level common to all, and each transmitter's and device's departure from it."""

    def __init__(self, links: Links, used: tuple[Indices, Indices]) -> None:
        from scipy import sparse

        servers, server = np.unique(links.candidates[used], return_inverse=True)
        devices, device = np.unique(links.devices[1][used[1]], return_inverse=True)
        self._transmitters = [links.setup.plan.transmitters[index].name for index in servers]
        self._devices = [links.devices[0][index] for index in devices]
        columns = np.column_stack([0 * server, 1 + server, 1 + len(servers) + device]).ravel()
        rows = np.arange(len(columns)) // 3
        self._design = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
        pull = np.diag([0.0] + [_OFFSET_PRIOR_POINTS] * (len(servers) + len(devices)))
        self._inverse = np.linalg.inv((self._design.T @ self._design).toarray() + pull)

    def removed_from(self, residual_db: Floats) -> Floats:
        return residual_db - self._design @ self._solve(residual_db)

    def stored_in(self, fresh: Calibration, residual_db: Floats, given: Calibration) -> Calibration:
        """Transmitters and devices that were not measured keep any offset they were given."""
        common_db, own_db, device_db = np.split(
            self._solve(residual_db), [1, 1 + len(self._transmitters)]
        )

        def named(names: list[str], offsets_db: Floats) -> dict[str, float]:
            bounded_db = np.clip(offsets_db, -OFFSET_LIMIT_DB, OFFSET_LIMIT_DB).round(2) + 0.0
            return dict(zip(names, bounded_db.tolist(), strict=True))

        transmitters = given.transmitter_offsets_db | named(self._transmitters, common_db + own_db)
        devices = named(self._devices, device_db) if any(self._devices) else {}
        fresh = fresh.replace(
            **named(["offset_db"], common_db), transmitter_offsets_db=transmitters
        )
        if devices := given.device_offsets_db | devices:
            return fresh.replace(device_offsets_db=devices)
        return fresh

    def _solve(self, residual_db: Floats) -> Floats:
        return self._inverse @ (self._design.T @ residual_db)
