import numpy as np
import pytest

from eclipse.radio.materials import Material
from eclipse.scene.terrain import Terrain
from tests.tracer.worlds import (
    EDGES_ONLY,
    METAL,
    MIRRORS_ONLY,
    box,
    db,
    free_space,
    knife_edge,
    nu_of,
    rms,
    scene_of,
    screen,
    solve,
)

BLACK = Material("black")  # reflects nothing


def wall(x, south, north, top, thickness):
    if not thickness:
        return screen(x, south, north, -500, top)
    return box((x - thickness / 2, south, -500), (x + thickness / 2, north, top))


@pytest.mark.parametrize("thickness", [0, 0.3])
@pytest.mark.parametrize("megahertz", [900.0, 3500.0, 28_000.0])
def test_a_long_screen_gives_the_exact_knife_edge_loss(thickness, megahertz):
    long = scene_of(wall(100, -3000, 3000, 10, thickness), ground=None)
    tx, wavelength_m = {"frequency_mhz": megahertz}, 299.792458 / megahertz
    over, x, y = solve(long, (0, 0, 20), (102, -60, 400, 60), tx=tx, **EDGES_ONLY)
    stretch = np.hypot(x, y) / x
    clearance = 10 - (20 - 18.5 * 100 / x)
    nu = nu_of(clearance, 100 * stretch, (x - 100) * stretch, wavelength_m)
    expected = free_space(x, y, 18.5, wavelength_m) * knife_edge(nu)
    chosen = (nu >= -1) & (nu <= 5) & (x > 110)
    assert nu[chosen].min() < -0.95
    assert nu[chosen].max() > 4.5
    assert np.abs(over.received_power_dbm - db(expected))[chosen].max() < 1


@pytest.mark.parametrize("thickness", [0, 0.3])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("offset", [0.0, 20.0, -20.0])
def test_the_end_of_a_tall_screen_gives_it_too(thickness, side, offset):
    tall = scene_of(wall(100, *sorted([0, -3000 * side]), 500, thickness), ground=None)
    past, x, y = solve(tall, (0, offset, 6), (110, -90, 300, 90), **EDGES_ONLY)
    excess = np.hypot(100, offset) + np.hypot(x - 100, y) - np.hypot(x, y - offset)
    hidden = side * (offset + (y - offset) * 100 / x) < 0
    nu = np.where(hidden, 2, -2) * np.sqrt(np.maximum(excess, 0) / (299_792_458 / 3.5e9))
    error = past.received_power_dbm - db(free_space(x, y - offset, 4.5) * knife_edge(nu))
    assert np.abs(error[(nu >= -1) & (nu <= 3)]).max() < 1.5
    assert np.abs(error[(nu >= -0.7) & (nu <= 3)]).max() < 1


@pytest.mark.parametrize("tops", [(12, 11), (9, 14), (16, 9)])
def test_two_screens_match_deygout(tops):
    screens = [wall(x, -3000, 3000, top, 0) for x, top in zip((100, 200), tops, strict=True)]
    two = scene_of(*screens, material=BLACK, ground=None)
    over, x, y = solve(two, (0, 0, 8), (240, -10, 420, 10), **EDGES_ONLY)

    def nu(start, edge, end):
        line = start[1] + (end[1] - start[1]) * (edge[0] - start[0]) / (end[0] - start[0])
        return nu_of(edge[1] - line, edge[0] - start[0], end[0] - edge[0])

    tx, a, b, rx = (0, 8), (100, tops[0]), (200, tops[1]), (x, 1.5)
    a_is_main = nu(tx, a, rx) > nu(tx, b, rx)
    main = np.where(a_is_main, nu(tx, a, rx), nu(tx, b, rx))
    other = np.where(a_is_main, nu(a, b, rx), nu(tx, a, b))
    expected = (
        free_space(x, y, 6.5) * knife_edge(main) * np.where(other > -0.78, knife_edge(other), 1)
    )
    assert np.abs(over.received_power_dbm - db(expected)).max() < 0.5


def test_a_thick_building_gives_a_finite_loss_above_that_of_its_near_edge():
    thick = scene_of(box((50, -2000, -500), (110, 2000, 20)), ground=None)
    behind, x, y = solve(thick, (0, 0, 6), (115, -20, 300, 20), **EDGES_ONLY)
    one_edge = free_space(x, y, 4.5) * knife_edge(nu_of(14 + 4.5 * 50 / x, 50, x - 50))
    extra_db = db(one_edge) - behind.received_power_dbm
    assert extra_db.min() > 5
    assert extra_db.max() < 45


@pytest.mark.parametrize("seed", range(6))
def test_no_jump_beyond_the_knife_edge_slope_at_a_buildings_shadow_boundaries(seed):
    rng = np.random.default_rng(seed)
    width, depth, top = rng.uniform(20, 40), rng.uniform(3, 30), rng.uniform(20, 35)
    ground = {} if seed % 2 else {"ground": None}
    building = box((80, -width, 0 if seed % 2 else -500), (80 + depth, width, top))
    at = (0, rng.uniform(-10, 10), rng.uniform(5, 18))
    around, _, _ = solve(
        scene_of(building, material=BLACK, **ground),
        at,
        (170, -120, 230, 120),
        cell=0.25,
        **EDGES_ONLY,
    )
    # The curve is steepest near ν = 0, at 8.7 dB for a unit of ν; here two edges may add up.
    nu_per_cell = nu_of(0.25 * 110 / 170, 110, 60)
    assert np.abs(np.diff(around.received_power_dbm, axis=0)).max() < 1 + 8.7 * nu_per_cell
    assert np.ptp(around.received_power_dbm) > 10


def test_no_jump_where_a_roofs_shadow_ends_over_real_ground():
    slab = scene_of(box((60, -2000, 0), (80, 2000, 10)))
    over, _, _ = solve(slab, (0, 0, 30), (95, -5, 250, 5), cell=0.25, **EDGES_ONLY)
    assert np.abs(np.diff(over.received_power_dbm, axis=1)).max() < 1
    assert np.ptp(over.received_power_dbm) > 10


def test_rays_from_a_corner_go_on_to_reflect():
    """Seen in a mirror behind the screen, the corner must be as bright as it is directly."""
    tall, mirror = wall(100, -3000, 0, 500, 0), screen(200, -3000, -10, -500, 500)
    area = (0, 0, 1.5), (150, -90, 195, -40)
    alone, x, y = solve(scene_of(tall, material=METAL, ground=None), *area, **EDGES_ONLY)
    scene = scene_of(tall, mirror, material=METAL, ground=None)
    both, _, _ = solve(scene, *area, **EDGES_ONLY, quality="fine", max_interactions=2)
    added = 10 ** (both.received_power_dbm / 10) - 10 ** (alone.received_power_dbm / 10)
    way = 100 + np.hypot(300 - x, y)
    nu = 2 * np.sqrt((way - np.hypot(400 - x, y)) / (299_792_458 / 3.5e9))
    assert db(np.mean(added / (free_space(way, 0, 0) * knife_edge(nu)))) == pytest.approx(
        0, abs=0.7
    )


def test_the_calibrated_weight_scales_shadows_only():
    long = scene_of(wall(100, -3000, 3000, 10, 0), ground=None)
    plain, heavy = (
        solve(long, (0, 0, 20), (120, -5, 400, 5), **EDGES_ONLY, diffraction_gain_db=gain)[0]
        for gain in (0.0, 4.0)
    )
    change = heavy.received_power_dbm - plain.received_power_dbm
    np.testing.assert_allclose(change[:, :20], 4, atol=0.05)
    np.testing.assert_allclose(change[:, -20:], 0, atol=0.01)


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


def test_a_ridge_blocks_and_diffracts_like_a_knife_edge():
    ridge = scene_of(
        terrain=terrain_of(lambda x, _: np.maximum(20 - np.abs(x - 100), 0) + 0.0), ground=BLACK
    )
    area = (0, 0, 10), (200, -20, 350, 20)
    assert np.isnan(solve(ridge, *area, **MIRRORS_ONLY)[0].received_power_dbm).all()
    behind, x, y = solve(ridge, *area, **EDGES_ONLY)
    expected = free_space(x, y, 8.5) * knife_edge(nu_of(10 + 8.5 * 100 / x, 100, x - 100))
    assert np.abs(behind.received_power_dbm - db(expected)).max() < 1
