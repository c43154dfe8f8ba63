"""An antenna at one end of a link, and the field that it sends or takes in a direction."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.plan.stations import Station
from eclipse.radio.antennas import Antenna
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.core.emitter import antenna_axes

Floats = NDArray[np.float64]

AT_REST = (0.0, 0.0, 0.0)


class Terminal(NamedTuple):
    """Vectors are in the local frame."""

    site: Site
    north_deg: float = 0.0  # the bearing of true north, clockwise from the local y axis
    velocity_m_s: tuple[float, float, float] = AT_REST

    @property
    def name(self) -> str:
        return self.site.station.name

    def field(self, directions: Floats, *, turn_deg: float = 0.0) -> Floats:
        """As `antenna_field`, with the polarisation turned by a further angle."""
        slant_deg = self.site.station.slant_deg + turn_deg
        return antenna_field(self.site.antenna, self.site.orientation, slant_deg, directions)

    def angles_deg(self, directions: Floats) -> tuple[Floats, Floats]:
        """Azimuth clockwise from true north, and elevation above the horizon."""
        east, north, up = directions.T
        azimuth_deg = (np.degrees(np.arctan2(east, north)) - self.north_deg) % 360
        return azimuth_deg, np.degrees(np.arcsin(up.clip(-1, 1)))


def terminal_of(setup: Setup, site: Site) -> Terminal:
    return Terminal(site, setup.scene.frame.true_north_deg(site.x_m, site.y_m))


def terminals_at(
    setup: Setup,
    stations: Sequence[Station],
    places: Floats,
    *,
    velocities_m_s: ArrayLike = AT_REST,
    headings: Floats | None = None,
) -> list[Terminal]:
    """Stations at rows of x, y and height, indoors or not. Their own positions are not used.

    Given `headings` (radians from the y axis), azimuths count from them instead of true north.
    """
    if not len(places):
        return []
    north_deg = setup.scene.frame.true_north_deg(*places[0, :2])
    positions_m = setup.local_m(*places.T).tolist()
    velocities = np.broadcast_to(velocities_m_s, places.shape).tolist()
    aheads_deg = np.full(len(places), north_deg) if headings is None else np.degrees(headings)
    terminals, axes_for = [], functools.cache(antenna_axes)
    for station, (x_m, y_m, _), position_m, velocity, ahead_deg in zip(
        stations, places.tolist(), positions_m, velocities, aheads_deg, strict=True
    ):
        axes = axes_for(station.azimuth_deg + ahead_deg, station.downtilt_deg)
        site = Site(station, x_m, y_m, tuple(position_m), setup.antenna_of(station), axes)
        terminals.append(Terminal(site, north_deg, tuple(velocity)))
    return terminals


def antenna_field(antenna: Antenna, axes: Floats, slant_deg: float, directions: Floats) -> Floats:
    """For each of (n, xyz) unit directions, a field vector whose squared length is the gain."""
    ahead, right, up = axes @ directions.T
    azimuth, elevation = np.arctan2(right, ahead), np.arcsin(up.clip(-1, 1))
    amplitude = 10 ** (antenna.gain_dbi(np.degrees(azimuth), np.degrees(elevation)) / 20)
    cosine, sine, lift = np.cos(azimuth), np.sin(azimuth), np.sin(elevation)
    upright = np.array([-lift * cosine, -lift * sine, np.cos(elevation)])
    level = np.array([-sine, cosine, np.zeros_like(sine)])
    slant = np.radians(slant_deg)
    return (amplitude * (np.cos(slant) * upright + np.sin(slant) * level)).T @ axes
