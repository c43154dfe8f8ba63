"""Carries the level at the facades into the buildings."""

import math

from numpy import float32

from eclipse.tracer.cells import OUTDOOR
from eclipse.tracer.jit import kernel
from eclipse.tracer.vectors import Array

# Rows back and columns aside. With knight's moves, distances are within 3 % of straight ones.
_MOVES = ((1, 0), (1, -1), (1, 1), (1, -2), (1, 2), (2, -1), (2, 1))


@kernel
def fill_indoors(
    flags: Array, entry_db: float, cell_loss_db: float, level_db: Array, best_db: Array
) -> None:
    """Give each indoor cell the most that any facade leaves it, in one sweep down and one up.

    `level_db` is −inf where there is no power. `best_db` is float32 scratch for one row.
    """
    rows, columns = flags.shape
    wall_db, no_wall_db = (
        float32(entry_db - cell_loss_db / 2),
        float32(0),
    )  # it stands between cells
    for way in (1, -1):
        for step in range(rows):
            row = step if way > 0 else rows - 1 - step
            best_db[:] = -math.inf
            for back, aside in _MOVES:
                if back > step:
                    continue
                loss_db = float32(cell_loss_db * math.sqrt(back**2 + aside**2))
                left, right = max(-aside, 0), columns - max(aside, 0)
                there_db = level_db[row - way * back, left + aside : right + aside]
                there = flags[row - way * back, left + aside : right + aside]
                here_db = best_db[left:right]
                for column in range(min(len(here_db), len(there))):
                    entering_db = wall_db if there[column] & OUTDOOR else no_wall_db
                    here_db[column] = max(here_db[column], there_db[column] - entering_db - loss_db)

            for along in (1, -1):
                carried_db = float32(-math.inf)
                for count in range(columns):
                    column = count if along > 0 else columns - 1 - count
                    if flags[row, column] & OUTDOOR:
                        carried_db = level_db[row, column] - wall_db
                    else:
                        carried_db = max(carried_db, max(level_db[row, column], best_db[column]))
                        level_db[row, column] = carried_db
                    carried_db -= float32(cell_loss_db)
