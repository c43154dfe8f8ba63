"""The local frame that keeps traced coordinates small, and its place on the Earth."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyproj import Transformer

_STEP_DEG = 1e-3


@dataclass(frozen=True)
class Frame:
    """Local coordinates are those of `crs` less `origin_m`: x east, y north, z up, in metres.

    `crs` is "EPSG:n" or WKT of a projected CRS in true metres, or None for an unplaced scene.
    """

    crs: str | None = None
    origin_m: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def from_lonlat(self, lon: float, lat: float) -> tuple[float, float]:
        """WGS 84 degrees to x, y in `crs`."""
        return _from_degrees(self.crs).transform(lon, lat)

    def true_north_deg(self, x: float, y: float) -> float:
        """Bearing of true north, clockwise from grid north, at x, y in `crs`."""
        if self.crs is None:
            return 0.0
        # Measured along the meridian, which holds whatever the CRS counts its longitudes from.
        transform = _from_degrees(self.crs).transform
        lon, lat = transform(x, y, direction="INVERSE")
        (x0, x1), (y0, y1) = transform([lon, lon], [lat - _STEP_DEG, min(lat + _STEP_DEG, 90)])
        return math.degrees(math.atan2(x1 - x0, y1 - y0))


@lru_cache(maxsize=16)
def _from_degrees(crs: str | None) -> "Transformer":
    import pyproj

    return pyproj.Transformer.from_crs(4326, crs, always_xy=True)
