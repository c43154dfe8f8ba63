import numpy as np
import pytest

from eclipse import InputError
from eclipse.scene.grid import Grid
from eclipse.scene.street_spot import street_spot

GRID = Grid(0, 400, 2, 200, 200)


def test_a_crossing_wins_over_a_central_courtyard():
    indoor = np.ones(GRID.shape, bool)
    indoor[90:110, 90:110] = indoor[60:68] = indoor[:, 130:138] = False
    assert street_spot(GRID, indoor) == pytest.approx((268, 272), abs=12)


def test_open_ground_gives_its_middle_and_a_solid_block_is_refused():
    assert street_spot(GRID, np.zeros(GRID.shape, bool)) == (200, 200)
    with pytest.raises(InputError, match="cover the whole model"):
        street_spot(GRID, np.ones(GRID.shape, bool))
