"""NSMA and TIA/EIA-804 files: lines of `KEYWORD:,value`, and cuts for one or more frequencies."""

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from eclipse.errors import InputError, warn
from eclipse.formats.antennas.pattern_file import (
    NUMBER,
    Line,
    PatternFile,
    checked_gain_dbi,
    vertical_from_front,
    whole_cut,
)
from eclipse.formats.antennas.variants import Variant, tilted_down_as_stated
from eclipse.radio.antenna_cuts import Cut
from eclipse.radio.antennas import DIPOLE_GAIN_DBI, attenuation_of_field_db

ADF_KEYWORD = re.compile(r'(?i)"?(revnum|antman|gunits|patcut)\s*:')
_FIELD = re.compile(r'"?([A-Za-z]\w{5})\s*:"?[\s,;]*(.*?)[\s,;]*')
_PLANES = {"h": "horizontal", "az": "horizontal", "v": "vertical", "el": "vertical"}
_POLARISATIONS = {"v": "vertical", "h": "horizontal", "slr": "+45", "sll": "-45"}
_HALF_CUT_DEG = 90.0

Fields = dict[str, Line]


@dataclass
class _Block:
    """A cut, with the latest value of each keyword."""

    fields: Fields
    rows: list[Line] = field(default_factory=list)


def adf_variants(path: Path, lines: list[Line]) -> list[Variant]:
    """A pattern for each frequency and polarisation. Cross-polar cuts are left out."""
    groups: dict[tuple[float | None, str], dict[str, _Block]] = {}
    for block in _blocks(lines):
        plane = _PLANES.get(_text(block.fields, "patcut").lower())
        sent, _, received = _text(block.fields, "polari").lower().replace(" ", "").partition("/")
        if plane and received in (sent, ""):
            key = (abs(_number(block.fields, "patfre") or 0) or None, sent)
            groups.setdefault(key, {}).setdefault(plane, block)
    variants = [
        Variant(
            f"{frequency_mhz:g} MHz {sent.upper()}".strip() if frequency_mhz else sent.upper(),
            partial(_pattern, path, cuts, frequency_mhz),
            frequency_mhz,
            _number(cuts["horizontal"].fields, "eltilt"),
            _POLARISATIONS.get(sent, sent),
        )
        for (frequency_mhz, sent), cuts in groups.items()
        if "horizontal" in cuts
    ]
    if not variants:
        raise InputError(
            f"{path}, line {lines[-1].number if lines else 1}: the file ends with no co-polar "
            "horizontal cut (PATCUT H or AZ). Check that it is a whole ADF file."
        )
    return variants


def _blocks(lines: list[Line]) -> list[_Block]:
    fields: Fields = {}
    blocks: list[_Block] = []
    for line in lines:
        text = line.text.partition("!")[0].strip()
        if match := _FIELD.fullmatch(text):
            keyword, value = match[1].lower(), line._replace(text=match[2].strip('"'))
            if keyword == "endfil":
                break
            if keyword == "patcut":
                blocks.append(_Block({**fields, keyword: value}))
            elif keyword in ("polari", "nupoin") and blocks:
                blocks[-1].fields[keyword] = value
            else:
                fields[keyword] = value
        elif blocks and text.strip(",; "):
            blocks[-1].rows.append(line._replace(text=text.rstrip(",;")))
    return blocks


def _pattern(path: Path, cuts: dict[str, _Block], frequency_mhz: float | None) -> PatternFile:
    fields = cuts["horizontal"].fields
    gain_unit, _, level_unit = _text(fields, "gunits").lower().replace(" ", "").partition("/")
    if gain_unit not in ("dbi", "dbd") or level_unit not in ("dbi", "dbd", "dbr", "lin", ""):
        line = fields.get("gunits", fields["patcut"])
        raise line.error("does not give the units. Write them as in: GUNITS:,DBI/DBR")
    gain_dbi = _number(fields, "mdgain")
    if gain_dbi is not None:
        gain_dbi += DIPOLE_GAIN_DBI * (gain_unit == "dbd")
    samples = {plane: _samples(block, level_unit) for plane, block in cuts.items()}
    peak_db = max(float(levels_db.max()) for _, levels_db in samples.values())
    if level_unit in ("dbi", "dbd"):
        gain_dbi = peak_db + DIPOLE_GAIN_DBI * (level_unit == "dbd")
    elif peak_db <= 0:
        peak_db = 0.0
    if gain_dbi is not None:
        checked_gain_dbi(gain_dbi, str(path))
    angles_deg, levels_db = samples["horizontal"]
    horizontal = whole_cut(angles_deg, peak_db - levels_db, cuts["horizontal"].rows[-1], 180)
    if "vertical" in samples:
        up_deg, levels_db = samples["vertical"]
        vertical = _vertical(-up_deg, peak_db - levels_db, horizontal)
    elif (_number(fields, "numcut") or 0) > 1 and "envelope" not in _text(fields, "pattyp").lower():
        raise cuts["horizontal"].rows[-1].error("is followed by no vertical cut. Add it.")
    else:
        warn(f"{path} has no vertical cut, so the horizontal one stands for it, as for a dish.")
        vertical = horizontal
    name = f"{_text(fields, 'antman')} {_text(fields, 'modnum')}".strip() or path.stem
    pattern = PatternFile((path,), "ADF", name, horizontal, vertical, gain_dbi, frequency_mhz)
    return tilted_down_as_stated(pattern, _number(fields, "eltilt"))


def _samples(block: _Block, unit: str) -> tuple[np.ndarray, np.ndarray]:
    """A cut's angles, and its levels in dB."""
    count = _number(block.fields, "nupoin") or 0
    # The standard's own example is one row short of its count.
    if len(block.rows) < max(count - 1, 2):
        raise [block.fields["patcut"], *block.rows][-1].error(
            f"ends the cut after {len(block.rows)} rows of {max(count, 2):g}. Check that the file "
            "is whole."
        )
    # A third number, the phase, is not used.
    rows = [row.numbers(3 if row.text.count(",") == 2 else 2)[:2] for row in block.rows]
    angles_deg, levels = np.array(rows).T
    return angles_deg, -attenuation_of_field_db(levels) if unit == "lin" else levels


def _vertical(down_deg: np.ndarray, attenuations_db: np.ndarray, horizontal: Cut) -> Cut:
    if np.abs(down_deg).max() > _HALF_CUT_DEG:
        return Cut.of(down_deg, attenuations_db)
    return vertical_from_front(down_deg.tolist(), attenuations_db.tolist(), horizontal)


def _text(fields: Fields, keyword: str) -> str:
    return fields[keyword].text if keyword in fields else ""


def _number(fields: Fields, keyword: str) -> float | None:
    """The value; a tolerance or a unit may follow it."""
    text = _text(fields, keyword)
    if not text:
        return None
    first = re.match(NUMBER, text)
    return fields[keyword]._replace(text=first[0] if first else text).numbers(1)[0]
