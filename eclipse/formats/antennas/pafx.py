"""Planet's PAFX archives: an XML index of a model's patterns, and an XML file for each."""

import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eclipse.errors import InputError
from eclipse.formats.antennas.pattern_file import (
    SIZE_LIMIT_MB,
    Line,
    PatternFile,
    checked_gain_dbi,
    whole_cut,
)
from eclipse.formats.antennas.variants import Variant, tilted_down_as_stated
from eclipse.formats.files.text import require_file
from eclipse.radio.antenna_cuts import Cut
from eclipse.radio.antennas import DIPOLE_GAIN_DBI

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_POLARISATIONS = {"plus45": "+45", "minus45": "-45"}
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def pafx_variants(path: Path) -> list[Variant]:
    require_file(path)
    index, label = _member(path, lambda name: name.endswith(".paf"), "index (antenna.paf)")
    variants = [
        Variant(
            _text(entry, "Name") or path.stem,
            partial(_pattern, path, entry, label),
            _frequency_mhz(entry, label),
            _number(entry, "ElectricalTiltDegrees", label),
            _POLARISATIONS.get(kind := _text(entry, "Polarization").lower(), kind),
        )
        for entry in index.iterfind(".//{*}Pattern[{*}AntennaPatternsEntryName]")
    ]
    if not variants:
        raise InputError(f"{label} lists no pattern. Export the antenna again.")
    return variants


def _pattern(path: Path, entry: "Element", index_label: Path) -> PatternFile:
    wanted = _text(entry, "AntennaPatternsEntryName")
    cuts, label = _member(path, lambda name: name == _plain(wanted), f'pattern "{wanted[:80]}"')
    gain_dbi = _number(entry, "BoresightGain", index_label)
    if gain_dbi is not None:
        gain_dbi += 0 if _text(entry, "BoresightGainUnit").lower() == "dbi" else DIPOLE_GAIN_DBI
        checked_gain_dbi(gain_dbi, str(index_label))
    pattern = PatternFile(
        (path,),
        "PAFX",
        _text(entry, "Name") or path.stem,
        _cut(cuts, "HorizontalPattern", "Inclination", label),
        _cut(cuts, "VerticalPattern", "Orientation", label),
        gain_dbi,
        _frequency_mhz(entry, index_label),
    )
    return tilted_down_as_stated(pattern, _number(entry, "ElectricalTiltDegrees", index_label))


def _cut(root: "Element", tag: str, plane_tag: str, label: Path) -> Cut:
    """Of several slices, the one nearest to the main plane."""
    slices = root.findall(f".//{{*}}{tag}")
    if not slices:
        raise InputError(f"{label} has no {tag}. Export the antenna again.")
    cut = min(slices, key=lambda each: abs(_number(each, plane_tag, label) or 0))
    line = Line(label, cut.sourceline, tag)
    words = _text(cut, "Gains").rstrip(";").split(";")
    levels_db = [line._replace(text=word).numbers(1)[0] for word in words]
    start, end, step = (_number(cut, key, label) for key in ("StartAngle", "EndAngle", "Step"))
    if start is None or end is None or not step or abs((end - start) / step + 1 - len(words)) > 0.5:
        raise line.error(f"has {len(words)} gains, which do not fit its angles. Export it again.")
    # Gains are relative to the peak, though some converters write attenuations or dBi.
    peak_db = max(levels_db) if min(levels_db) < 0 < max(levels_db) else 0.0
    below_db = np.abs(np.subtract(levels_db, peak_db))
    return whole_cut(start + step * np.arange(len(words)), below_db, line)


def _member(path: Path, is_wanted: Callable[[str], bool], what: str) -> tuple["Element", Path]:
    """The root of an XML file in the archive, and its name for messages."""
    from lxml import etree

    limit = int(SIZE_LIMIT_MB * 1e6)
    try:
        with zipfile.ZipFile(path) as archive:
            name = next(name for name in archive.namelist() if is_wanted(_plain(name)))
            with archive.open(name) as member:
                data = member.read(limit + 1)
    except StopIteration:
        raise InputError(f"{path} holds no {what}. Export the antenna again.") from None
    except _DAMAGED:
        raise InputError(f"{path} is not a whole PAFX archive. Download it again.") from None
    label = Path(f"{path}/{name}")
    if len(data) > limit:
        raise InputError(f"{label} is over the limit of {SIZE_LIMIT_MB} MB. Export fewer patterns.")
    try:
        parser = etree.XMLParser(resolve_entities=False, no_network=True)
        return etree.fromstring(data.lstrip(), parser), label
    except etree.XMLSyntaxError as error:
        raise InputError(f"{label}, line {error.lineno}: not valid XML. Export it again.") from None


def _plain(name: str) -> str:
    return name.replace("\\", "/").rpartition("/")[2].lower()


def _text(element: "Element", tag: str) -> str:
    return element.findtext(f"{{*}}{tag}", "").strip()


def _number(element: "Element", tag: str, label: Path) -> float | None:
    text = _text(element, tag)
    return Line(label, element.sourceline, text).numbers(1)[0] if text else None


def _frequency_mhz(entry: "Element", label: Path) -> float | None:
    measured, *band = (
        abs(_number(entry, f"{kind}FrequencyMHz", label) or 0)
        for kind in ("Measurement", "Minimum", "Maximum")
    )
    return measured or sum(band) / 2 or None
