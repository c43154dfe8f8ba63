"""Where a file's vertical angles start: files do not always follow their format."""

from dataclasses import replace

from eclipse.errors import warn
from eclipse.formats.antennas.pattern_file import PatternFile, VerticalZero

_NEAR_POLE_DEG = 20.0
_ALIKE_DB = 6.0


def upright(pattern: PatternFile, zero: VerticalZero | None) -> PatternFile:
    """The pattern with its vertical angles counted from `zero`, or from where they seem to."""
    zero = zero or _seeming_zero(pattern)
    if zero == pattern.vertical_zero:
        return pattern
    vertical = pattern.vertical.turned(-90 if zero == "zenith" else 90)
    return replace(pattern, vertical=vertical, vertical_zero=zero)


def _seeming_zero(pattern: PatternFile) -> VerticalZero:
    vertical, usual = pattern.vertical, pattern.vertical_zero
    peak_db = vertical.at(vertical.peak_deg)
    horizon_db = vertical.at([0, 180]).min()
    if abs(abs(vertical.peak_deg) - 90) > _NEAR_POLE_DEG or horizon_db - peak_db < _ALIKE_DB:
        return usual
    other: VerticalZero = "zenith" if usual == "horizon" else "horizon"
    # A real antenna may point up or down, but not both ways at once.
    if vertical.at([-vertical.peak_deg, vertical.peak_deg + 180]).min() - peak_db < _ALIKE_DB:
        sign = "peaks at both the zenith and the nadir"
    # A Radio Mobile file's horizontal cut is level, so must meet the vertical one at the horizon.
    elif usual == "zenith" and vertical.peak_deg < 0 and _is_stronger(pattern, horizon_db):
        sign = "points at the sky and does not meet the horizontal cut"
    else:
        warn(
            f"{pattern.files[0]}: the vertical cut points at the zenith or the nadir, and is used "
            f'so. If the antenna points at the horizon, set vertical_zero = "{other}".'
        )
        return usual
    warn(
        f"{pattern.files[0]}: the vertical cut {sign}, so its angles seem to start at the {other}. "
        f'It is turned by 90° to point at the horizon; vertical_zero = "{usual}" keeps it.'
    )
    return other


def _is_stronger(pattern: PatternFile, horizon_db: float) -> bool:
    """Whether the horizontal cut is far stronger than the vertical one's horizon."""
    return bool(horizon_db - pattern.horizontal.at([0, 180]).min() > _ALIKE_DB)
