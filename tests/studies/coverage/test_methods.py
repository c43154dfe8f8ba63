import numpy as np
import pytest

from eclipse.errors import EclipseWarning, InputError
from eclipse.studies.coverage.points import predict_points
from eclipse.studies.coverage.results import Source
from eclipse.studies.coverage.seam import seam_gains
from eclipse.studies.coverage.site_coverage import build_job, predict_site
from eclipse.studies.network.combined import predict
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.empirical.lookup import HIDDEN
from tests.tracer.worlds import (
    MIRRORS_ONLY,
    blocks,
    box,
    db,
    free_space,
    quad,
    rms,
    scene_of,
    setup_of,
    solve,
)

CITY = scene_of(blocks(count=8))
AREA = (-400, -400, 400, 400)
LAMP = (1, 2, 6)


def test_winner2_takes_its_state_from_the_geometry():
    fast, x, y = solve(CITY, (0, 0, 10), AREA, cell=2.0, method="winner2", gas_absorption=False)
    distance, band = np.sqrt(x**2 + y**2 + 8.5**2), np.log10(3.5 / 5)
    along_street = (np.abs(x) < 5) & (np.abs(y) > 220)
    los = 40 * np.log10(distance) + 9.45 - 17.3 * np.log10(9 * 0.5) + 2.7 * band
    np.testing.assert_allclose(fast.received_power_dbm[along_street], -los[along_street], atol=0.1)
    hidden = (np.abs(x - 100) < 5) & (np.abs(y) > 30)
    nlos = (44.9 - 6.55) * np.log10(distance) + 5.83 + 18.38 + 23 * np.log10(3.5)
    np.testing.assert_allclose(fast.received_power_dbm[hidden], -nlos[hidden], atol=0.1)
    assert set(np.unique(fast.source)) == {Source.WINNER2, Source.INDOOR}


@pytest.mark.parametrize(
    ("scene", "height", "asked", "expected"),
    [
        (CITY, 6, "auto", "B1"),
        (CITY, 30, "auto", "C2"),
        (scene_of(blocks(count=4) * [1, 1, 0.3]), 20, "auto", "C1"),
        (scene_of(), 30, "auto", "D1"),
        (CITY, 6, "c2", "C2"),
    ],
)
def test_the_scenario_follows_the_roofs(scene, height, asked, expected):
    fast, _, _ = solve(scene, (0, 0, height), AREA, cell=8.0, method="winner2", scenario=asked)
    assert fast.site_models[0]["scenario"] == expected
    assert np.isfinite(fast.received_power_dbm).all()


def test_shadowing_is_seeded_and_has_its_sigma():
    plain, first, again, other = (
        solve(scene_of(), (0, 0, 30), (-1000, -1000, 1000, 1000), cell=5.0, **options)[
            0
        ].received_power_dbm
        for options in ({}, *({"shadowing": True, "seed": seed} for seed in (1, 1, 2)))
    )
    assert (first == again).all()
    assert (first - plain).std() == pytest.approx(4, rel=0.15)
    assert (first - other).std() > 4


@pytest.mark.parametrize("radius", [None, 250.0])
def test_hybrid_equals_the_trace_where_usable_and_shows_no_ring(radius):
    options = {"cell": 2.0, "sensitivity_dbm": -105.0}
    traced, x, y = solve(CITY, LAMP, AREA, method="raytrace", **options)
    mixed, _, _ = solve(CITY, LAMP, AREA, trace_radius_m=radius, **options)
    power = mixed.received_power_dbm
    assert np.isfinite(power).all()
    assert (
        min(mixed.source_shares[name] for name in ("traced", "winner2", "blend", "indoor")) > 0.02
    )
    assert min(mixed.timings_s.values()) > 0
    distance, outdoors = np.hypot(x, y), ~mixed.indoor
    usable = outdoors & (traced.received_power_dbm > -105) & (distance < 0.8 * (radius or np.inf))
    assert rms((power - traced.received_power_dbm)[usable]) < 1

    # Across each border between sources, neighbours differ no more than they do within the trace.
    both_outdoors, steps = outdoors[1:] & outdoors[:-1], np.diff(power, axis=0)
    at_seam = both_outdoors & (np.diff(mixed.source, axis=0) != 0)
    within = both_outdoors & (mixed.source[1:] == Source.TRACED) & (distance[1:] > 100)
    assert rms(steps[at_seam]) < 1.2 * rms(steps[within])
    assert abs((steps * np.sign(y[1:]))[at_seam].mean()) < 0.5


def test_hybrid_follows_a_usable_signal_over_the_roofs_past_its_disc():
    corners = [box((x, y, 0), (x + 5, y + 5, 5)) for x in (-100, 1500) for y in (-300, 300)]
    yard = scene_of(box((20, -400, 0), (21, 400, 8)), *corners)
    area, options = (-50, -100, 1400, 100), {"cell": 4.0, "scenario": "B1", "scattering": False}
    mixed, x, _ = solve(yard, LAMP, area, sensitivity_dbm=-120.0, **options)
    traced = solve(yard, LAMP, area, cell=4.0, method="raytrace", scattering=False)[0]
    far = (traced.received_power_dbm > -120) & (x > mixed.site_models[0]["trace_radius_m"])
    assert far.mean() > 0.1
    assert rms((mixed.received_power_dbm - traced.received_power_dbm)[far]) < 0.5


def test_a_bright_stretch_of_the_seam_does_not_light_the_streets_beyond():
    setup = setup_of(scene_of(), LAMP, (-1000, -1000, 1000, 1000), cell=4.0)
    job = build_job(setup, setup.sites[0], setup.cells(), Workers(1))
    x, y = np.meshgrid(setup.grid.x_m, setup.grid.y_m)
    rows, columns = np.nonzero(np.abs(np.hypot(x, y) - 500) < 20)
    residual_db = 40.0 * (x[rows, columns] > 470)
    gains = seam_gains(job, np.zeros(x.shape, np.uint8), rows, columns, residual_db)
    eastwards_db = db(gains.values[HIDDEN, 250 // gains.block_cells])
    at_seam_db, beyond_db = eastwards_db[np.array([375, 450]) // gains.block_cells]
    assert at_seam_db > 38
    assert beyond_db < 8


def test_past_the_city_model_the_map_is_empirical_without_a_step():
    town = scene_of(blocks(count=1))
    mixed, x, y = solve(town, LAMP, AREA, cell=2.0, tx={"power_dbm": 40.0})
    reach = np.maximum(np.abs(x), np.abs(y))
    assert (mixed.source[reach > 135] == Source.WINNER2).all()
    assert (mixed.source[(reach < 70) & ~mixed.indoor] == Source.TRACED).all()
    up_the_street = mixed.received_power_dbm[:175, 200]
    assert np.abs(np.diff(up_the_street)).max() < 1


def test_a_cell_that_no_path_reaches_is_no_brighter_than_its_traced_surroundings():
    options = {"cell": 2.0, "diffraction": False, "scattering": False}
    traced, _, _ = solve(CITY, LAMP, AREA, method="raytrace", **options)
    mixed, _, _ = solve(CITY, LAMP, AREA, trace_radius_m=5000, **options)
    hole = np.isnan(traced.received_power_dbm) & ~traced.indoor & (mixed.source == Source.WINNER2)
    assert hole.mean() > 0.05
    assert np.isfinite(mixed.received_power_dbm).all()
    rim = hole[1:] & (mixed.source[:-1] == Source.TRACED)
    assert np.median(np.diff(mixed.received_power_dbm, axis=0)[rim]) <= 1


@pytest.mark.parametrize(("kind", "wall_db"), [("low", 12.70), ("high", 26.85), ("C4", 16.2)])
def test_indoors_is_the_facade_less_entry_and_depth_loss(kind, wall_db):
    hall = scene_of(box((100, -200, 0), (160, 200, 20)))
    inside, x, _ = solve(hall, (0, 0, 6), (90, -30, 150, 30), entry_loss=kind, **MIRRORS_ONLY)
    assert (inside.indoor == (x > 100)).all()
    assert (inside.source[x > 100] == Source.INDOOR).all()
    facade = inside.received_power_dbm[:, 9:10]
    error = inside.received_power_dbm - (facade - wall_db - 0.5 * (x - 100))
    assert abs(error[x > 100].mean()) < 0.4
    assert np.abs(error[x > 100]).max() < 1.2


def test_indoor_off_leaves_buildings_empty():
    bare, _, _ = solve(CITY, LAMP, (-90, -90, 90, 90), indoor=False)
    assert (np.isnan(bare.received_power_dbm) == bare.indoor).all()
    assert ((bare.source == Source.NONE) == bare.indoor).all()


def test_arcades_bridges_and_canopies_are_outdoors():
    passage = [
        box((10, -20, 0), (40, -2, 15)),
        box((10, 2, 0), (40, 20, 15)),
        box((10, -2, 4), (40, 2, 15)),
    ]
    canopy = quad((-30, -10, 5), (-10, -10, 5), (-10, 10, 5), (-30, 10, 5))
    overlapping = [box((-30, 20, 0), (-10, 40, 9)), box((-20, 25, 0), (0, 35, 12))]
    floorless = box((10, 25, 0), (30, 40, 9))
    floorless = floorless[floorless[..., 2].max(axis=1) > 0]
    scene = scene_of(*passage, canopy, *overlapping, floorless)
    covered, x, y = solve(scene, (-20, 0, 3), (-45, -45, 45, 45))
    solid = (np.abs(x - 25) < 15) & (np.abs(np.abs(y) - 11) < 9)
    solid |= (np.abs(x + 20) < 10) & (np.abs(y - 30) < 10) | (np.abs(x + 10) < 10) & (
        np.abs(y - 30) < 5
    )
    solid |= (np.abs(x - 20) < 10) & (np.abs(y - 32.5) < 7.5)
    assert (covered.indoor == solid).all()
    in_passage = (np.abs(x - 25) < 15) & (np.abs(y) < 2)
    assert (covered.received_power_dbm > db(free_space(x + 20, y, 1.5)) - 1)[in_passage].all()


def test_a_transmitter_in_a_building_is_refused_with_the_way_out():
    hall = scene_of(box((0, 0, 0), (30, 30, 24)))
    with pytest.raises(
        InputError, match=r'"tx" is inside a building \(roof at 24 m\).* 2\.\d m east'
    ):
        solve(hall, (28, 15, 6), AREA)
    assert setup_of(hall, (28, 15, 25), AREA).sites


def test_an_area_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match=r"too large.*cell_size_m"):
        solve(scene_of(), LAMP, (-1e5, -1e5, 1e5, 1e5), cell=0.1)


def test_a_key_that_the_method_does_not_use_is_reported():
    with pytest.warns(EclipseWarning, match="trace_radius_m has no effect"):
        solve(scene_of(), LAMP, (-9, -9, 9, 9), method="winner2", trace_radius_m=50)


@pytest.mark.parametrize(("quality", "limit_db"), [("draft", 2.5), ("standard", 1.0)])
def test_lower_qualities_stay_near_the_fine_map(quality, limit_db):
    fine, rough = (
        solve(CITY, LAMP, (-150, -150, 151, 151), quality=each)[0] for each in ("fine", quality)
    )
    assert np.isfinite(rough.received_power_dbm).all()
    assert (rough.indoor == fine.indoor).all()
    usable = ~fine.indoor & (fine.received_power_dbm > -100)
    assert rms((rough.received_power_dbm - fine.received_power_dbm)[usable]) < limit_db


@pytest.mark.parametrize("quality", ["draft", "standard"])
def test_a_window_holds_the_same_map(quality):
    setup = setup_of(scene_of(), LAMP, (-90, -90, 90, 90), quality=quality, **MIRRORS_ONLY)
    window = slice(31, 110), slice(17, 140)
    part = predict_site(setup, setup.sites[0], window=window).received_power_dbm
    np.testing.assert_allclose(
        part[2:-2, 2:-2], predict(setup).received_power_dbm[window][2:-2, 2:-2], atol=1e-3
    )


def test_points_agree_with_the_map_and_reach_past_it():
    setup = setup_of(CITY, LAMP, (-90, -90, 90, 90))
    x, y = setup.grid.x_m[5::11], setup.grid.y_m[5::11]
    expected = predict(setup).received_power_dbm[5::11, 5::11].diagonal()
    np.testing.assert_allclose(predict_points(setup, x, y)[0], expected, atol=0.01)

    empty = setup_of(scene_of(ground=None), LAMP, (-90, -90, 90, 90))
    x, y, z = np.array([[200.3, -15.2], [7.7, 33.1], [1.5, 20.0]])
    expected = db(free_space(x - 1, y - 2, z - 6))
    np.testing.assert_allclose(predict_points(empty, x, y, z)[0], expected, atol=0.02)


def test_points_at_many_heights_are_interpolated_between_a_few_maps():
    empty = setup_of(scene_of(ground=None), LAMP, (-90, -90, 90, 90))
    z, steps = np.linspace(1, 30, 200), []
    power = predict_points(empty, 60, 2, z, progress=lambda _, total: steps.append(total))
    np.testing.assert_allclose(power[0], db(free_space(59, 0, z - 6)), atol=0.05)
    assert steps[0] < 20
