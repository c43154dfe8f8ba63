"""What can be fitted, within which bounds, and where each value lives in a plan."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from eclipse.errors import InputError
from eclipse.plan import Plan
from eclipse.plan.messages import suggestion
from eclipse.studies.coverage.lines import named_environment
from eclipse.studies.coverage.methods import method_in_effect
from eclipse.studies.setup import Setup

Range = tuple[float, float]
Values = dict[str, float]  # by the names in PARAMETERS


class Parameter(NamedTuple):
    table: str  # of the plan
    key: str
    bounds: Range  # unless the user gives others
    limits: Range  # of the user's bounds
    decimals: int


OFFSETS, CLUTTER = "offsets", "clutter"
PARAMETERS = {
    "wall_loss": Parameter("calibration", "wall_loss_db", (-3, 15), (-10, 40), 2),
    "scattering": Parameter("scene", "scattering_coefficient", (0.05, 0.9), (0, 1), 3),
    "diffraction": Parameter("model", "diffraction_gain_db", (-10, 20), (-30, 30), 2),
    CLUTTER: Parameter("calibration", "clutter_loss_db_per_m", (0, 0.2), (-0.2, 1), 5),
    "trust": Parameter("calibration", "trust_scale", (0, 2.5), (0, 4), 2),
    "street_loss": Parameter("calibration", "clutter_scale", (0, 2), (0, 4), 2),
    "pattern_fill": Parameter("calibration", "scattered_gain_db", (-12, 12), (-30, 30), 1),
}
OF_TRACER = ("wall_loss", "scattering", "diffraction")  # each value costs a trace
OF_ESTIMATE = ("trust", "street_loss", "pattern_fill")
_CLUTTER_OVER_ESTIMATE = (-0.1, 0.2)  # which has clutter already, and perhaps too much
NAMES = (OFFSETS, *PARAMETERS)


def known_names(fit: Iterable[str] | None) -> list[str] | None:
    if fit is None:
        return None
    return [_known(name) for name in ([fit] if isinstance(fit, str) else fit)]


def choose(
    setup: Setup, fit: list[str] | None, bounds: Mapping[str, Range]
) -> tuple[bool, dict[str, Range]]:
    """Whether offsets are fitted, and the bounds of each other parameter that is."""
    idle = _without_effect(setup)
    names = [name for name in NAMES if name not in idle] if fit is None else fit
    for name in idle.keys() & set(names):
        raise InputError(f"{name} cannot be fitted: {idle[name]}. Leave it out.")
    ranges = {name: parameter.bounds for name, parameter in PARAMETERS.items() if name in names}
    if CLUTTER in ranges and "trust" not in idle:
        ranges[CLUTTER] = _CLUTTER_OVER_ESTIMATE
    for given, (low, high) in bounds.items():
        if (name := _known(given)) not in ranges:
            takers = ", ".join(ranges) or "none"
            raise InputError(f"Bounds on {name} have no effect. Those that take bounds: {takers}.")
        least, most = PARAMETERS[name].limits
        if not least <= low < high <= most:
            raise InputError(
                f"The bounds of {name} are {low:g} to {high:g}. "
                f"Give a lower and a higher value from {least:g} to {most:g}."
            )
        ranges[name] = low, high
    return OFFSETS in names, ranges


def values_of(setup: Setup) -> Values:
    """The plan's own. Where materials scatter differently, the mean over the triangles."""
    values = {
        name: getattr(getattr(setup.plan, parameter.table), parameter.key)
        for name, parameter in PARAMETERS.items()
    }
    if values["scattering"] is None:
        own = np.array([material.scattering_coefficient for material in setup.scene.materials])
        used = own[setup.scene.triangle_materials]
        values["scattering"] = round(math.fsum(used) / max(len(used), 1), 3)
    return values


def plan_with(plan: Plan, values: Values) -> Plan:
    for name, value in values.items():
        table, key, *_ = PARAMETERS[name]
        plan = plan.replace(**{table: getattr(plan, table).replace(**{key: value})})
    return plan


def setup_with(setup: Setup, values: Values) -> Setup:
    """As if the changed plan had been loaded afresh."""
    scene = setup.scene
    if "scattering" in values:
        *materials, ground = (
            each and dataclasses.replace(each, scattering_coefficient=values["scattering"])
            for each in (*scene.materials, scene.ground)
        )
        scene = dataclasses.replace(scene, materials=tuple(filter(None, materials)), ground=ground)
    return Setup(plan_with(setup.plan, values), scene, setup.antenna_of)


def _known(name: str) -> str:
    keys = {parameter.key: own for own, parameter in PARAMETERS.items()}
    written = name.strip().lower().replace("-", "_")
    if (found := keys.get(written, written)) not in NAMES:
        advice = suggestion(written, NAMES, f"Choose from {', '.join(NAMES)}.")
        raise InputError(f'"{name}" is not something that can be fitted. {advice}')
    return found


def _without_effect(setup: Setup) -> dict[str, str]:
    """The parameters that change nothing in this plan, each with the reason."""
    model, scene = setup.plan.model, setup.scene
    if model.method == "winner2":
        return dict.fromkeys((*OF_TRACER, *OF_ESTIMATE), 'method is "winner2"')
    idle = {key: f"model.{key} is false" for key in ("scattering", "diffraction")}
    idle = {key: reason for key, reason in idle.items() if not getattr(model, key)}
    if not len(scene.triangles_m):
        edges = ("diffraction",) if scene.terrain is None else ()
        streets = () if named_environment(model) else OF_ESTIMATE
        names = ("wall_loss", "scattering", *edges, *streets)
        idle |= dict.fromkeys(names, "the scene has no buildings")
    if method_in_effect(setup) != "hybrid":
        idle |= dict.fromkeys(OF_ESTIMATE, "this plan's maps do not allow for street clutter")
    return idle
