"""Sets a list of candidates into a plan's scene, and says which cannot be used."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eclipse.api.setup import setup_for, transmitting_setup
from eclipse.errors import InputError, warn
from eclipse.formats.areas.demand import read_demand
from eclipse.formats.areas.zones import read_zones
from eclipse.formats.tables.candidates import Candidates, read_candidates
from eclipse.plan import Plan, TableFile, Transmitter
from eclipse.plan.messages import suggestion
from eclipse.studies.selection.cover import Floats
from eclipse.studies.setup import Setup, distance_outside_m


class Skipped(NamedTuple):
    name: str
    row: int
    reason: str


class Field(NamedTuple):
    """The setup's sites are the usable candidates, one for each cost, then those that stay."""

    setup: Setup
    costs: Floats
    skipped: list[Skipped]


def field_of(plan: Plan, source: TableFile, template: str | None, keep: Sequence[str]) -> Field:
    if not plan.transmitters:
        raise InputError("The plan has no transmitter to copy. Add one: its place does not matter.")
    pattern = plan.transmitters[0] if template is None else _named(plan, template)
    kept = list({name: _named(plan, name) for name in keep}.values())
    if left := [cell.name for cell in plan.transmitters if cell not in (pattern, *kept)]:
        warn(
            f'"{pattern.name}" is the template, and {len(left)} other transmitters of the plan are '
            f'left out, such as "{left[0]}". Name those that stay (the option "keep").'
        )
    if plan.scene.buildings:
        probe = setup_for(plan.replace(transmitters=kept))
        listed = read_candidates(source, pattern, is_local=probe.scene.frame.crs is None)
    else:  # open ground takes its CRS and its extent from the stations, so both are fixed here
        is_local = plan.scene.crs is None and pattern.lon is None
        listed = read_candidates(source, pattern, is_local=is_local)
        around = [pattern] if plan.area.bounds else _distinct(listed.transmitters, kept)
        probe = setup_for(plan.replace(transmitters=list(dict.fromkeys([*kept, *around]))))
        plan = plan.replace(area=plan.area.replace(bounds=plan.area.bounds or probe.grid.bounds))
        if probe.scene.frame.crs and plan.scene.crs is None:
            plan = plan.replace(scene=plan.scene.replace(crs=probe.scene.frame.crs))
    cells, reasons = _distinct(listed.transmitters, kept), _reasons_to_skip(listed, probe)
    kept += [cell for cell, stays in zip(cells, listed.is_existing, strict=True) if stays]
    usable = np.flatnonzero(~listed.is_existing & (reasons == ""))
    rows = listed.table.row_numbers
    skipped = [
        Skipped(cells[at].name, rows[at], str(reasons[at])) for at in np.flatnonzero(reasons)
    ]
    if not len(usable):
        why = " or ".join(sorted({entry.reason for entry in skipped})) or "marked as existing"
        raise InputError(
            f"{source.file}: every candidate is {why}. "
            "Check their coordinates, CRS and heights, and the bounds under [area]."
        )
    if skipped:
        some = ", ".join(f'"{entry.name}" ({entry.reason})' for entry in skipped[:3])
        more = ", ..." if len(skipped) > 3 else "."
        warn(f"{source.file}: {len(skipped)} of the candidates cannot be used: {some}{more}")
    everything = plan.replace(transmitters=[*(cells[at] for at in usable), *kept])
    return Field(transmitting_setup(everything), listed.costs[usable], skipped)


def demand_of(setup: Setup, target: Path | None, demand: Path | None, indoor: bool) -> Floats:
    """How much each cell counts."""
    if indoor and not setup.plan.model.indoor:
        raise InputError("Indoor cells cannot count while model.indoor = false. Set it to true.")
    grid = setup.grid
    counted = np.ones(grid.shape, bool) if indoor else ~setup.indoor
    weights = counted.astype(float) if demand is None else read_demand(demand, grid, counted)
    if target is not None:
        is_wanted = np.zeros(grid.shape, bool)
        for zone in read_zones(target, grid, "the target"):
            window, inside = zone.cells(grid)
            is_wanted[window] |= inside
        weights *= is_wanted
    if not 0 < weights.sum() < np.inf:
        files = " and ".join(str(path) for path in (target, demand) if path) or "The area"
        raise InputError(f"{files}: no outdoor cell is left to cover. Check the place and the CRS.")
    return weights


def _named(plan: Plan, name: str) -> Transmitter:
    by_name = {cell.name: cell for cell in plan.transmitters}
    if name not in by_name:
        advice = suggestion(name, by_name, f"It has: {', '.join(list(by_name)[:20])}.")
        raise InputError(f'The plan has no transmitter "{name}". {advice}')
    return by_name[name]


def _distinct(cells: Sequence[Transmitter], kept: Sequence[Transmitter]) -> list[Transmitter]:
    """Candidates, renamed where a site that stays has their name."""
    clashing, taken = {cell.name for cell in kept}, {cell.name for cell in (*cells, *kept)}

    def renamed(cell: Transmitter) -> Transmitter:
        name = cell.name
        while name in taken:
            name += "-new"
        taken.add(name)
        return cell.replace(name=name)

    return [renamed(cell) if cell.name in clashing else cell for cell in cells]


def _reasons_to_skip(listed: Candidates, setup: Setup) -> np.ndarray:
    x_m, y_m = listed.table.positions(setup.scene.frame.crs)
    height_m = np.array([cell.height_m for cell in listed.transmitters])
    is_inside = distance_outside_m(setup.grid.bounds, x_m, y_m) == 0
    reasons = np.where(is_inside, "", "outside the area").astype(object)
    rows = np.flatnonzero(is_inside)
    reasons[rows[setup.is_indoor(x_m[rows], y_m[rows], height_m[rows])]] = "inside a building"
    reasons[listed.is_existing] = ""
    return reasons
