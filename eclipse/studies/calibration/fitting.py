"""Bounded least squares on the training points. Nothing here reads another point's level."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.plan.calibration import OFFSET_LIMIT_DB, Calibration
from eclipse.studies.calibration.blocks import square_of
from eclipse.studies.calibration.kriging import krige
from eclipse.studies.calibration.links import Links
from eclipse.studies.calibration.measurements import Measurements
from eclipse.studies.calibration.parameters import (
    CLUTTER,
    OF_ESTIMATE,
    OF_TRACER,
    PARAMETERS,
    Range,
    Values,
)
from eclipse.studies.calibration.response import Response
from eclipse.studies.coverage.methods import method_in_effect

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

MOST_SOLVES = 3  # in one fit
_SETTLED_SHARE = 0.02  # of a parameter's range: a smaller step is not worth a trace
# A parameter is expected within a quarter of its range of the plan's value. That holds in place
# what the data say little about. Neighbours share their errors, so a square counts as one witness.
_PRIOR_SHARE = 0.25
# The estimate has been fitted to drive tests already, and has a clutter loss of its own.
_ESTIMATE_SHARE, _CLUTTER_SHARE = 0.05, 0.01
_WITNESS_M = 50.0
_PATCH_M = 100.0  # about what a spatial correction resolves between the measurements
_LEAST_ERROR_DB = 1.25
_MOST_NOISE_ROUNDS = 20
_SETTLED_DB = 0.001
_LARGEST_STEP_DB = 5.0  # of an offset, in one round: a reading hardly follows a buried signal
_OFFSET_PRIOR_POINTS = 0.25  # holds in place the spread among transmitters and among devices
_FAINTEST_BELOW_NOISE_DB = 6.0  # a reading cannot tell weaker signals apart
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
    local: bool = False  # whether only differences between neighbours count

    def fit(self, training: Indices) -> Fit:
        """Fits to the interpolated response, solves there, and corrects the response by that."""
        values, bounds = self.response.start, self.response.bounds
        for solves in range(MOST_SOLVES if bounds else 0):
            better = self._fit_levels(training, values, bounds)[0]
            traced = {key: values[key] for key in OF_TRACER if key in bounds}
            steps = [abs(better[key] - values[key]) / np.ptp(bounds[key]) for key in traced]
            if solves and max(steps, default=0) < _SETTLED_SHARE:
                better |= traced
            if better == values:
                break
            values = better
        calibration = self._fit_levels(training, values, {})[1]
        return Fit(values, calibration, self.response.solved_dbm(values))

    def with_spatial(self, fit: Fit, training: Indices) -> Fit:
        """Adds a correction for what `fit` leaves over at each transmitter's points.

        That takes care of the broad errors, so the estimate is first fitted again to the detail.
        """
        if free := {key: own for key, own in self.response.bounds.items() if key in OF_ESTIMATE}:
            values = replace(self, local=True, clutter=None)._fit_levels(
                training, fit.values, free
            )[0]
            calibration = self._fit_levels(training, values, {})[1]
            fit = Fit(values, calibration, self.response.solved_dbm(values))
        at, level_dbm = self.links.measurements, self.levels_dbm(fit)[:, training]
        servers = self.links.candidates[level_dbm.argmax(axis=0), training]
        residual_db, weights = _signal_residuals(at, training, level_dbm.max(axis=0))
        spatial = {}
        for server in np.unique(servers):
            own = servers == server
            places_m = at.x[training[own]], at.y[training[own]]
            if correction := krige(*places_m, residual_db[own], weights[own]):
                spatial[self.links.setup.plan.active_transmitters[server].name] = correction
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
        at, points = links.measurements, used[1]
        probes_dbm, distance_m = response.probes_dbm[:, *used], links.distance_m[used]
        offsets = _Offsets(links, used) if self.offsets else None

        square = square_of(at.x[points], at.y[points], _PATCH_M)
        patch = np.unique(square + 1j * links.candidates[used], return_inverse=True)[1]

        def signal_dbm(values: Values) -> Floats:
            loss_db = values.get(CLUTTER, 0.0) * distance_m
            return known_db[used] + response.weights(values) @ probes_dbm - loss_db

        low, high = np.reshape(list(free.values()), (-1, 2)).T
        prior = np.clip(([start[name] for name in free] - low) / (high - low), 0, 1)

        spread = np.full(len(free), _PRIOR_SHARE)
        if method_in_effect(links.setup) == "hybrid":
            spread[:] = [_CLUTTER_SHARE if name == CLUTTER else _ESTIMATE_SHARE for name in free]

        def values_at(shares: Floats) -> Values:
            return around | dict(zip(free, (low + shares * (high - low)).tolist(), strict=True))

        def errors_db(shares: Floats) -> Floats:
            level_dbm = signal_dbm(values_at(shares))
            level_dbm = offsets.added_to(level_dbm) if offsets else level_dbm
            error_db = at.level_dbm[points] - at.heard_dbm(level_dbm, points)
            if self.local:
                error_db -= (np.bincount(patch, error_db) / np.bincount(patch))[patch]
            return error_db

        def likeliest(error_db: float, *firsts: Floats) -> Floats:
            def misfit_db(shares: Floats) -> Floats:
                return np.append(errors_db(shares), error_db * (shares - prior) / spread)

            tries = [least_squares(misfit_db, first, bounds=(0, 1), ftol=1e-6) for first in firsts]
            return np.asarray(min(tries, key=lambda found: found.cost).x)

        values = dict(around)
        if free:
            shares = likeliest(_LEAST_ERROR_DB, prior.clip(0.01, 0.99), np.full(len(free), 0.5))
            error_db = _shared_error_db(at.x[points], at.y[points], errors_db(shares))
            if error_db > _LEAST_ERROR_DB:
                shares = likeliest(error_db, shares.clip(0.01, 0.99))
            values = values_at(shares)
            values |= {name: round(values[name], PARAMETERS[name].decimals) + 0.0 for name in free}
        calibration = self._unfitted()
        if offsets:
            calibration = offsets.stored_in(calibration, signal_dbm(values), self.given)
        if self.clutter:
            calibration = calibration.replace(
                clutter_loss_db_per_m=values.pop(CLUTTER),
                clutter_range_m=float(np.ceil(distance_m.max())),
            )
        return values, calibration


def _shared_error_db(x_m: Floats, y_m: Floats, error_db: Floats) -> float:
    """The error that independent points would need, to say as little as these do."""
    squares = square_of(x_m, y_m, _WITNESS_M)
    return float(np.sqrt((np.bincount(squares, error_db) ** 2).sum() / len(error_db)))


def _signal_residuals(
    at: Measurements, points: Indices, signal_dbm: Floats
) -> tuple[Floats, Floats]:
    """The dB that each signal lacks to give its reading, and how much the reading says of that."""
    noise_dbm, measured_dbm = at.noise_floor_dbm[points], at.level_dbm[points]
    noise_share = np.nan_to_num(10 ** ((noise_dbm - measured_dbm) / 10))
    wanted_dbm = measured_dbm + 10 * np.log10(np.maximum(1 - noise_share, 1e-9))
    faintest_dbm = noise_dbm - _FAINTEST_BELOW_NOISE_DB
    wanted_dbm, signal_dbm = np.fmax(wanted_dbm, faintest_dbm), np.fmax(signal_dbm, faintest_dbm)
    return wanted_dbm - signal_dbm, at.signal_share((wanted_dbm + signal_dbm) / 2, points) ** 2


class _Offsets:
    """A level common to all, and each transmitter's and device's departure from it."""

    def __init__(self, links: Links, used: tuple[Indices, Indices]) -> None:
        from scipy import sparse

        servers, server = np.unique(links.candidates[used], return_inverse=True)
        devices, device = np.unique(links.devices[1][used[1]], return_inverse=True)
        self._transmitters = [links.setup.plan.active_transmitters[index].name for index in servers]
        self._devices = [links.devices[0][index] for index in devices]
        columns = np.column_stack([0 * server, 1 + server, 1 + len(servers) + device]).ravel()
        rows = np.arange(len(columns)) // 3
        self._design = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
        self._pull = np.diag([0.0] + [_OFFSET_PRIOR_POINTS] * (len(servers) + len(devices)))
        self._inverse = np.linalg.inv((self._design.T @ self._design).toarray() + self._pull)
        self._at, self._points = links.measurements, used[1]

    def added_to(self, signal_dbm: Floats) -> Floats:
        return signal_dbm + self._design @ self._solve(signal_dbm)

    def stored_in(self, fresh: Calibration, signal_dbm: Floats, given: Calibration) -> Calibration:
        """Transmitters and devices that were not measured keep any offset they were given."""
        common_db, own_db, device_db = np.split(
            self._solve(signal_dbm), [1, 1 + len(self._transmitters)]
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

    def _solve(self, signal_dbm: Floats) -> Floats:
        """Directly; and then by Gauss-Newton, if the receivers' noise is known."""
        at, points, design = self._at, self._points, self._design
        measured_dbm = at.level_dbm[points]
        offsets_db = self._inverse @ (design.T @ (measured_dbm - signal_dbm))
        for _ in range(_MOST_NOISE_ROUNDS * np.isfinite(at.noise_floor_dbm[points]).any()):
            level_dbm = signal_dbm + design @ offsets_db
            slope = at.signal_share(level_dbm, points)
            error_db = measured_dbm - at.heard_dbm(level_dbm, points)
            normal = (design.T @ design.multiply(slope[:, None] ** 2)).toarray() + self._pull
            wanted = design.T @ (slope * error_db) - self._pull @ offsets_db
            step_db = np.linalg.lstsq(normal, wanted)[0]
            largest_db = np.abs(step_db).max()
            offsets_db += step_db * min(1, _LARGEST_STEP_DB / max(largest_db, _SETTLED_DB))
            if largest_db < _SETTLED_DB:
                break
        return np.asarray(offsets_db)
