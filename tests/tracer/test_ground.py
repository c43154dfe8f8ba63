"""Bare ground: its echo, the Earth's bulge and hills."""

import numpy as np
import pytest

from eclipse.radio.materials import MATERIALS
from eclipse.scene.terrain import Terrain
from eclipse.studies.coverage.points import predict_points
from tests.tracer.worlds import (
    EDGES_ONLY,
    MIRRORS_ONLY,
    box,
    db,
    free_space,
    knife_edge,
    nu_of,
    rms,
    scene_of,
    setup_of,
    solve,
)

AT_1_GHZ = {"tx": {"frequency_mhz": 1000.0}, "gas_absorption": False, "method": "raytrace"}


def terrain_of(height):
    x, y = np.meshgrid(*[np.arange(-400, 401, 10.0)] * 2)
    return Terrain(height(x, y), -400.0, -400.0, 10.0)


@pytest.mark.parametrize("physics", [MIRRORS_ONLY | {"quality": "fine"}, {"method": "raytrace"}])
def test_a_uniform_slope_equals_tilted_flat_ground(physics):
    slope = 0.15
    cosine = 1 / np.hypot(1, slope)
    hillside = scene_of(terrain=terrain_of(lambda x, _: slope * x))
    tilted, x, y = solve(hillside, (0, 0, 10), (-200, -200, 200, 200), **physics)
    flat, _, _ = solve(
        scene_of(),
        (10 * slope * cosine, 0, 10 * cosine),
        (-250, -250, 250, 250),
        rx=1.5 * cosine,
        **physics,
    )
    columns = np.round(x / cosine + 1.5 * slope * cosine + 249.5).astype(int)
    error = tilted.received_power_dbm - flat.received_power_dbm[(249.5 - y).astype(int), columns]
    assert np.abs(error[np.hypot(x, y) > 10]).max() < 1
    assert rms(error) < 0.3


def test_a_ridge_takes_bullingtons_loss():
    ridge = scene_of(terrain=terrain_of(lambda x, _: np.maximum(20 - np.abs(x - 100), 0) + 0.0))
    area = (0, 0, 10), (200, -20, 350, 20)
    assert np.isnan(solve(ridge, *area, **MIRRORS_ONLY)[0].received_power_dbm).all()
    behind, x, y = solve(ridge, *area, **EDGES_ONLY, max_interactions=1)
    knife_db = -db(knife_edge(nu_of(10 + 8.5 * 100 / x, 100, x - 100)))
    loss_db = knife_db + (1 - np.exp(-knife_db / 6)) * (10 + 0.02e-3 * x)
    assert np.abs(behind.received_power_dbm - db(free_space(x, y, 8.5)) + loss_db).max() < 1


@pytest.mark.parametrize("polarisation", ["vertical", "horizontal"])
def test_past_the_breakpoint_the_ray_and_its_echo_cancel(polarisation):
    x, wavelength_m = np.geomspace(600, 3500, 12), 0.299792458
    options = AT_1_GHZ | {"tx": {"frequency_mhz": 1000.0, "polarisation": polarisation}}
    setup = setup_of(scene_of(), (0, 0, 10), (0, -50, 3500, 50), cell=50, rx=2.0, **options)
    direct, echo = np.hypot(x, 8), np.hypot(x, 12)
    te, tm = MATERIALS["concrete"].reflection_coefficients(12 / echo, 1e9)
    turn = np.exp(-2j * np.pi * (echo - direct) / wavelength_m)
    both = np.abs(1 + (tm if polarisation == "vertical" else te) * turn) ** 2
    expected = db(free_space(x, 0, 8, wavelength_m) * both)
    assert np.abs(predict_points(setup, x, 0)[0] - expected).max() < 0.5


def test_the_level_falls_steadily_and_ever_faster_past_the_horizon():
    x = np.geomspace(1000, 50_000, 25)
    setup = setup_of(scene_of(), (0, 0, 10), (0, -50, 50_000, 50), cell=100, rx=2.0, **AT_1_GHZ)
    per_decade = -np.diff(predict_points(setup, x, 0)[0]) / np.diff(np.log10(x))
    assert per_decade.min() > 35
    assert per_decade[-1] > 80


def test_a_level_raster_and_a_hut_out_of_the_way_change_nothing():
    x, place = np.arange(300.0, 6000, 300), ((0, 0, 10), (0, -50, 6000, 50))
    nodes_x = np.arange(-100.0, 6101, 50) * np.ones((9, 1))
    ridge = Terrain(np.maximum(100 - np.abs(nodes_x - 2000) / 5, 0), -100.0, -200.0, 50.0)
    hut = box((3050, -5, 0), (3060, 5, 4))

    def level_dbm(*parts, terrain=None):
        setup = setup_of(
            scene_of(*parts, terrain=terrain), *place, cell=50, **AT_1_GHZ, scattering=False
        )
        return predict_points(setup, x, 0)[0]

    level = Terrain(0 * nodes_x, -100.0, -200.0, 50.0)
    np.testing.assert_allclose(level_dbm(terrain=level), level_dbm(), atol=0.3)
    behind = level_dbm(terrain=ridge)
    np.testing.assert_allclose(level_dbm(hut, terrain=ridge), behind, atol=0.1)
    assert (behind < level_dbm() - 15)[x > 2500].all()
