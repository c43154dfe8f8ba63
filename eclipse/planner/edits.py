"""The edits that the planner's page may make to a plan. None of them can name a file."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eclipse.api.setup import antenna_for, setup_for, transmitting_setup
from eclipse.errors import InputError
from eclipse.plan import Plan, Transmitter
from eclipse.plan.stations import PATTERN_KEYS
from eclipse.planner.follower import check_room
from eclipse.radio.antennas import NAMED_ANTENNAS
from eclipse.studies.setup import Setup, distance_outside_m
from eclipse.views.web.ground import marker_data

_NUMBERS = (
    *("height_m", "power_dbm", "frequency_mhz", "bandwidth_mhz", "azimuth_deg", "downtilt_deg"),
    *("gain_dbi", "horizontal_beamwidth_deg", "vertical_beamwidth_deg"),
)
_NEW_SECTOR = {"gain_dbi": 15.0, "horizontal_beamwidth_deg": 65.0, "vertical_beamwidth_deg": 15.0}
_MOST_UNDOS = 200
_ABOVE_ROOF_M = 2.0


class Candidate(NamedTuple):
    """A place that a site can snap to."""

    name: str
    x: float
    y: float
    height_m: float | None


class IndoorSite(InputError):
    """`remedies` are changes to the refused edit that would put the site outdoors."""

    def __init__(self, message: str, remedies: list[dict[str, Any]]) -> None:
        super().__init__(message)
        self.remedies = remedies


class PlanEditor:
    """The plan as it stands. Each site has a number that stays its own through every edit."""

    def __init__(
        self, plan: Plan, candidates: Sequence[Candidate] = (), antennas: Sequence[Path] = ()
    ) -> None:
        setup = transmitting_setup(_pinned(plan))
        check_room(setup)
        self.setup, self.candidates = setup, candidates
        self.antennas = _antenna_choices(plan, antennas)
        self._ids = list(range(len(plan.transmitters)))
        self._new_ids = count(len(self._ids))
        self._history: list[tuple[list[int], Plan]] = []

    @property
    def can_undo(self) -> bool:
        return bool(self._history)

    def sites(self) -> list[dict[str, Any]]:
        """Each site, as the page lists it."""
        labels = {choice["antenna"]: label for label, choice in self.antennas.items()}
        return [
            {
                **marker_data(site),
                **{key: getattr(site.station, key) for key in _NUMBERS},
                **{"id": number, "antenna": labels[site.station.antenna]},
            }
            for number, site in zip(self._ids, self.setup.sites, strict=True)
        ]

    def index_of(self, site_id: object) -> int:
        if type(site_id) is not int or site_id not in self._ids:
            raise InputError("That site is no longer in the plan. Choose another.")
        return self._ids.index(site_id)

    def apply(self, action: object, site_id: object, values: object) -> int | None:
        """Make an edit, or refuse it and change nothing. Gives the site that it made or changed."""
        if action == "undo":
            if not self._history:
                raise InputError("There is nothing to undo.")
            self.setup = self._setup_of(self._history[-1][1])
            self._ids = self._history.pop()[0]
            return None
        if action not in ("change", "add", "delete") or not isinstance(values, dict):
            raise InputError("An edit is change, add, delete or undo, with a table of values.")
        index, ids, sites = self.index_of(site_id), [*self._ids], [*self.setup.plan.transmitters]
        if action == "delete":
            if len(sites) == 1:
                raise InputError("A map needs one site at least. Add another before deleting this.")
            del ids[index], sites[index]
        elif action == "add":  # a copy of the given site
            sites.append(self._changed(sites[index], {"name": self._free_name(values), **values}))
            ids.append(next(self._new_ids))
        else:
            sites[index] = self._changed(sites[index], values)
        setup = self._setup_of(self.setup.plan.replace(transmitters=tuple(sites)))
        check_room(setup)
        self._history = [*self._history[1 - _MOST_UNDOS :], (self._ids, self.setup.plan)]
        self.setup, self._ids = setup, ids
        return {"add": ids[-1], "change": site_id}.get(action)  # type: ignore[return-value]

    def place_on_map(self, values: dict[str, Any]) -> tuple[float, float]:
        x, y = values.get("x"), values.get("y")
        if not all(isinstance(part, int | float) and abs(part) < 1e9 for part in (x, y)):
            raise InputError("A place needs x and y, as numbers.")
        x, y = np.round([x, y], 2).tolist()  # type: ignore[arg-type]
        if distance_outside_m(self.setup.grid.bounds, x, y):
            raise InputError("That is outside the map. To work there, widen bounds under [area].")
        return x, y

    def _setup_of(self, plan: Plan) -> Setup:
        if plan.scene.buildings:  # it is cut to the area and the sites beyond it
            return setup_for(plan)
        return Setup(plan, self.setup.scene, self.setup.antenna_of)

    def _changed(self, site: Transmitter, values: dict[str, Any]) -> Transmitter:
        for key in values.keys() - {*_NUMBERS, "name", "antenna", "x", "y", "candidate"}:
            raise InputError(f"{key} cannot be edited here. Change it in the plan file.")
        changes = {key: values[key] for key in (*_NUMBERS, "name") if key in values}
        if "antenna" in values:
            if str(values["antenna"]) not in self.antennas:
                raise InputError(f"Choose an antenna among: {', '.join(self.antennas)}.")
            changes = {**dict.fromkeys(PATTERN_KEYS), **self.antennas[values["antenna"]], **changes}
        if "x" in values or "y" in values:
            changes |= _position(*self.place_on_map(values))
        elif "candidate" in values:
            post = self._candidate(values["candidate"])
            changes = {"height_m": post.height_m or site.height_m, **changes}
            changes |= _position(round(post.x, 3), round(post.y, 3))
        changed = site.replace(**changes)
        self._check_outdoors(changed)
        return changed

    def _candidate(self, number: object) -> Candidate:
        if type(number) is not int or not 0 <= number < len(self.candidates):
            raise InputError("There is no such candidate. Reload the page.")
        return self.candidates[number]

    def _free_name(self, values: dict[str, Any]) -> str:
        taken = {site.name for site in self.setup.plan.transmitters}
        own = [self._candidate(values["candidate"]).name] if "candidate" in values else []
        names = [*own, *(f"Site {len(taken) + more}" for more in range(1, len(taken) + 2))]
        return next(name for name in names if name and name not in taken)

    def _check_outdoors(self, site: Transmitter) -> None:
        x, y = self.setup.locate(site)
        if not self.setup.is_indoor(x, y, site.height_m):
            return
        heights_m = np.ceil(site.height_m) + np.arange(1000)
        roof_m = float(heights_m[np.argmin(self.setup.is_indoor(x, y, heights_m))])
        mast_m = roof_m + _ABOVE_ROOF_M
        remedies = [{"label": f"Raise it to {mast_m:g} m", "values": {"height_m": mast_m}}]
        if spot := self.setup.nearest_outdoor(x, y, site.height_m):
            label = f"Move it {np.hypot(spot[0] - x, spot[1] - y):.1f} m, outdoors"
            remedies.append({"label": label, "values": {"x": spot[0], "y": spot[1]}})
        raise IndoorSite(
            f'"{site.name}" would be inside a building: it is {site.height_m:g} m high, and the '
            f"roof there is at about {roof_m:g} m. The plan is unchanged.",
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


def _position(x: float, y: float) -> dict[str, Any]:
    return {"x": x, "y": y, "lon": None, "lat": None}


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
