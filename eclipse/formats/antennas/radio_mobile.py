"""Radio Mobile `.ant` files: 360 horizontal gains, then 360 vertical ones from the zenith."""

from pathlib import Path

import numpy as np

from eclipse.errors import InputError
from eclipse.formats.antennas.pattern_file import Line, PatternFile, checked_gain_dbi
from eclipse.radio.antenna_cuts import Cut

_VALUES = 720


def read_radio_mobile(path: Path, lines: list[Line]) -> PatternFile:
    gains_db = np.array([line.numbers(1)[0] for line in lines])
    if len(gains_db) != _VALUES:
        raise InputError(
            f"{path}, line {lines[-1].number if lines else 1}: the file ends after "
            f"{len(gains_db)} values, but a Radio Mobile pattern has {_VALUES}. "
            "Check that it is whole."
        )
    peak_db = checked_gain_dbi(max(float(gains_db.max()), 0.0), str(path))
    degrees = np.arange(360)
    horizontal_db, vertical_db = np.split(peak_db - gains_db, 2)
    horizontal, vertical = Cut.of(degrees, horizontal_db), Cut.of(degrees - 90, vertical_db)
    return PatternFile((path,), "Radio Mobile", path.stem, horizontal, vertical)
