"""Numbers as different countries and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

_NUMBER_AND_UNIT = re.compile(r"'?([-+]?[.,]?\d[\d.,' ]*(?:e[-+]?\d+)?) *([^\d\s]*)")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 3,500: three and a half, or thousands?
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*(?!\1)([.,]\d*)?")
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'", "º": "°"})
_MISSING = frozenset(("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"))


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def split_unit(text: str) -> tuple[str, str] | None:
    """The digits of a cell such as "6,5 m" and its unit, or None if it is no number."""
    plain = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).strip().lower()
    match = _NUMBER_AND_UNIT.fullmatch(plain)
    return (match[1].strip(), match[2]) if match else None


def decimal_marks(texts: Iterable[str], *, below_thousand: bool = False) -> set[str]:
    """The decimal marks that some cell uses beyond doubt."""
    marks = set()
    for text in texts:
        if ("." in text or "," in text) and (parts := split_unit(text)):
            digits = parts[0]
            if below_thousand or not _EITHER_WAY.fullmatch(digits):
                marks.add(_own_mark(digits))
    return marks - {""}


def to_float(digits: str, decimal: str | None) -> float:
    """Read digits by their own form, or by `decimal` where they could be read in two ways."""
    mark = decimal if _EITHER_WAY.fullmatch(digits) else _own_mark(digits)
    if mark is None:
        raise ValueError(
            f"could be {digits.replace(',', '.')} or {re.sub('[.,]', '', digits)}. Write it "
            'without a thousands separator, or state the decimal mark (the option "decimal").'
        )
    if _GROUPED.fullmatch(digits):
        digits = "".join(sign for sign in digits if sign == mark or sign not in ".,' ")
    digits = digits.replace(",", ".") if mark == "," else digits
    if not _PLAIN.fullmatch(digits):
        raise ValueError("is not a number. Correct it.")
    return float(digits)


def _own_mark(digits: str) -> str:
    """The last dot or comma is the decimal mark, unless it repeats; "" if there is none."""
    marks = re.findall("[.,]", digits)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else ""
