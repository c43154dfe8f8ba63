"""SPLAT! `.az` and `.el` files: a line of mounting angles, then field ratios by angle."""

from pathlib import Path

import numpy as np

from eclipse.errors import InputError, warn
from eclipse.formats.antennas.pattern_file import Line, PatternFile, lines_of, vertical_from_front
from eclipse.formats.files.text import require_file
from eclipse.radio.antenna_cuts import Cut
from eclipse.radio.antennas import attenuation_of_field_db

_LARGEST_RATIO = 1.01  # allows for rounding


def read_splat(path: Path) -> PatternFile:
    """The pattern of either file and its partner. A missing one is taken as even all round."""
    require_file(path)
    pair = {
        other.suffix.lower(): other
        for other in (*sorted(path.parent.iterdir()), path)
        if other.stem == path.stem and other.suffix.lower() in (".az", ".el")
    }
    for suffix in {".az", ".el"} - pair.keys():
        warn(f"{path} has no {suffix} file beside it, so that cut is taken as even all round.")
    horizontal = _horizontal(pair[".az"]) if ".az" in pair else Cut.of([0], [0])
    angles_deg, levels_db = _vertical_front(pair[".el"]) if ".el" in pair else ([0.0], [0.0])
    vertical = vertical_from_front(angles_deg, levels_db, horizontal)
    files = (path, *(other for other in pair.values() if other != path))
    return PatternFile(files, "SPLAT!", path.stem, horizontal, vertical)


def _horizontal(path: Path) -> Cut:
    rotation, angles_deg, levels_db = _read(path, span_deg=270)
    return Cut.of(angles_deg, levels_db).turned(rotation.numbers(1)[0])


def _vertical_front(path: Path) -> tuple[list[float], list[float]]:
    mounting, angles_deg, levels_db = _read(path, span_deg=80)
    tilt_deg, toward_deg = mounting.numbers(2)
    if tilt_deg:
        warn(
            f"{path} asks for a mechanical tilt of {tilt_deg:g}° toward {toward_deg:g}°, which is "
            "not applied. Set downtilt_deg and azimuth_deg in the plan."
        )
    if max(map(abs, angles_deg)) > 90:
        raise InputError(f"{path}: elevations must lie within ±90°, positive down. Correct them.")
    return angles_deg, levels_db


def _read(path: Path, span_deg: float) -> tuple[Line, list[float], list[float]]:
    lines = [line._replace(text=line.text.partition(";")[0]) for line in lines_of(path)]
    if len(lines) < 3:
        raise InputError(f"{path} has no pattern in it. Check that the file is whole.")
    angles_deg, ratios = np.array([line.numbers(2) for line in lines[1:]]).T
    for index in np.flatnonzero((ratios < 0) | (ratios > _LARGEST_RATIO))[:1]:
        raise lines[index + 1].error("is not a field ratio from 0 to 1. Convert it from dB.")
    if np.ptp(angles_deg) < span_deg:
        raise lines[-1].error("ends the pattern early. Check that the file is whole.")
    return lines[0], angles_deg.tolist(), attenuation_of_field_db(ratios).tolist()
