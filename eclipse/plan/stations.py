"""The `[[transmitter]]` and `[[receiver]]` tables."""

from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from eclipse.plan.area import COORDINATE_LIMIT_M, HIGHEST_M
from eclipse.plan.messages import suggestion
from eclipse.plan.section import Section

AntennaName = Literal["isotropic", "dipole", "tr38901", "sector"]

_SLANTS_DEG = {"vertical": 0.0, "horizontal": 90.0, "+45": 45.0, "-45": -45.0}
_POLARISATION_SPELLINGS = {"v": "vertical", "h": "horizontal", "45": "+45"}
_FREQUENCY_RANGE_MHZ = (100.0, 100_000.0)
_SECTOR_NEEDS = ("gain_dbi", "horizontal_beamwidth_deg", "vertical_beamwidth_deg")
_SECTOR_KEYS = (*_SECTOR_NEEDS, "electrical_tilt_deg", "front_to_back_db")
_FILE_KEYS = ("gain_dbi", "flip_pattern")
PATTERN_KEYS = (*_SECTOR_KEYS, "flip_pattern")


class Station(Section):
    """An antenna at a place, given by x and y in the scene's CRS or by lon and lat."""

    name: str = Field(min_length=1, description="A name that no other entry of its kind has.")
    x: float | None = Field(
        default=None,
        ge=-COORDINATE_LIMIT_M,
        le=COORDINATE_LIMIT_M,
        description="Easting, scene's CRS.",
    )
    y: float | None = Field(
        default=None,
        ge=-COORDINATE_LIMIT_M,
        le=COORDINATE_LIMIT_M,
        description="Northing, scene's CRS.",
    )
    lon: float | None = Field(default=None, description="WGS 84 longitude, instead of x.")
    lat: float | None = Field(default=None, description="WGS 84 latitude, instead of y.")
    height_m: float = Field(gt=0, le=HIGHEST_M, description="The antenna's height above ground.")
    antenna: AntennaName | Path = Field(
        default="isotropic",
        description='"isotropic", "dipole", "tr38901", "sector", or a pattern file.',
    )
    polarisation: Literal["vertical", "horizontal", "+45", "-45"] = Field(
        default="vertical", description='"vertical", "horizontal", "+45" or "-45".'
    )
    azimuth_deg: float = Field(
        default=0.0, ge=-360, le=360, description="Boresight, clockwise from true north."
    )
    downtilt_deg: float = Field(
        default=0.0, ge=-90, le=90, description="Mechanical tilt, positive down."
    )
    gain_dbi: float | None = Field(
        default=None,
        ge=-50,
        le=70,
        description="Peak gain of a sector; replaces a pattern file's own.",
    )
    horizontal_beamwidth_deg: float | None = Field(
        default=None,
        ge=0.5,
        le=360,
        description="A sector's half-power width; 360 is omnidirectional.",
    )
    vertical_beamwidth_deg: float | None = Field(
        default=None, ge=0.5, le=180, description="A sector's half-power height."
    )
    electrical_tilt_deg: float | None = Field(
        default=None, ge=-90, le=90, description="A sector's tilt in every azimuth, positive down."
    )
    front_to_back_db: float | None = Field(
        default=None, ge=3, le=100, description="A sector's deepest attenuation. Default: 30."
    )
    flip_pattern: bool | None = Field(
        default=None, description="Read a pattern file's horizontal angles as anticlockwise."
    )

    @property
    def slant_deg(self) -> float:
        """The polarisation's angle from the antenna's vertical."""
        return _SLANTS_DEG[self.polarisation]

    @field_validator("name", mode="before")
    @classmethod
    def _numbers_are_names(cls, name: Any) -> Any:
        return str(name) if type(name) is int else name

    @field_validator("polarisation", mode="before")
    @classmethod
    def _usual_spellings(cls, polarisation: Any) -> Any:
        text = str(polarisation).strip().lower()
        return _POLARISATION_SPELLINGS.get(text, text)

    @field_validator("antenna", mode="before")
    @classmethod
    def _name_or_file(cls, antenna: Any) -> Any:
        if not isinstance(antenna, str):
            return antenna
        names = get_args(AntennaName)
        if antenna.strip().lower() in names:
            return antenna.strip().lower()
        if not Path(antenna).suffix:
            advice = f"Use {', '.join(names)}, or a pattern file with its extension."
            raise ValueError(f'"{antenna}" is unknown. {suggestion(antenna, names, advice)}')
        return Path(antenna)

    @model_validator(mode="after")
    def _one_position(self) -> Self:
        given = [key for key in ("x", "y", "lon", "lat") if getattr(self, key) is not None]
        if given not in (["x", "y"], ["lon", "lat"]):
            raise ValueError(
                f"the position has {', '.join(given) or 'no coordinates'}. "
                "Give either x and y, or lon and lat."
            )
        if self.lon is not None and self.lat is not None:
            check_lonlat(self.lon, self.lat)
        return self

    @model_validator(mode="after")
    def _keys_fit_antenna(self) -> Self:
        is_sector, used = self.antenna == "sector", pattern_keys_of(self.antenna)
        for key in PATTERN_KEYS:
            if key not in used and getattr(self, key) is not None:
                fitting = 'antenna = "sector"' if key in _SECTOR_KEYS else "a pattern file"
                raise ValueError(
                    f'{key} has no effect on the antenna "{self.antenna}". '
                    f"Remove it, or use {fitting}."
                )
        if is_sector and (lacking := [key for key in _SECTOR_NEEDS if getattr(self, key) is None]):
            raise ValueError(f"the sector is incomplete. Add {' and '.join(lacking)}.")
        return self


class Transmitter(Station):
    """A cell: one antenna on one carrier."""

    power_dbm: float = Field(
        default=30.0, ge=-100, le=100, description="The power into the antenna."
    )
    frequency_mhz: float = Field(
        default=3500.0, description="The carrier, from 100 to 100 000 MHz."
    )
    bandwidth_mhz: float = Field(
        default=20.0, ge=0.001, le=10_000, description="The channel's width, around the carrier."
    )
    subcarrier_spacing_khz: float | None = Field(
        default=None, ge=1, le=4000, description="For RSRP. Default: 15, 30 or 120, by the band."
    )
    load: float = Field(
        default=1.0, ge=0, le=1, description="The share of the time that it interferes, 0 to 1."
    )

    @field_validator("frequency_mhz")
    @classmethod
    def _in_megahertz(cls, frequency: float) -> float:
        low_mhz, high_mhz = _FREQUENCY_RANGE_MHZ
        if low_mhz <= frequency <= high_mhz:
            return frequency
        problem = f"{frequency:.12g} is outside {low_mhz:g} to {high_mhz:g} MHz."
        for unit, to_mhz in (("GHz", 1e3), ("Hz", 1e-6), ("kHz", 1e-3)):
            if low_mhz <= (meant_mhz := frequency * to_mhz) <= high_mhz:
                raise ValueError(f"{problem} If that is {unit}, write {meant_mhz:g}.")
        raise ValueError(f"{problem} Give a frequency in that range.")


class Receiver(Station):
    """A fixed end of a trace."""

    height_m: float = Field(
        default=1.5, gt=0, le=HIGHEST_M, description="The antenna's height above ground."
    )


def pattern_keys_of(antenna: str | Path) -> tuple[str, ...]:
    """Those of `PATTERN_KEYS` that have an effect on an antenna, given by name or by file."""
    if antenna == "sector":
        return _SECTOR_KEYS
    return () if antenna in get_args(AntennaName) else _FILE_KEYS


def check_lonlat(lon: float, lat: float) -> None:
    """Raise `ValueError` unless these can be degrees."""
    if abs(lon) <= 180 and abs(lat) <= 90:
        return
    swapped = abs(lat) <= 180 and abs(lon) <= 90
    advice = "They look swapped." if swapped else "If these are metres, give them as x and y."
    raise ValueError(
        f"lon = {lon:.10g}, lat = {lat:.10g} is not on the Earth (lon is within ±180 and lat "
        f"within ±90). {advice}"
    )
