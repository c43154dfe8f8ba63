import subprocess
from functools import partial

import numpy as np
import pytest

from eclipse.scene.grid import Grid
from eclipse.views.isolated import child_process
from eclipse.views.map import map_figure
from eclipse.views.painter import Painter

DRAW = partial(map_figure, Grid(0, 4, 1, 4, 4), np.linspace(-120, -40, 16).reshape(4, 4))


@pytest.mark.parametrize("dies", [False, True])
def test_a_child_draws_the_same_picture_and_its_death_costs_nothing(dies, tmp_path):
    with Painter().saving(DRAW, tmp_path / "here.png"):
        pass
    with child_process(stderr=subprocess.DEVNULL) as child:
        if dies:
            child.kill()
        with Painter(child).saving(DRAW, tmp_path / "there.png"):
            pass
    assert (child.returncode != 0) == dies
    assert (tmp_path / "there.png").read_bytes() == (tmp_path / "here.png").read_bytes()
