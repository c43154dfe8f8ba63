"""The `[[transmitter]]` and `[[receiver]]` tables."""

from pydantic import Field

from eclipse.plan.section import Section


class Station(Section):
    """An antenna at a place, given by x and y in the scene's CRS or by lon and lat."""

    name: str
    x: float | None = None
    y: float | None = None
    lon: float | None = None
    lat: float | None = None
    height_m: float = Field(gt=0)
    antenna: str = "isotropic"
    polarisation: str = "vertical"
    azimuth_deg: float = 0.0
    downtilt_deg: float = 0.0

    @property
    def slant_deg(self) -> float:
        """The polarisation's angle from the antenna's vertical."""
        return {"vertical": 0.0, "horizontal": 90.0, "+45": 45.0, "-45": -45.0}[self.polarisation]


class Transmitter(Station):
    """A cell: one antenna on one carrier."""

    power_dbm: float = 30.0
    frequency_mhz: float = Field(3500.0, ge=100, le=100_000)


class Receiver(Station):
    """A fixed end of a trace."""
