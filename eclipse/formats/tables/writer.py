"""CSV files that are safe to open in a spreadsheet."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from eclipse.formats.files.atomic import atomic_file

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+][\d.,]*([eE][-+]?\d+)?")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 with commas and decimal points, atomically. None and NaN are empty cells."""
    with atomic_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def apart_from(results: Sequence[str], names: Iterable[str]) -> list[str]:
    """A user's column names, with "input_" before any that a column of `results` has."""
    return [f"input_{name}" if name.lower() in results else name for name in names]


def as_spreadsheet_text(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    is_formula = _FORMULA_START.match(text) and not _SIGNED_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text


def _cell(value: object) -> str:
    if isinstance(value, str):
        return as_spreadsheet_text(value)
    text = "" if value is None else str(value)
    return "" if text == str(math.nan) else text.removesuffix(".0")
