"""Chooses the reader for an antenna file, and mends what is wrong in any format."""

from dataclasses import replace
from pathlib import Path

from eclipse.errors import InputError, warn
from eclipse.formats.antennas.msi import CUT_HEADING, read_msi
from eclipse.formats.antennas.pattern_file import PatternFile, lines_of
from eclipse.formats.antennas.radio_mobile import read_radio_mobile
from eclipse.formats.antennas.splat import read_splat
from eclipse.formats.antennas.two_cuts import read_two_cuts

_MSI_SUFFIXES = (".msi", ".pln", ".prn", ".pla")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_SUFFIXES = (*_MSI_SUFFIXES, *_TABLE_SUFFIXES, ".ant", ".az", ".el", ".xlsx")
_HEAD_BYTES = 4096
_NEAR_POLE_DEG = 20.0
_ALIKE_DB = 6.0


def is_antenna_file(path: Path) -> bool:
    """Whether the file is named like a pattern file, or starts like an MSI one."""
    if path.suffix.lower() in _SUFFIXES:
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).decode("latin-1")
    return any(CUT_HEADING.fullmatch(line.strip()) for line in head.splitlines())


def read_antenna(path: Path) -> PatternFile:
    """Read an MSI, Radio Mobile or SPLAT! file, or a table of two cuts."""
    return _upright(_read(path))


def _read(path: Path) -> PatternFile:
    suffix = path.suffix.lower()
    if suffix in (".az", ".el"):
        return read_splat(path)
    if suffix == ".xlsx":
        return read_two_cuts(path)
    lines = lines_of(path)
    # MSI files go by many extensions, .ant and .txt among them.
    if suffix in _MSI_SUFFIXES or any(CUT_HEADING.fullmatch(line.text) for line in lines):
        return read_msi(path, lines)
    if suffix == ".ant":
        return read_radio_mobile(path, lines)
    if suffix in _TABLE_SUFFIXES:
        return read_two_cuts(path)
    raise InputError(
        f"{path} is not an antenna pattern that can be read. Use an MSI (Planet), Radio Mobile "
        ".ant or SPLAT! .az/.el file, or a CSV file of two cuts."
    )


def _upright(pattern: PatternFile) -> PatternFile:
    """Turn back a vertical cut whose angles start at the zenith instead of the horizon."""
    vertical = pattern.vertical
    if abs(abs(vertical.peak_deg) - 90) > _NEAR_POLE_DEG:
        return pattern
    peak_db = vertical.at(vertical.peak_deg)
    opposite_db = vertical.at([-vertical.peak_deg, vertical.peak_deg + 180]).min()
    horizon_db = vertical.at([0, 180]).min()
    if horizon_db - peak_db < _ALIKE_DB:
        return pattern
    # A real antenna may point up or down, but not both ways at once.
    if opposite_db - peak_db < _ALIKE_DB:
        warn(
            f"{pattern.files[0]}: the vertical cut peaks at both the zenith and the nadir, so its "
            "angles seem to start at the zenith. It is turned by 90° to point at the horizon."
        )
        return replace(pattern, vertical=vertical.turned(-90))
    warn(
        f"{pattern.files[0]}: the vertical cut points at the zenith or the nadir, and is used so. "
        "If the antenna points at the horizon, turn the file's vertical angles by 90°."
    )
    return pattern
