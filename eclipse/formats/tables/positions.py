"""Positions that are written in degrees, minutes and seconds, or as a pair in one cell."""

import re
import unicodedata

_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"([nsew]?) *([-+]?)({_NUMBER})(?:[°d: ]+({_NUMBER})(?:['m: ]+({_NUMBER}))?)?[°'\" ]*([nsew]?)"
)
_LOOKALIKES = str.maketrans({"−": "-", "º": "°", "’": "'", "′": "'", "″": '"', "”": '"'})
_WKT_POINT = re.compile(r"(?:srid=\d+;)?point *z? *\( *(\S+) +([^\s)]+)[^)]*\)")
# Between the two halves of a pair, from the plainest sign to the most doubtful.
_GAPS = (r"[;/]", r", +", r"(?<=[nsew]) +(?=[-+\d])(?=.*[nsew]$)", r" +(?=[nsew] *\d)", r",", r" +")
_LONGEST = 100  # characters


def degrees_of(text: str) -> tuple[float, str] | None:
    """An angle such as 48°51'30"N, and its hemisphere's letter if it has one; else None."""
    match = _ANGLE.fullmatch(_plain(text)) if len(text) <= _LONGEST else None
    if match is None:
        return None
    before, sign, *given, after = match.groups()
    parts = [float(part.replace(",", ".")) for part in given if part]
    is_sexagesimal = all(part < 60 for part in parts[1:]) and all(map(float.is_integer, parts[:-1]))
    side = before + after
    if len(side) > 1 or not is_sexagesimal:
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if sign == "-" or side in ("s", "w") else degrees, side


def pair_of(text: str, *, east_first: bool) -> tuple[float, float] | None:
    """East and north from "48.85, 2.35", 48°51'N 2°21'E or a WKT point; None if it is neither."""
    plain = _plain(text)
    if point := _WKT_POINT.fullmatch(plain):
        plain, east_first = f"{point[1]};{point[2]}", True
    for gap in _GAPS if len(plain) <= _LONGEST else ():
        halves = [degrees_of(half) for half in re.split(gap, plain.strip("()[] "))]
        if len(halves) == 2 and halves[0] and halves[1]:
            (first, first_side), (second, second_side) = halves[0], halves[1]
            is_east = [side in "ew" for side in (first_side, second_side) if side]
            if len(is_east) == 2 and is_east[0] == is_east[1]:
                return None
            if is_east:
                east_first = is_east[0] == bool(first_side)
            return (first, second) if east_first else (second, first)
    return None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).strip().lower()
