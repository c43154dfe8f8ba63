"""The local frame that keeps traced coordinates small, and its place on the Earth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Frame:
    """Local coordinates are those of `crs` less `origin_m`: x east, y north, z up, in metres.

    `crs` is "EPSG:n" or WKT of a projected CRS in true metres, or None for an unplaced scene.
    """

    crs: str | None = None
    origin_m: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def from_lonlat(self, lon: float, lat: float) -> tuple[float, float]:
        """WGS 84 degrees to x, y in `crs`."""
        import pyproj

        return pyproj.Transformer.from_crs(4326, self.crs, always_xy=True).transform(lon, lat)

    def true_north_deg(self, x: float, y: float) -> float:
        """Bearing of true north, clockwise from grid north, at x, y in `crs`."""
        if self.crs is None:
            return 0.0
        import pyproj

        lon, lat = pyproj.Transformer.from_crs(self.crs, 4326, always_xy=True).transform(x, y)
        return -pyproj.Proj(self.crs).get_factors(lon, lat).meridian_convergence
