"""Heights from attributes: their usual names, their units, and what is assumed without one."""

import math
import re
from collections.abc import Iterable

from eclipse.formats.city.attributes import Attributes
from eclipse.formats.city.collector import City
from eclipse.formats.city.opening.limits import MAX_BUILDING_HEIGHT_M

FOOT_M = 0.3048
# Names are compared without case, spaces or punctuation; the first one found is used.
HEIGHT_NAMES = (
    *("height", "heightm", "buildingheight", "bldgheight", "bldheight", "measuredheight"),
    *(
        "heightroof",
        "heightroo",
        "heightcm",
        "heightmm",
        "heightdm",
        "roofheightagl",
        "heightagl",
        "heightft",
        "heightfeet",
        "bheight",
        "bldght",
    ),
    *("hgt", "hauteur", "hoehe", "höhe", "gebaeudehoehe", "hoogte", "korkeus", "höjd", "hojd"),
    *("altura", "altezza", "wysokosc", "renderheight", "relh2", "relhmax", "h"),
)
STOREY_NAMES = (
    *("buildinglevels", "levels", "storeysaboveground", "storeys", "stories", "floors"),
    *("numfloors", "nbetages", "kerrosluku", "ikerrlkm", "geschosse", "numberoffloorsaboveground"),
)
MIN_HEIGHT_NAMES = ("minheight", "minheightm", "renderminheight")
CANOPIES = ("roof", "carport")  # kinds of building that have no walls
_ESTIMATES = ("guessed", "estimated", "assumed", "default", "neighbours", "small")
UNKNOWN_M = math.nan  # a prism's height that is to be guessed once all files are read
_METRE = "met(er|re)s?"
_UNITS_M = {
    f"(m|м|{_METRE})(asl|amsl|agl|msl|nap|above.*)?": 1.0,
    f"dm|deci{_METRE}": 0.1,
    f"cm|centi{_METRE}": 0.01,
    f"mm|milli{_METRE}": 0.001,
    f"km|kilo{_METRE}": 1000.0,
    "(int(ernational)?)?(f|ft|foot|feet)(intl?)?": FOOT_M,
    "(us|survey|ussurvey)(ft|foot|feet)|(ft|foot|feet)us": 1200 / 3937,
}
_NUMBER = r"\+?((?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?)"
_WITH_UNIT = re.compile(rf"{_NUMBER}\s*([^\W\d][\w .-]*)?")
_IMPERIAL = re.compile(rf"{_NUMBER}\s*(?:'|′|ft|feet|foot)\s*(?:{_NUMBER}\s*(?:\"|″|''|in))?")


def find_column(columns: Iterable[str], usual_names: tuple[str, ...]) -> str | None:
    plain = {re.sub(r"[\W_]", "", column): column for column in columns}
    return next((plain[name] for name in usual_names if name in plain), None)


def unit_length_m(unit: str) -> float | None:
    """Metres in a unit, however it is spelt; None if it is not a length."""
    word = re.sub(r"[\W_]", "", unit.lower())
    return next((metres for name, metres in _UNITS_M.items() if re.fullmatch(name, word)), None)


def unit_in_name_m(column: str) -> float | None:
    """Metres in the unit that a column's name ends with."""
    ending = re.search(r"(ft|feet|cm|mm|(?<![a-z])(dm|m))[)\]]?$", column)
    return unit_length_m(ending[1]) if ending else None


def length_m(value: object, unit_m: float = 1.0) -> float | None:
    """A positive length from 12, "12,5 m" or 40'6"; None for anything else."""
    if isinstance(value, int | float):
        length = min(value, 1e300) * unit_m if value > 0 else 0.0
    else:
        text = str(value).split(";")[0].strip().lower().replace("．", ".")
        plain = _WITH_UNIT.fullmatch(text)
        if plain and (own_m := unit_length_m(plain[2]) if plain[2] else unit_m):
            length = float(plain[1].replace(",", ".")) * own_m
        elif imperial := _IMPERIAL.fullmatch(text):
            feet, inches = (float(part.replace(",", ".")) for part in imperial.groups("0"))
            length = (feet + inches / 12) * FOOT_M
        else:
            return None
    return length if math.isfinite(length) and 0 < length <= MAX_BUILDING_HEIGHT_M else None


def storeys_m(value: object, city: City) -> float | None:
    """The height of a number of storeys."""
    return length_m(value, city.settings.storey_height_m)


def is_marked_guessed(attributes: Attributes) -> bool:
    """Whether a layer says that a height is an estimate."""
    return str(attributes.get("height_source")).lower() in _ESTIMATES
