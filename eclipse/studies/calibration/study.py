"""Cross-validates a calibration and its rivals on spatial blocks, then fits to all the points."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError, warn
from eclipse.plan import Plan
from eclipse.plan.calibration import CALIBRATION_VERSION, Calibration
from eclipse.radio.validity import whole_number
from eclipse.studies.calibration import parameters
from eclipse.studies.calibration.blocks import USUAL_BLOCK_M, deal_blocks
from eclipse.studies.calibration.fitting import MOST_SOLVES, Fit, Fitter
from eclipse.studies.calibration.links import Links
from eclipse.studies.calibration.measurements import Measurements
from eclipse.studies.calibration.parameters import CLUTTER, OFFSETS, PARAMETERS, Range, Values
from eclipse.studies.calibration.response import NODES, Response
from eclipse.studies.calibration.result import MODEL_TITLES, CalibrationResult, FittedValue
from eclipse.studies.calibration.screening import link_up, screen
from eclipse.studies.setup import Progress, Setup

_MOST_FOLDS = 20
_SUSPECT_OFFSET_DB = 15.0
_NOTABLE_DB = 0.1


@dataclass(frozen=True, kw_only=True)
class Options:
    fit: Iterable[str] | None
    bounds: Mapping[str, Range]
    spatial: bool
    folds: int
    block_m: float | None
    bin_m: float | None
    indoor: bool
    seed: int

    def __post_init__(self) -> None:
        whole_number("folds", self.folds, 2, _MOST_FOLDS)
        whole_number("seed", self.seed, 0)
        for name, size_m in (("block_m", self.block_m), ("bin_m", self.bin_m)):
            if size_m is not None and not 0.1 <= size_m < math.inf:
                raise InputError(f"{name} is {size_m:g}. Give a length of 0.1 m or more.")


class _Counter:
    """Counts the maps that have been solved."""

    def __init__(self, progress: Progress | None, total: int) -> None:
        self._progress, self.done, self.total = progress, 0, total

    def step(self) -> None:
        self.reach(self.done + 1)

    def reach(self, done: int) -> None:
        self.done = max(done, self.done)
        if self._progress:
            self._progress(min(self.done, self.total), self.total)


def calibrate(
    setup: Setup,
    given: Measurements,
    options: Options,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> CalibrationResult:
    offsets, bounds = parameters.choose(setup, options.fit, options.bounds)
    of_solver = {name: own for name, own in bounds.items() if name != CLUTTER}
    given = screen(setup, given, indoor=options.indoor, bin_m=options.bin_m)
    deal_blocks(given.x, given.y, options.folds, options.block_m, options.seed)  # refuses early

    rounds = (NODES ** len(of_solver) if of_solver else 0) + MOST_SOLVES * (options.folds + 1)
    counter = _Counter(progress, len(setup.sites) * (1 + rounds))
    links, start_dbm = link_up(setup, given, threads, counter.step)
    at, sites = links.measurements, len(np.unique(links.candidates))
    counter.total = counter.done + sites * rounds
    blocks = deal_blocks(at.x, at.y, options.folds, options.block_m, options.seed)
    _warn_of_inputs(links, blocks.size_m, options)

    start, earlier = parameters.values_of(setup), setup.plan.calibration
    response = Response(links, of_solver, start, start_dbm, threads, counter.step)
    fitter = Fitter(links, response, earlier, offsets, bounds.get(CLUTTER))
    empirical, shifted = (
        Fitter(links, Response(links, {}, {}, level_dbm), kept, True, None)
        for level_dbm, kept in ((links.empirical_dbm(), Calibration()), (start_dbm, earlier))
    )
    is_changed = offsets or bool(bounds) or options.spatial

    def fit_plan(training: NDArray[np.intp]) -> dict[str, Fit]:
        physical = fitter.fit(training) if is_changed else Fit({}, earlier, start_dbm)
        if options.spatial:
            return {"physical": physical, "after": fitter.with_spatial(physical, training)}
        return {"after": physical}

    held_out_dbm: dict[str, NDArray[np.float64]] = defaultdict(lambda: np.empty(len(at)))
    held_out_dbm["before"] = links.corrected(start_dbm, earlier).max(axis=0)
    fold_values = []
    for fold in range(options.folds):
        training, is_held = np.flatnonzero(blocks.fold != fold), blocks.fold == fold
        fits = fit_plan(training)
        fits |= {"empirical": empirical.fit(training), "offsets": shifted.fit(training)}
        if options.spatial:
            fits["empirical_spatial"] = empirical.with_spatial(fits["empirical"], training)
        for model, fit in fits.items():
            held_out_dbm[model][is_held] = fitter.levels_dbm(fit).max(axis=0)[is_held]
        fold_values.append(_values_in(fits["after"]))
        counter.reach(counter.total - sites * MOST_SOLVES * (options.folds - fold))

    final = fit_plan(np.arange(len(at)))["after"]
    counter.reach(counter.total)
    level_dbm = fitter.levels_dbm(final)
    servers = links.candidates[level_dbm.argmax(axis=0), np.arange(len(at))]
    result = CalibrationResult(
        _plan_of(setup.plan, final, response) if is_changed else setup.plan,
        setup,
        at,
        np.array([transmitter.name for transmitter in setup.plan.transmitters])[servers],
        blocks,
        {model: held_out_dbm[model] for model in MODEL_TITLES if model in held_out_dbm},
        level_dbm.max(axis=0),
        {
            name: FittedValue(
                f"{PARAMETERS[name].table}.{PARAMETERS[name].key}",
                start[name],
                _values_in(final)[name],
                bounds[name],
                tuple(values[name] for values in fold_values),
            )
            for name in bounds
        },
        {
            **vars(options),
            "fit": [OFFSETS] * offsets + list(bounds),
            "bounds": bounds,
            "block_m": blocks.size_m,
        },
    )
    if is_changed:
        _warn_of_result(result, offsets, options)
    return result


def _values_in(fit: Fit) -> Values:
    return fit.values | {CLUTTER: fit.calibration.clutter_loss_db_per_m}


def _plan_of(plan: Plan, fit: Fit, response: Response) -> Plan:
    wall_loss_db = plan.calibration.wall_loss_db
    calibration = fit.calibration.replace(version=CALIBRATION_VERSION, wall_loss_db=wall_loss_db)
    return parameters.plan_with(plan.replace(calibration=calibration), response.changed(fit.values))


def _warn_of_inputs(links: Links, block_m: float, options: Options) -> None:
    if links.measurements.left_out:
        warn(f"Measurements left out: {links.measurements.describe_left_out()}.")
    if options.block_m is None and block_m < USUAL_BLOCK_M:
        warn(
            f"The measurements cover little ground, so blocks are only {block_m:g} m wide. "
            "Errors elsewhere may be larger than the held-out ones."
        )
    if links.setup.plan.calibration.changes_levels:
        warn(
            "The plan is calibrated already. If that was with these measurements, no figure "
            "that builds on it is held out: start from the original plan."
        )


def _warn_of_result(result: CalibrationResult, offsets: bool, options: Options) -> None:
    calibration = result.plan.calibration
    for name, fitted in result.parameters.items():
        if fitted.is_at_bound and fitted.value != fitted.before:
            warn(
                f"{name} ended at its bound, {fitted.value:g}: it stands in for something "
                "that the plan lacks. Check the antennas, building heights and vegetation."
            )
    own_db = calibration.transmitter_offsets_db if offsets else {}
    if suspects := [name for name, db in own_db.items() if abs(db) > _SUSPECT_OFFSET_DB]:
        warn(
            f'"{suspects[0]}" needs an offset of {own_db[suspects[0]]:+.1f} dB. Check its power '
            "and antenna, and whether the levels are RSRP or received power."
        )
    if offsets and (others := sum(t.name not in own_db for t in result.plan.transmitters)):
        warn(
            f"Transmitters that were not measured take the mean offset, "
            f"{calibration.offset_db:+.1f} dB (calibration.offset_db): {others}."
        )
    if options.spatial and not calibration.spatial:
        warn("The residuals show no pattern in space, so there is no spatial correction.")
    if result.setup.plan.calibration.spatial and not options.spatial:
        warn("The earlier spatial correction does not fit the new parameters, and is dropped.")
    if offsets and result.rmse_after_db > result.errors("offsets").rmse_db + _NOTABLE_DB:
        warn("Offsets alone predict the held-out blocks better. Fit only those (--fit offsets).")
