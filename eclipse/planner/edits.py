"""The edits that the planner's page may make to a plan."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eclipse.api.setup import antenna_for, setup_for, transmitting_setup
from eclipse.errors import InputError
from eclipse.plan import Plan, Transmitter
from eclipse.plan.stations import PATTERN_KEYS
from eclipse.planner.follower import check_room
from eclipse.planner.requests import Edit
from eclipse.radio.antennas import NAMED_ANTENNAS
from eclipse.studies.setup import Setup, distance_outside_m, require_sites

_NEW_SECTOR = {"gain_dbi": 15.0, "horizontal_beamwidth_deg": 65.0, "vertical_beamwidth_deg": 15.0}
_PLACE_KEYS = ("x", "y", "lon", "lat", "candidate")
_MOST_UNDOS = 200
_ABOVE_ROOF_M = 2.0
_SECTORS_APART_DEG = 120.0

Cells = dict[int, Transmitter]  # by a number that stays a cell's own through every edit


class Candidate(NamedTuple):
    """A place that a site can snap to."""

    name: str
    x: float
    y: float
    height_m: float | None


class MisplacedSite(InputError):
    """`remedies` are changes to the refused edit that would let the site stand."""

    def __init__(self, message: str, remedies: dict[str, dict[str, Any]]) -> None:
        super().__init__(f"{message} The plan is unchanged.")
        self.remedies = [{"label": label, "values": values} for label, values in remedies.items()]


class PlanEditor:
    """The plan as it stands, and as it was before each edit."""

    def __init__(
        self, plan: Plan, candidates: Sequence[Candidate] = (), antennas: Sequence[Path] = ()
    ) -> None:
        setup = transmitting_setup(_pinned(plan))
        check_room(setup)
        self.setup, self.candidates = setup, candidates
        self.antennas = _antenna_choices(plan, antennas)
        self.cells: Cells = dict(enumerate(plan.transmitters))
        self._new_ids = count(len(self.cells))
        self._history: list[Cells] = []

    @property
    def can_undo(self) -> bool:
        return bool(self._history)

    def cell(self, cell_id: int | None) -> Transmitter:
        if cell_id is None or cell_id not in self.cells:
            raise InputError("That site is no longer in the plan. Choose another.")
        return self.cells[cell_id]

    def apply(self, edit: Edit) -> int | None:
        """Make an edit, or refuse it and change nothing. Gives the cell that it made or changed."""
        if edit.action == "undo":
            if not self._history:
                raise InputError("There is nothing to undo.")
            self._adopt(self._history[-1])
            self._history.pop()
            return None
        chosen, values = self.cell(edit.id), edit.values.model_dump(exclude_unset=True)
        assert edit.id is not None
        is_whole = (
            edit.whole_site or edit.action == "add" or not values.keys().isdisjoint(_PLACE_KEYS)
        )
        own = self._site_of(edit.id) if is_whole else {edit.id: chosen}
        if edit.action == "delete":
            made, cells = {}, {key: cell for key, cell in self.cells.items() if key not in own}
        else:
            made = self._changed(own, chosen, values)
            if edit.action == "add":
                made = self._copies(made.values(), values)
            elif edit.action == "sector":
                made = self._with_sector(edit.id, made[edit.id])
            cells = self.cells | made
        if not any(cell.active for cell in cells.values()):
            raise InputError("A map needs one site at least. Add or switch on another first.")
        before = self.cells
        self._adopt(cells)
        self._history = [*self._history[1 - _MOST_UNDOS :], before]
        return next((key for key in made if key not in before), edit.id if made else None)

    def place_on_map(self, x: float, y: float) -> tuple[float, float]:
        if not distance_outside_m(self.setup.grid.bounds, x, y) <= 0:
            raise InputError("That is outside the map. To work there, widen bounds under [area].")
        return round(x, 2), round(y, 2)

    def _adopt(self, cells: Cells) -> None:
        plan = self.setup.plan.replace(transmitters=tuple(cells.values()))
        if plan.scene.buildings:  # it is cut to the area and the sites beyond it
            setup = setup_for(plan)
        else:
            setup = Setup(plan, self.setup.scene, self.setup.antenna_of)
        require_sites(setup)
        check_room(setup)
        self.setup, self.cells = setup, cells

    def _site_of(self, cell_id: int) -> Cells:
        site = self.cells[cell_id].site
        return {k: c for k, c in self.cells.items() if k == cell_id or (site and c.site == site)}

    def _changed(self, cells: Cells, chosen: Transmitter, values: dict[str, Any]) -> Cells:
        """`chosen` goes to the place in `values`, and the others keep their place beside it."""
        changes = {key: value for key, value in values.items() if key not in _PLACE_KEYS}
        if "antenna" in values:
            if values["antenna"] not in self.antennas:
                raise InputError(f"Choose an antenna among: {', '.join(self.antennas)}.")
            changes = {**dict.fromkeys(PATTERN_KEYS), **changes, **self.antennas[values["antenna"]]}
            changes |= {key: values[key] for key in PATTERN_KEYS if key in values}
        place, start = self._place_in(values), self.setup.locate(chosen)
        if "candidate" in values and (height_m := self._candidate(values).height_m):
            changes = {"height_m": height_m, "height_above": "ground", **changes}
        changed = {}
        for key, cell in cells.items():
            own = {name: new for name, new in changes.items() if name != "name" or cell is chosen}
            if place:
                x, y = np.round(np.subtract(self.setup.locate(cell), start) + place, 3).tolist()
                own |= {"x": x, "y": y, "lon": None, "lat": None}
            changed[key] = cell.replace(**own)
            if changed[key].active or place:
                self._check_stands(changed[key], cell, place)
        return changed

    def _place_in(self, values: dict[str, Any]) -> tuple[float, float] | None:
        frame = self.setup.scene.frame
        if "candidate" in values:
            return self._candidate(values)[1:3]
        if "lon" in values:
            if frame.crs is None:
                raise InputError("This scene is in local metres. Give x and y.")
            return self.place_on_map(*frame.from_lonlat(values["lon"], values["lat"]))
        return self.place_on_map(values["x"], values["y"]) if "x" in values else None

    def _candidate(self, values: dict[str, Any]) -> Candidate:
        if not 0 <= values["candidate"] < len(self.candidates):
            raise InputError("There is no such candidate. Reload the page.")
        return self.candidates[values["candidate"]]

    def _copies(self, cells: Iterable[Transmitter], values: dict[str, Any]) -> Cells:
        """As a new site. The user's own columns, such as PCI, describe the old one."""
        sites = {cell.site_name for cell in self.cells.values()}
        own = [self._candidate(values).name] if "candidate" in values else []
        numbered = (f"Site {number}" for number in count(len(sites) + 1))
        name = values.get("name") or next(self._free(chain(own, numbered)))
        names = self._free(f"{name}-{number}" for number in count(1))
        return {
            next(self._new_ids): cell.replace(
                **({"name": next(names), "site": name} if cell.site else {"name": name}),
                **({"attributes": {}} if cell.attributes else {}),
            )
            for cell in cells
        }

    def _with_sector(self, cell_id: int, cell: Transmitter) -> Cells:
        """The cell, now of a site, and a copy that points into the widest gap of its carrier."""
        cell = cell.replace(site=cell.site_name)
        mates = self._site_of(cell_id).values()
        alike = (one for one in (cell, *mates) if one.frequency_mhz == cell.frequency_mhz)
        taken_deg = sorted(one.azimuth_deg % 360 for one in alike)
        gaps_deg = np.diff([*taken_deg, taken_deg[0] + 360])
        turn_deg = min(float(gaps_deg.max()) / 2, _SECTORS_APART_DEG)
        azimuth_deg = (taken_deg[gaps_deg.argmax()] + turn_deg) % 360
        name = next(self._free(f"{cell.site}-{number}" for number in count(len(mates) + 1)))
        sector = cell.replace(name=name, azimuth_deg=azimuth_deg, attributes={})
        return {cell_id: cell, next(self._new_ids): sector}

    def _free(self, names: Iterable[str]) -> Iterator[str]:
        taken = {name for cell in self.cells.values() for name in (cell.name, cell.site_name)}
        return (name for name in names if name and name not in taken)

    def _check_stands(
        self, cell: Transmitter, before: Transmitter, place: tuple[float, float] | None
    ) -> None:
        setup, remedies = self.setup, {}
        x, y = setup.locate(cell)
        roof_m = setup.roof_height_m(x, y)
        if cell.height_above == "roof" and roof_m is None:
            with suppress(InputError):  # it had no roof before either
                height_m = round(setup.height_above_ground_m(before), 1)
                on_mast = {"height_m": height_m, "height_above": "ground"}
                remedies[f"Put it on a mast of {height_m:g} m"] = on_mast
            raise MisplacedSite(
                f'"{cell.site_name}" stands on a roof, and there is none here.', remedies
            )
        if not setup.is_indoor(x, y, setup.height_above_ground_m(cell)):
            return
        mast_m = math.ceil(roof_m or cell.height_m) + _ABOVE_ROOF_M
        remedies[f"Raise it to {mast_m:g} m"] = {"height_m": mast_m, "height_above": "ground"}
        if spot := setup.nearest_outdoor(x, y, cell.height_m):
            to_x, to_y = np.subtract(spot, (x, y)) + (place or (x, y))
            remedies[f"Move it {math.dist(spot, (x, y)):.1f} m, outdoors"] = {"x": to_x, "y": to_y}
        raise MisplacedSite(
            f'"{cell.name}" would be inside a building: it is {cell.height_m:g} m high, and the '
            f"roof there is at about {roof_m or 0:.0f} m.",
            remedies,
        )


def _pinned(plan: Plan) -> Plan:
    """On open ground the area and the CRS follow the sites, unless the plan states them."""
    setup = transmitting_setup(plan)
    if plan.area.bounds is None and setup.scene.extent is None:
        plan = plan.replace(area=plan.area.replace(bounds=setup.grid.bounds))
    if setup.grid.crs and not (plan.scene.crs or plan.scene.buildings or plan.scene.terrain):
        plan = plan.replace(scene=plan.scene.replace(crs=setup.grid.crs))
    return plan


def _antenna_choices(plan: Plan, files: Sequence[Path]) -> dict[str, dict[str, Any]]:
    """By label, the keys that each sets: the built-in ones, the plan's files and further files."""
    choices: dict[str, dict[str, Any]] = {name: {"antenna": name} for name in NAMED_ANTENNAS}
    choices["sector"] = {"antenna": "sector", **_NEW_SECTOR}
    further = [Transmitter(name="a", x=0, y=0, height_m=1, antenna=path) for path in files]
    for site in (*plan.transmitters, *further):
        known = [choice["antenna"] for choice in choices.values()]
        if isinstance(site.antenna, Path) and site.antenna not in known:
            antenna_for(plan, site)  # a bad file is refused now
            label = str(site.antenna) if site.antenna.name in choices else site.antenna.name
            choices[label] = {key: getattr(site, key) for key in ("antenna", *PATTERN_KEYS)}
    return choices
