"""The form of what the page may send. Anything else is a bad request, whatever the plan says."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from eclipse.errors import InputError


class Request(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, str_max_length=1000)

    @classmethod
    def of(cls, body: dict[str, Any]) -> Self:
        try:
            return cls.model_validate(body)
        except ValidationError as error:
            fault = error.errors()[0]
        where = ascii(".".join(map(str, fault["loc"])))[1:-1][:80] or "The request"
        if fault["type"] == "extra_forbidden":
            raise InputError(f"{where} cannot be edited here. Change it in the plan file.")
        raise InputError(f"{where}: {fault['msg'].removeprefix('Value error, ')}.")


class Values(Request):
    """Only the keys that were sent count. None of them can name a file."""

    name: str = ""
    site: str | None = None
    active: bool = True
    antenna: str = ""  # one of the labels that the page was given
    candidate: int = 0
    x: float = 0
    y: float = 0
    lon: float = 0
    lat: float = 0
    height_m: float = 0
    height_above: str = ""
    power_dbm: float = 0
    eirp_dbm: float = 0
    frequency_mhz: float = 0
    bandwidth_mhz: float = 0
    azimuth_deg: float = 0
    downtilt_deg: float = 0
    gain_dbi: float | None = None
    horizontal_beamwidth_deg: float | None = None
    vertical_beamwidth_deg: float | None = None

    @model_validator(mode="after")
    def _one_whole_place(self) -> Self:
        given = self.model_fields_set & {"x", "y", "lon", "lat", "candidate"}
        if given not in (set(), {"x", "y"}, {"lon", "lat"}, {"candidate"}):
            raise ValueError("a place needs x and y, or lon and lat, or a candidate")
        return self


class Edit(Request):
    action: Literal["change", "add", "sector", "delete", "undo"]
    id: int | None = None  # of a cell
    values: Values = Values()
    whole_site: bool = False  # a move always takes the whole site


class Spot(Request):
    """A place to find the ray paths to, from one cell."""

    id: int
    x: float
    y: float
