"""One antenna model has a pattern for each band, tilt and port: which of them to use."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from eclipse.errors import InputError, warn
from eclipse.formats.antennas.pattern_file import PatternFile

# As in 742215_2140_X_CO_M45_06T, panel_T6, panel-6DT or panel_tilt6.
_TILT_IN_NAME = re.compile(
    r"(?i)(?<!\d)(\d\d?)(?=(?:e?d?t|deg)(?![a-z]))|(?<![a-z])(?:e?d?t|tilt)[-_ ]?(\d\d?)(?!\d)"
)
_SAME_BAND_RATIO = 1.1  # patterns measured this near to the best frequency compete by tilt
_LABEL_SLACK_DEG = 1.5  # how far a measured beam may lie from the tilt on its label
_SMALLEST_SHIFT_DEG = 0.05
_STEEPEST_TILT_DEG = 60.0


class Variant(NamedTuple):
    """A pattern as its model's index lists it."""

    name: str
    load: Callable[[], PatternFile]
    frequency_mhz: float | None = None
    tilt_deg: float | None = None
    polarisation: str = ""  # as a plan spells it


def tilt_in_name_deg(file: Path) -> float | None:
    found = _TILT_IN_NAME.findall(file.stem)
    return float("".join(found[-1])) if found else None


def files_of_other_tilts(file: Path) -> list[Path]:
    """The files beside this one whose names differ from its name only in the tilt."""

    def model(other: Path) -> str:
        return _TILT_IN_NAME.sub("/", other.stem).lower() + other.suffix.lower()

    beside = sorted(file.parent.iterdir())
    return [other for other in beside if model(other) == model(file) and other.name != file.name]


def choose(
    variants: Sequence[Variant],
    frequency_mhz: float | None,
    tilt_deg: float | None,
    polarisation: str | None,
) -> Variant:
    """The nearest in band, then in tilt, frequency and polarisation; of equals, the first."""

    def detuning(variant: Variant) -> float:
        if not frequency_mhz or not variant.frequency_mhz:
            return 0.0
        return abs(math.log(variant.frequency_mhz / frequency_mhz))

    def misfit(variant: Variant) -> tuple[float, float, bool]:
        off_deg = abs((variant.tilt_deg or 0.0) - (tilt_deg or 0.0))
        return off_deg, detuning(variant), variant.polarisation != (polarisation or "vertical")

    reach = min(map(detuning, variants)) + math.log(_SAME_BAND_RATIO)
    return min((variant for variant in variants if detuning(variant) <= reach), key=misfit)


def tilted(pattern: PatternFile, labelled_deg: float | None, wanted_deg: float) -> PatternFile:
    """The pattern with its beam moved from its own electrical tilt to the wanted one."""
    own_deg = pattern.downtilt_deg
    if labelled_deg is not None and abs(labelled_deg - own_deg) <= _LABEL_SLACK_DEG:
        own_deg = labelled_deg
    if abs(wanted_deg - own_deg) < _SMALLEST_SHIFT_DEG:
        return pattern
    if max(abs(own_deg), abs(wanted_deg)) > _STEEPEST_TILT_DEG:
        raise InputError(
            f"{pattern.files[0]}: a beam at {own_deg:g}° cannot be shifted to {wanted_deg:g}°; "
            f"both must be within {_STEEPEST_TILT_DEG:g}° of the horizon. Use downtilt_deg."
        )
    warn(
        f"{pattern.files[0]} has no pattern for an electrical tilt of {wanted_deg:g}°, so the "
        f"vertical cut of its {own_deg:.3g}° pattern is shifted by {wanted_deg - own_deg:+.3g}°."
    )
    return replace(pattern, shift_deg=wanted_deg - own_deg)


def tilted_down_as_stated(pattern: PatternFile, stated_deg: float | None) -> PatternFile:
    """Programs disagree on the sign of vertical angles; a stated downtilt settles it."""
    measured_deg = pattern.downtilt_deg
    if stated_deg and stated_deg > 0 > measured_deg and abs(stated_deg + measured_deg) < 1:
        warn(
            f"{pattern.files[0]} states a downtilt of {stated_deg:g}°, but its beam points as far "
            "up. Its vertical angles are read with the other sign."
        )
        return replace(pattern, vertical=pattern.vertical.mirrored())
    return pattern
