import numpy as np
import pytest

from eclipse.radio.materials import Material
from eclipse.studies.coverage.points import predict_points
from tests.tracer.worlds import (
    EDGES_ONLY,
    METAL,
    WAVELENGTH_M,
    box,
    db,
    free_space,
    knife_edge,
    nu_of,
    scene_of,
    screen,
    setup_of,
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
    near_the_boundary = np.arctan(8.5 / (x - 100)) - 0.1 < np.radians(15)
    assert nu[chosen].min() < -0.95
    assert nu[chosen].max() > 4.5
    # At wider angles, the concrete and the polarisation begin to show.
    assert np.abs(over.received_power_dbm - db(expected))[chosen & near_the_boundary].max() < 1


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


def over_screens(places, tops, source_z, end_x, end_z):
    """Fresnel's integral over a row of screens, by marching a 2-D wave from one to the next."""
    z = np.arange(-(2**14), 2**14) * 0.02
    wave_number, slope = 2 * np.pi / WAVELENGTH_M, np.fft.fftfreq(len(z), 0.02) * WAVELENGTH_M
    field = np.exp(-0.5j * wave_number * (z - source_z) ** 2 / places[0]) / np.sqrt(places[0])
    for top, leg in zip(tops, np.diff([*places, end_x]), strict=True):
        field *= np.clip((z - top) / 0.02 + 0.5, 0, 1) * np.exp(-((z / 45) ** 8))
        spectrum = np.fft.fft(field) * np.exp(-((slope / 0.7) ** 8))
        field = np.fft.ifft(spectrum * np.exp(0.5j * wave_number * slope**2 * leg))
    return np.interp(end_z, z, np.abs(field) ** 2) * end_x


@pytest.mark.parametrize(
    ("tops", "within_db"),
    [
        *((tops, 1.5) for tops in [(12, 11), (9, 14), (16, 9), (8, 8, 8), (12, 14, 14, 12)]),
        # Long rows at grazing incidence, the method's hardest case.
        ((8, 8, 8, 8, 8), 3),
        ((10, 11, 11.5, 11, 10, 8), 6),
    ],
)
def test_a_row_of_screens_matches_fresnels_integral(tops, within_db):
    places = 60.0 + 50 * np.arange(len(tops))
    screens = [wall(x, -3000, 3000, top, 0) for x, top in zip(places, tops, strict=True)]
    scene, end_x, heights = scene_of(*screens, ground=None), places[-1] + 60, np.arange(1.0, 9)
    setup = setup_of(scene, (0, 0, 8), (0, -10, 420, 10), **EDGES_ONLY, max_interactions=1)
    expected = free_space(end_x, 0, 8 - heights) * over_screens(places, tops, 8, end_x, heights)
    assert np.abs(predict_points(setup, end_x, 0, heights)[0] - db(expected)).max() < within_db


def kellers_wedge(n, incidence, angle, is_hard):
    """|D|² of a perfect conductor, with both angles from one face."""
    direct, mirrored = (
        1 / (np.cos(np.pi / n) - np.cos(turn / n))
        for turn in (angle - incidence, angle + incidence)
    )
    both = direct + mirrored if is_hard else direct - mirrored
    return (np.sin(np.pi / n) / n * both) ** 2 * WAVELENGTH_M / (4 * np.pi**2)


@pytest.mark.parametrize("polarisation", ["vertical", "horizontal"])
def test_a_metal_corner_matches_kellers_formula(polarisation):
    block = scene_of(box((0, -900, -900), (900, 0, 900)), material=METAL, ground=None)
    angle, tx = np.radians([222, 235, 250, 262]), {"polarisation": polarisation}
    setup = setup_of(block, (-30, -70, 1.5), (0, 0, 90, 90), tx=tx, **EDGES_ONLY)
    near, far = np.hypot(30, 70), 60
    expected = free_space(near, 0, 0) * near / (far * (near + far))
    expected *= kellers_wedge(1.5, np.arctan2(30, 70), angle, polarisation == "horizontal")
    found = predict_points(setup, -far * np.sin(angle), -far * np.cos(angle))[0]
    assert np.abs(found - db(expected)).max() < 0.5


def test_a_thick_building_gives_a_finite_loss_above_that_of_its_near_edge():
    thick = scene_of(box((50, -2000, -500), (110, 2000, 20)), ground=None)
    behind, x, y = solve(thick, (0, 0, 6), (115, -20, 300, 20), **EDGES_ONLY)
    one_edge = free_space(x, y, 4.5) * knife_edge(nu_of(14 + 4.5 * 50 / x, 50, x - 50))
    extra_db = db(one_edge) - behind.received_power_dbm
    assert extra_db.min() > 5
    assert np.isfinite(extra_db).all()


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
    edge = kellers_wedge(2, np.pi / 2, 1.5 * np.pi + np.arctan2(-y, 300 - x), is_hard=False)
    expected = free_space(100, 0, 0) * edge * 100 / ((way - 100) * way)
    assert db(np.mean(added / expected)) == pytest.approx(0, abs=0.7)


def test_a_mirrored_wave_goes_on_to_bend():
    """The same scene the other way round."""
    tall, mirror = wall(100, -3000, 0, 500, 0), screen(200, -3000, -10, -500, 500)
    levels = [
        10 ** (predict_points(setup, 0, np.arange(-8.0, 9, 2))[0] / 10)
        for scene in (
            scene_of(*parts, material=METAL, ground=None) for parts in ([tall], [tall, mirror])
        )
        for setup in [
            setup_of(scene, (170, -60, 1.5), (-9, -9, 9, 9), **EDGES_ONLY, max_interactions=2)
        ]
    ]
    near = np.hypot(130, 60)
    edge = kellers_wedge(2, np.pi / 2, 1.5 * np.pi + np.arctan2(60, 130), is_hard=False)
    expected = free_space(near, 0, 0) * edge * near / (100 * (near + 100))
    assert db(np.mean(levels[1] - levels[0]) / expected) == pytest.approx(0, abs=1)


def test_the_calibrated_weight_scales_shadows_only():
    long = scene_of(wall(100, -3000, 3000, 10, 0), ground=None)
    plain, heavy = (
        solve(long, (0, 0, 20), (120, -5, 400, 5), **EDGES_ONLY, diffraction_gain_db=gain)[0]
        for gain in (0.0, 4.0)
    )
    change = heavy.received_power_dbm - plain.received_power_dbm
    np.testing.assert_allclose(change[:, :20], 4, atol=0.05)
    np.testing.assert_allclose(change[:, -20:], 0, atol=0.01)
