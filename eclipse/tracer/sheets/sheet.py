"""A sheet between two walls, and the field that its rays have there."""

import numpy as np

from eclipse.tracer.core.emitter import Source, polarisation
from eclipse.tracer.core.jit import inline, subroutine
from eclipse.tracer.core.medium import Field, Medium, field_power, horizontal_share, reflect
from eclipse.tracer.core.vectors import Array, Point, Record, climbing, pair, put, vector

# s is the level distance from the antenna's image.
SHEET = np.dtype(
    [
        ("start_m", "f8", 2),
        ("heading", "f8", 2),
        ("slopes", "f8", 2),
        ("behind_m", "f8"),  # s at the start
        ("weight", "f8"),  # radians between all sheets, less what walls scatter and corners take
        ("share", "f8"),  # of all sheets, that are followed this far
        ("reflected", "f8"),  # about the share of power that its walls have left
        ("field", "f8", (2, 3)),  # of the one ray
        ("field_slope", "f8"),  # that has this slope; NaN before any is asked for
        ("normal", "f8", 2),  # of the last wall
        ("material", "i4"),
        ("parent", "i4"),  # the sheet before that wall
        ("number", "i4"),  # round the antenna
        ("walls", "i4"),
    ]
)

MOST_STRIDE = 32  # of so many neighbouring sheets, one is always followed

_FIELD_STEP = 0.05  # of slope: rays this near each other reflect alike


@inline
def _field(sheet: Record) -> Field:
    return vector(sheet.field[0]), vector(sheet.field[1])


@subroutine
def power_of(medium: Medium, source: Source, sheets: Array, index: int, slope: float) -> Point:
    """The share of power that the walls leave a ray of a sheet, and how much of it is horizontal.

    Sheets keep their last field, and the next one mostly wants the same.
    """
    slope = np.floor(slope / _FIELD_STEP + 0.5) * _FIELD_STEP
    while sheets[index].field_slope != slope:
        sheet = sheets[index]
        while sheet.walls and sheets[sheet.parent].field_slope != slope:
            sheet = sheets[sheet.parent]
        before = sheets[sheet.parent]
        direction = climbing(pair(before.heading), slope)
        if sheet.walls:
            normal = sheet.normal[0], sheet.normal[1], 0.0
            field = reflect(medium, sheet.material + 0, normal, direction, _field(before))
        else:
            field = polarisation(source, direction), (0.0, 0.0, 0.0)
        put(sheet.field[0], field[0])
        put(sheet.field[1], field[1])
        sheet.field_slope = slope
    field = _field(sheets[index])
    return field_power(field), horizontal_share(field, climbing(pair(sheets[index].heading), slope))


@inline
def thinned(share: float, wanted: float) -> float:
    """The least share of the sheets, by halves, that is enough."""
    while share >= 2 * max(wanted, 1 / MOST_STRIDE):
        share /= 2
    return share


@inline
def is_among(number: int, share: float) -> bool:
    """Whether a sheet is one of an evenly spaced share of them all."""
    return number & int(1 / share) - 1 == 0
