"""A plan together with what its files hold: all that a study needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.errors import InputError
from eclipse.plan import Plan, Transmitter
from eclipse.plan.stations import Station
from eclipse.radio.antennas import Antenna
from eclipse.scene.grid import Grid
from eclipse.scene.scene import Bounds, Scene
from eclipse.studies.memory import check_fits
from eclipse.tracer.core.emitter import Emitter, antenna_axes, build_emitter
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.pixels.cells import OUTDOOR, Cells
from eclipse.tracer.pixels.survey import find_indoor
from eclipse.tracer.prepared import PreparedScene, prepare

Progress = Callable[[int, int], None]  # done, total

_OPEN_GROUND_MARGIN_M = 500.0  # around the stations, where nothing else sets the area
_FARTHEST_STATION_M = 50_000.0  # from the area
_SEARCH_RADII_M = np.concatenate([np.arange(0.2, 10, 0.2), np.arange(10, 151, 1.0)])
_SEARCH_BEARINGS = 32
_COMPASS = (
    "east",
    "north-east",
    "north",
    "north-west",
    "west",
    "south-west",
    "south",
    "south-east",
)


@dataclass(frozen=True, eq=False)
class Site:
    """A station in its place."""

    station: Station
    x_m: float  # in the scene's CRS
    y_m: float
    position_m: tuple[float, float, float]  # in the local frame
    antenna: Antenna
    orientation: NDArray[np.float64]  # rows: boresight, right and up, in the local frame

    @property
    def transmitter(self) -> Transmitter:
        if not isinstance(self.station, Transmitter):
            raise InputError(f'"{self.station.name}" is a receiver; this needs a transmitter.')
        return self.station

    @property
    def emitter(self) -> Emitter:
        slant_deg = self.station.slant_deg
        return build_emitter(self.position_m, self.orientation, self.antenna, slant_deg)


class Setup:
    """Cheap to make: what takes time is kept with the scene."""

    def __init__(self, plan: Plan, scene: Scene, antenna_of: Callable[[Station], Antenna]) -> None:
        self.plan = plan
        self.scene = scene
        self.antenna_of = antenna_of

    @property
    def prepared(self) -> PreparedScene:
        return prepare(self.scene)

    @cached_property
    def grid(self) -> Grid:
        bounds = self.plan.area.bounds or self.scene.extent or self._around_stations()
        grid = Grid.covering(bounds, self.plan.area.cell_size_m, self.scene.frame.crs)
        check_fits(grid)
        return grid

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """One for each of the plan's transmitters."""
        return tuple(self.place(transmitter) for transmitter in self.plan.transmitters)

    def cells(self, workers: Workers | None = None) -> Cells:
        height_m = self.plan.area.receiver_height_m
        return self.prepared.cells(self.grid, height_m, workers or Workers())

    @property
    def indoor(self) -> NDArray[np.bool_]:
        """Which of the grid's cells lie inside a building."""
        return self.cells().flags & OUTDOOR == 0

    def locate(self, station: Station) -> tuple[float, float]:
        """x and y in the scene's CRS."""
        if station.x is not None and station.y is not None:
            return station.x, station.y
        if self.scene.frame.crs is None or station.lon is None or station.lat is None:
            raise InputError(
                f'"{station.name}" is placed by lon and lat, but the scene has no CRS. '
                "Give x and y, or set crs under [scene]."
            )
        return self.scene.frame.from_lonlat(station.lon, station.lat)

    def place(self, station: Station) -> Site:
        """Put a station in the scene. One that is far away or inside a building is refused."""
        x_m, y_m = self.locate(station)
        self._check_near(station, x_m, y_m)
        if self.is_indoor(x_m, y_m, station.height_m):
            raise InputError(self._describe_indoor(station, x_m, y_m))
        east_m, north_m, up_m = self.local_m(x_m, y_m, station.height_m).tolist()
        azimuth_deg = station.azimuth_deg + self.scene.frame.true_north_deg(x_m, y_m)
        axes = antenna_axes(azimuth_deg, station.downtilt_deg)
        return Site(station, x_m, y_m, (east_m, north_m, up_m), self.antenna_of(station), axes)

    def local_m(self, x_m: ArrayLike, y_m: ArrayLike, height_m: ArrayLike) -> NDArray[np.float64]:
        """Local (..., xyz) of points given in the CRS and above ground."""
        east_m = np.asarray(x_m, float) - self.scene.frame.origin_m[0]
        north_m = np.asarray(y_m, float) - self.scene.frame.origin_m[1]
        up_m = self.scene.ground_height_m(east_m, north_m) + np.asarray(height_m, float)
        return np.stack(np.broadcast_arrays(east_m, north_m, up_m), axis=-1)

    def is_indoor(self, x_m: ArrayLike, y_m: ArrayLike, height_m: ArrayLike) -> NDArray[np.bool_]:
        """Whether points lie inside a building. Arcades, bridges and canopies are outdoors."""
        points_m = self.local_m(x_m, y_m, height_m)
        indoor = np.empty(points_m.shape[:-1], bool)
        bvh = self.prepared.world.bvh
        find_indoor(0, indoor.size, bvh, points_m.reshape(-1, 3), indoor.reshape(-1))
        return indoor

    def nearest_outdoor(
        self, x_m: float, y_m: float, height_m: float
    ) -> tuple[float, float] | None:
        """The nearest free x and y at the same height above ground, within 150 m."""
        bearings = np.exp(2j * np.pi * np.arange(_SEARCH_BEARINGS) / _SEARCH_BEARINGS)
        for radius_m in _SEARCH_RADII_M:
            # A little further out must be free as well, so that the spot is not on the wall.
            spots = complex(x_m, y_m) + np.outer([radius_m - 0.1, radius_m], bearings)
            free = np.flatnonzero(~self.is_indoor(spots.real, spots.imag, height_m).any(axis=0))
            if len(free):
                spot = spots[1, free[np.argmax((bearings[free] / bearings[free].sum()).real)]]
                return float(spot.real), float(spot.imag)
        return None

    def _around_stations(self) -> Bounds:
        stations = (*self.plan.transmitters, *self.plan.receivers)
        if not stations:
            raise InputError("The plan has no buildings and no transmitter; give [area] bounds.")
        places_m = np.array([self.locate(station) for station in stations])
        west_m, south_m = np.floor(places_m.min(axis=0) - _OPEN_GROUND_MARGIN_M).tolist()
        east_m, north_m = np.ceil(places_m.max(axis=0) + _OPEN_GROUND_MARGIN_M).tolist()
        return west_m, south_m, east_m, north_m

    def _check_near(self, station: Station, x_m: float, y_m: float) -> None:
        bounds = self.plan.area.bounds or self.scene.extent
        if bounds is None or distance_outside_m(bounds, x_m, y_m) <= _FARTHEST_STATION_M:
            return
        advice = "Check its coordinates and the scene's CRS."
        if station.lon is not None and station.lat is not None:
            swapped, names = self.scene.frame.from_lonlat(station.lat, station.lon), "lon and lat"
        else:
            swapped, names = (y_m, x_m), "x and y"
            if self.scene.frame.crs and abs(x_m) <= 180 and abs(y_m) <= 90:
                advice = "If x and y are degrees, name them lon and lat."
        if distance_outside_m(bounds, *swapped) <= _FARTHEST_STATION_M:
            advice = f"Its {names} seem to be swapped."
        raise InputError(
            f'"{station.name}" lies more than {_FARTHEST_STATION_M / 1000:g} km from the area. '
            + advice
        )

    def _describe_indoor(self, station: Station, x_m: float, y_m: float) -> str:
        heights_m = station.height_m + np.arange(0, 1000, 0.25)
        roof_m = heights_m[np.argmin(self.is_indoor(x_m, y_m, heights_m))]
        message = (
            f'"{station.name}" is inside a building (roof at {roof_m:.0f} m). '
            "Raise it above the roof"
        )
        spot = self.nearest_outdoor(x_m, y_m, station.height_m)
        if spot is None:
            return f"{message} or move it outdoors."
        east_m, north_m = spot[0] - x_m, spot[1] - y_m
        way = _COMPASS[round(math.atan2(north_m, east_m) / (math.pi / 4)) % 8]
        return (
            f"{message} or move it {math.hypot(east_m, north_m):.1f} m {way}, "
            f"to x = {spot[0]:.1f}, y = {spot[1]:.1f}."
        )


def require_sites(setup: Setup) -> tuple[Site, ...]:
    if not setup.plan.transmitters:
        raise InputError("The plan has no transmitter. Add a [[transmitter]] table or a site list.")
    return setup.sites


def distance_outside_m(bounds: Bounds, x_m: ArrayLike, y_m: ArrayLike) -> NDArray[np.float64]:
    """How far points lie from a rectangle; 0 inside it."""
    east_m, north_m = np.asarray(x_m), np.asarray(y_m)
    return np.hypot(
        east_m - np.clip(east_m, bounds[0], bounds[2]),
        north_m - np.clip(north_m, bounds[1], bounds[3]),
    )
