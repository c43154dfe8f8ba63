"""MSI (Planet) files: header lines, then a horizontal and a vertical list of attenuations."""

import re
from pathlib import Path

import numpy as np

from eclipse.errors import InputError, warn
from eclipse.formats.antennas.pattern_file import (
    NUMBER,
    Line,
    PatternFile,
    checked_gain_dbi,
    to_number,
    whole_cut,
)
from eclipse.radio.antenna_cuts import Cut
from eclipse.radio.antennas import DIPOLE_GAIN_DBI

CUT_HEADING = re.compile(r"(horizontal|vertical)(?:[\s;,:]+(\d.*))?[\s;,:]*", re.IGNORECASE)


def read_msi(path: Path, lines: list[Line]) -> PatternFile:
    header: dict[str, Line] = {}
    blocks: dict[str, list[Line]] = {}
    block: list[Line] | None = None
    for line in lines:
        if heading := CUT_HEADING.fullmatch(line.text):
            if heading[1].lower() in blocks:
                raise line.error("starts a second pattern. Keep one pattern a file.")
            block = blocks[heading[1].lower()] = [line._replace(text=heading[2] or "")]
        elif block is not None and not re.match(r"[A-Za-z_]{4}", line.text):
            block.append(line)
        else:
            keyword, *rest = re.split(r"[\s;,:=]+", line.text, maxsplit=1)
            header.setdefault(keyword.lower(), line._replace(text="".join(rest)))
    for name in ("horizontal", "vertical"):
        if name not in blocks:
            raise InputError(
                f"{path}, line {lines[-1].number if lines else 1}: the file ends with no "
                f"{name.upper()} cut. Check that it is a whole MSI file."
            )
    return PatternFile(
        (path,),
        "MSI",
        header["name"].text if "name" in header else path.stem,
        _cut(*blocks["horizontal"]),
        _cut(*blocks["vertical"]),
        _gain_dbi(header["gain"]) if "gain" in header else None,
        _frequency_mhz(header["frequency"].text) if "frequency" in header else None,
    )


def _cut(heading: Line, *rows: Line) -> Cut:
    stated = heading.text.rstrip(";, \t")
    glued = re.fullmatch(r"(\d+)(0(?:[.,]0*)?\s+\S+)", stated)
    if glued:  # "HORIZONTAL 3600 0.2" has lost the line break between 360 and its first row
        stated, rows = glued[1], (heading._replace(text=glued[2]), *rows)
    if len(rows) < 2:
        raise InputError(f"{heading.path}, line {heading.number}: the cut has no rows. Add them.")
    angles_deg, attenuations_db = np.array([row.numbers(2) for row in rows]).T
    closes_circle = angles_deg[-1] - angles_deg[0] == 360
    count = heading._replace(text=stated).numbers(1)[0] if stated else len(rows)
    if count not in (len(rows), len(rows) - closes_circle):
        raise InputError(
            f"{heading.path}, line {rows[-1].number}: the cut ends after {len(rows)} rows, but "
            f"line {heading.number} promises {count:g}. Check that the file is whole."
        )
    if attenuations_db.max() <= 0 < -attenuations_db.min():
        warn(f"{heading.path}: its values are negative, so they are read as gain below the peak.")
        attenuations_db = -attenuations_db
    return whole_cut(angles_deg, attenuations_db, rows[-1])


def _gain_dbi(line: Line) -> float | None:
    if not line.text:
        return None
    numbers = re.findall(NUMBER, line.text.replace("−", "-"))
    if not numbers:
        raise line.error("is not a gain. Write it as in: GAIN 17.5 dBi")
    is_dbi = re.findall("db[id]", line.text.lower())[:1] == ["dbi"]
    gain_dbi = to_number(numbers[0]) + (0 if is_dbi else DIPOLE_GAIN_DBI)
    return checked_gain_dbi(gain_dbi, f"{line.path}, line {line.number}")


def _frequency_mhz(text: str) -> float | None:
    """The stated frequency, or the middle of a stated band."""
    numbers = [abs(to_number(word)) for word in re.findall(NUMBER, text)[:2]]
    scale = 1000 if "ghz" in text.lower() else 1
    return scale * sum(numbers) / len(numbers) if numbers else None
