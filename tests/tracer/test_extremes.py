"""Seeded odd plans: every one must give a whole, finite map."""

import numpy as np
import pytest
import shapely

from eclipse.radio.antennas import NAMED_ANTENNAS
from eclipse.scene.scene import Vegetation
from eclipse.scene.terrain import Terrain
from tests.tracer.worlds import CONCRETE, blocks, scene_of, solve


@pytest.mark.filterwarnings("ignore::eclipse.errors.EclipseWarning")
@pytest.mark.parametrize("seed", range(40))
def test_an_odd_plan_gives_a_whole_map(seed):
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    hills = Terrain(rng.uniform(0, 4, (21, 21)), -300.0, -300.0, 30.0)
    scene = scene_of(
        *any_of([], [blocks(seed, count=2)], [blocks(seed, count=2)]),
        ground=any_of(CONCRETE, CONCRETE, None),
        terrain=any_of(None, hills),
        vegetation=any_of((), (Vegetation(shapely.Point(20, 0).buffer(15), 12.0),)),
    )
    cell = any_of(0.1, 1.0, 7.0, 60.0)
    west, south = any_of((-4.5, -4.5), (-4.5, 120.0), (900.0, -700.0))
    columns, rows = any_of((1, 1), (1, 40), (40, 2), (33, 47))
    odd, _, _ = solve(
        scene,
        (0, 0, any_of(0.2, 1.5, 6.0, 300.0)),
        (west, south, west + columns * cell, south + rows * cell),
        cell=cell,
        rx=any_of(0.1, 1.5, 40.0),
        antenna=any_of(*NAMED_ANTENNAS.values()),
        tx={"frequency_mhz": any_of(100.0, 3500.0, 1e5), "downtilt_deg": any_of(0.0, 90.0)},
        method=any_of("hybrid", "hybrid", "raytrace", "winner2"),
        quality=any_of("draft", "standard"),
        max_interactions=any_of(1, 2, 30),
        ray_spacing_deg=any_of(2.0, 10.0),
        step_m=any_of(0.3, 1.0, 50.0),
    )
    assert np.isfinite(odd.received_power_dbm[~odd.indoor]).all()
    assert np.nanmax(odd.received_power_dbm, initial=-999) <= 0
