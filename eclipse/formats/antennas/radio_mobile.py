"""Radio Mobile `.ant` files: 360 horizontal gains, then any vertical ones from the zenith."""

from pathlib import Path

import numpy as np

from eclipse.errors import InputError, warn
from eclipse.formats.antennas.pattern_file import (
    Line,
    PatternFile,
    checked_gain_dbi,
    vertical_from_front,
)
from eclipse.radio.antenna_cuts import Cut

# Version 1 has no vertical cut; version 2 has its front half, with or without the nadir.
_COUNTS = (360, 540, 541, 720)


def read_radio_mobile(path: Path, lines: list[Line]) -> PatternFile:
    gains_db = np.array([line.numbers(1)[0] for line in lines])
    if len(gains_db) not in _COUNTS:
        raise InputError(
            f"{path}, line {lines[-1].number if lines else 1}: the file ends after "
            f"{len(gains_db)} values, but a Radio Mobile pattern has 360, 540 or 720. "
            "Check that it is whole."
        )
    peak_db = checked_gain_dbi(max(float(gains_db.max()), 0.0), str(path))
    horizontal_db, vertical_db = np.split(peak_db - gains_db, [360])
    horizontal, down_deg = Cut.of(np.arange(360), horizontal_db), np.arange(len(vertical_db)) - 90
    if len(vertical_db) == 360:
        vertical = Cut.of(down_deg, vertical_db)
    elif len(vertical_db):
        vertical = vertical_from_front(down_deg.tolist(), vertical_db.tolist(), horizontal)
    else:
        warn(f"{path} has no vertical cut, so the gain is taken as even in elevation.")
        vertical = vertical_from_front([0.0], [0.0], horizontal)
    return PatternFile(
        (path,), "Radio Mobile", path.stem, horizontal, vertical, vertical_zero="zenith"
    )
