"""Heights from attributes: their usual names, their units, and what is assumed without one."""

import math
import re
from collections.abc import Iterable

from eclipse.formats.city.attributes import Attributes
from eclipse.formats.city.collector import City
from eclipse.formats.city.limits import MAX_BUILDING_HEIGHT_M

FOOT_M = 0.3048
# Names are compared without case, spaces or punctuation; the first one found is used.
HEIGHT_NAMES = (
    *("height", "heightm", "buildingheight", "bldgheight", "bldheight", "measuredheight"),
    *("heightroof", "roofheightagl", "heightagl", "heightft", "heightfeet", "bheight", "bldght"),
    *("hgt", "hauteur", "hoehe", "höhe", "gebaeudehoehe", "hoogte", "korkeus", "höjd", "hojd"),
    *("altura", "altezza", "wysokosc", "renderheight", "relh2", "relhmax", "h"),
)
STOREY_NAMES = (
    *("buildinglevels", "levels", "storeysaboveground", "storeys", "stories", "floors"),
    *("numfloors", "nbetages", "kerrosluku", "ikerrlkm", "geschosse"),
)
MIN_HEIGHT_NAMES = ("minheight", "minheightm", "renderminheight")
CANOPIES = ("roof", "carport")  # kinds of building that have no walls
_ESTIMATES = ("guessed", "estimated", "assumed", "default", "neighbours", "small")
UNKNOWN_M = math.nan  # a prism's height that is to be guessed once all files are read
_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_METRIC = re.compile(rf"{_NUMBER}\s*(m|meters?|metres?|м)?")
_IMPERIAL = re.compile(rf"{_NUMBER}\s*(?:'|′|ft|feet|foot)\s*(?:{_NUMBER}\s*(?:\"|″|''|in))?")


def find_column(columns: Iterable[str], usual_names: tuple[str, ...]) -> str | None:
    plain = {re.sub(r"[\W_]", "", column): column for column in columns}
    return next((plain[name] for name in usual_names if name in plain), None)


def unit_in_name_m(column: str) -> float:
    """Metres in the unit that a column's name states."""
    return FOOT_M if column.rstrip(")]").endswith(("ft", "feet")) else 1.0


def length_m(value: object, unit_m: float = 1.0) -> float | None:
    """A positive length from 12, "12,5 m" or 40'6"; None for anything else."""
    if isinstance(value, int | float):
        length = value * unit_m
    else:
        text = str(value).split(";")[0].strip().lower()
        if metric := _METRIC.fullmatch(text):
            length = float(metric[1].replace(",", ".")) * (1.0 if metric[2] else unit_m)
        elif imperial := _IMPERIAL.fullmatch(text):
            feet, inches = (float(part.replace(",", ".")) for part in imperial.groups("0"))
            length = (feet + inches / 12) * FOOT_M
        else:
            return None
    return length if math.isfinite(length) and 0 < length <= MAX_BUILDING_HEIGHT_M else None


def storeys_m(value: object, city: City) -> float | None:
    """The height of a number of storeys."""
    city.used_keys.add("storey_height_m")
    return length_m(value, city.settings.storey_height_m)


def is_marked_guessed(attributes: Attributes) -> bool:
    """Whether a layer says that a height is an estimate."""
    return str(attributes.get("height_source")).lower() in _ESTIMATES
