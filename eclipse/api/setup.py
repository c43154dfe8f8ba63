"""Loads what a plan names, once, and hands it to the studies."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from eclipse.errors import InputError
from eclipse.formats.city import load_scene
from eclipse.plan import Plan
from eclipse.plan.section import memo_of
from eclipse.plan.stations import PATTERN_KEYS, Station
from eclipse.radio.antennas import NAMED_ANTENNAS, Antenna, Sector
from eclipse.scene.scene import Bounds, Scene
from eclipse.studies.setup import Setup

Point = tuple[float, float]

_SCENES_KEPT = 3
_FARTHEST_M = 100_000.0  # from the area; beyond it, a position is a mistake


class _Loaded(NamedTuple):
    settings: dict[str, Any]  # only those given: stating a default can override a file
    bounds: Bounds | None
    outside: frozenset[Point]  # the places beyond `bounds` that the scene was widened for
    scene: Scene


def setup_for(
    plan: Plan, *, keep_near: Sequence[Point] = (), keep_near_lonlat: Sequence[Point] = ()
) -> Setup:
    """The plan with its scene and antennas, which it keeps and shares with its copies.

    The scene is whole around the area, the plan's stations and the two lists of places.
    """
    stations = (*plan.transmitters, *plan.receivers)
    for station in stations:
        _at_origin_of(station, partial(antenna_for, plan))
    xy = [(s.x, s.y) for s in stations if s.x is not None and s.y is not None]
    lonlat = [(s.lon, s.lat) for s in stations if s.lon is not None and s.lat is not None]
    scene = _scene_for(plan, [*xy, *keep_near], [*lonlat, *keep_near_lonlat])
    setup = Setup(plan, scene, partial(antenna_for, plan))
    for station in stations:
        _at_origin_of(station, partial(_check_station, setup))
    return setup


def transmitting_setup(
    plan: Plan, *, keep_near: Sequence[Point] = (), keep_near_lonlat: Sequence[Point] = ()
) -> Setup:
    """As `setup_for`, for a study that needs transmitters: there are some, and all can stand."""
    if not plan.transmitters:
        raise InputError(
            'The plan has no transmitter. Add a [[transmitter]], or transmitters = "sites.csv".'
        )
    setup = setup_for(plan, keep_near=keep_near, keep_near_lonlat=keep_near_lonlat)
    for transmitter in plan.transmitters:
        if "origin" in memo_of(transmitter):
            _at_origin_of(transmitter, setup.place)
    return setup


def antenna_for(plan: Plan, station: Station) -> Antenna:
    """The station's pattern. Stations that describe the same one get the same object."""
    antennas = memo_of(plan).setdefault("antennas", {})
    key = (station.antenna, *(getattr(station, name) for name in PATTERN_KEYS))
    if key not in antennas:
        antennas[key] = _antenna(plan, station)
    return antennas[key]


def check_near(plan: Plan, scene: Scene, x: float, y: float, subject: str) -> None:
    """Refuse a place so far from the area that its coordinates must be wrong."""
    region = plan.area.bounds or scene.extent
    if region is None or _distance_m(region, x, y) <= _FARTHEST_M:
        return
    advice = "Check its coordinates, and the area's bounds, against the scene's CRS."
    if _distance_m(region, y, x) <= _FARTHEST_M:
        advice = "Its x and y look swapped."
    elif scene.frame.crs is not None:
        from pyproj import Transformer

        to_scene = Transformer.from_crs(4326, scene.frame.crs, always_xy=True)
        lon, lat = to_scene.transform(x, y, direction="INVERSE")
        if _distance_m(region, *to_scene.transform(lat, lon)) <= _FARTHEST_M:
            advice = f"Its lon and lat look swapped: write lon = {lat:.6f}, lat = {lon:.6f}."
        elif _distance_m(region, *to_scene.transform(x, y)) <= _FARTHEST_M:
            advice = "Its x and y look like degrees: give them as lon and lat."
    distance_km = _distance_m(region, x, y) / 1000
    how_far = f"{distance_km:.0f} km" if math.isfinite(distance_km) else "half the world away"
    raise InputError(f"{subject} lies {how_far} from the area. {advice}")


def _check_station(setup: Setup, station: Station) -> None:
    frame = setup.scene.frame
    subject = f'The {type(station).__name__.lower()} "{station.name}"'
    if station.x is not None and station.y is not None:
        check_near(setup.plan, setup.scene, station.x, station.y, subject)
    elif station.lon is not None and station.lat is not None and frame.crs is not None:
        x, y = frame.from_lonlat(station.lon, station.lat)
        check_near(setup.plan, setup.scene, x, y, subject)


def _at_origin_of(station: Station, check: Callable[[Station], object]) -> None:
    """Run a check of a station, and name the row that it came from if that fails."""
    try:
        check(station)
    except InputError as error:
        if origin := memo_of(station).get("origin"):
            raise InputError(f"{origin}: {error}") from None
        raise


def _antenna(plan: Plan, station: Station) -> Antenna:
    if isinstance(station.antenna, Path):
        from eclipse.formats.antennas import read_antenna

        pattern = read_antenna(station.antenna)
        memo_of(plan).setdefault("partners", {})[station.antenna] = pattern.files
        return pattern.antenna(gain_dbi=station.gain_dbi, flip=bool(station.flip_pattern))
    if station.antenna != "sector":
        return NAMED_ANTENNAS[station.antenna]
    given = station.model_dump(include=set(PATTERN_KEYS), exclude_none=True)
    return Sector(given.pop("gain_dbi"), **given)


def _scene_for(plan: Plan, xy: list[Point], lonlat: list[Point]) -> Scene:
    """A kept scene if a fresh load would give the same one; else a fresh one."""
    settings, bounds = plan.scene.model_dump(exclude_unset=True), plan.area.bounds

    def outside(scene: Scene) -> frozenset[Point]:
        if not plan.scene.buildings:  # open ground takes its frame from the stations
            return frozenset([*xy, *lonlat])
        if bounds is None or scene.frame.crs is None:
            return frozenset(place for place in xy if bounds and _distance_m(bounds, *place))
        places = [*xy, *(scene.frame.from_lonlat(*place) for place in lonlat)]
        return frozenset(place for place in places if _distance_m(bounds, *place))

    kept: list[_Loaded] = memo_of(plan).setdefault("scenes", [])
    for loaded in kept:
        if loaded[:2] == (settings, bounds) and loaded.outside == outside(loaded.scene):
            return loaded.scene
    scene = load_scene(plan.scene, bounds=bounds, keep_near=xy, keep_near_lonlat=lonlat)
    kept[:] = [_Loaded(settings, bounds, outside(scene), scene), *kept[: _SCENES_KEPT - 1]]
    return scene


def _distance_m(bounds: Bounds, x: float, y: float) -> float:
    west, south, east, north = bounds
    return math.hypot(max(west - x, 0, x - east), max(south - y, 0, y - north))
