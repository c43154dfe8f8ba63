"""Antenna gain patterns, in the antenna's own frame."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

DIPOLE_GAIN_DBI = 2.15  # also the step from dBd to dBi
_DEEPEST_NULL_DB = 60.0


class Antenna(ABC):
    """A gain pattern. Instances are immutable and hashable, so that tables of them can be kept."""

    @abstractmethod
    def gain_dbi(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> NDArray[np.float64]:
        """Finite gain; azimuth is clockwise from boresight seen from above, elevation is up."""


@dataclass(frozen=True)
class Isotropic(Antenna):
    """0 dBi in every direction."""

    def gain_dbi(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> NDArray[np.float64]:
        return np.zeros(np.broadcast_shapes(np.shape(azimuth_deg), np.shape(elevation_deg)))


@dataclass(frozen=True)
class Dipole(Antenna):
    """An upright half-wave dipole: 2.15 dBi at the horizon."""

    def gain_dbi(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> NDArray[np.float64]:
        _, elevation = np.broadcast_arrays(azimuth_deg, np.radians(elevation_deg, dtype=float))
        field = np.cos(np.pi / 2 * np.sin(elevation)) / np.maximum(np.cos(elevation), 1e-6)
        return DIPOLE_GAIN_DBI - attenuation_of_field_db(field)


@dataclass(frozen=True)
class Sector(Antenna):
    """The parabolic pattern of 3GPP TR 38.901, for any gain and half-power beamwidths."""

    peak_gain_dbi: float
    horizontal_beamwidth_deg: float  # 360 is omnidirectional
    vertical_beamwidth_deg: float
    electrical_tilt_deg: float = 0.0
    front_to_back_db: float = 30.0

    def gain_dbi(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> NDArray[np.float64]:
        across = wrapped_deg(azimuth_deg) / self.horizontal_beamwidth_deg
        if self.horizontal_beamwidth_deg >= 360:
            across = np.zeros_like(across)
        up = np.add(elevation_deg, self.electrical_tilt_deg) / self.vertical_beamwidth_deg
        return self.peak_gain_dbi - np.minimum(12 * (across**2 + up**2), self.front_to_back_db)


TR38901_ELEMENT = Sector(8.0, 65.0, 65.0)
NAMED_ANTENNAS: dict[str, Antenna] = {
    "isotropic": Isotropic(),
    "dipole": Dipole(),
    "tr38901": TR38901_ELEMENT,
}


def wrapped_deg(angle_deg: ArrayLike) -> NDArray[np.float64]:
    """The same direction, from −180° up to 180°."""
    return (np.asarray(angle_deg, dtype=float) + 180) % 360 - 180


def attenuation_of_field_db(field: ArrayLike) -> NDArray[np.float64]:
    """A field ratio in dB below 1, with exact nulls kept finite."""
    return -20 * np.log10(np.maximum(field, 10 ** (-_DEEPEST_NULL_DB / 20)))


def directivity_dbi(antenna: Antenna) -> float:
    """The peak gain over the mean gain of the sphere: what a lossless antenna would have."""
    elevation_deg = np.arange(-90, 90.1, 0.25)
    gain = 10 ** (antenna.gain_dbi(np.arange(360.0)[:, None], elevation_deg) / 10)
    mean = np.average(gain.mean(axis=0), weights=np.cos(np.radians(elevation_deg)))
    return float(10 * np.log10(gain.max() / mean))
