"""Antenna gain patterns, in the antenna's own frame."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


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
