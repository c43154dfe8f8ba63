import dataclasses

import numpy as np
import pytest

import eclipse
from eclipse import Calibration, EclipseWarning, InputError, Measurements
from eclipse.studies.calibration.blocks import deal_blocks

pytestmark = pytest.mark.filterwarnings("ignore::eclipse.EclipseWarning")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def drive(plan, count=1200, top_m=590):
    """Places, and the plan's levels there as (transmitters, points)."""
    x, y = np.random.default_rng(2).uniform(10, (590, top_m), (count, 2)).T
    return x, y, eclipse.predict_points(plan, x, y)


def hills_db(x, y):
    return 6 * np.sin(x / 60) * np.cos(y / 70)


def test_known_parameters_are_recovered_through_noise(town, streets, tmp_path):
    truth = town.replace(
        scene=town.scene.replace(scattering_coefficient=0.65),
        model=town.model.replace(diffraction_gain_db=7),
        calibration=Calibration(wall_loss_db=4),
    )
    x, y = streets
    distance_m = np.array([np.hypot(x - each.x, y - each.y) for each in town.transmitters])
    true_dbm = eclipse.predict_points(truth, x, y) + np.array([[-6], [3]]) - 0.04 * distance_m
    random = np.random.default_rng(3)
    is_tall = random.random(true_dbm.shape) < 0.5
    measured_dbm = true_dbm + np.where(is_tall, 2, -2) + random.normal(0, 1, true_dbm.shape)
    measurements = Measurements.of(
        [x, x],
        [y, y],
        measured_dbm,
        transmitter=np.repeat(["lamp", "ROOF"], len(x)),
        device=np.where(is_tall, "tall", "short"),
    )

    result = eclipse.calibrate(town, measurements, folds=2)

    plan = result.plan
    assert plan.calibration.wall_loss_db == pytest.approx(4, abs=0.5)
    assert plan.scene.scattering_coefficient == pytest.approx(0.65, abs=0.05)
    assert plan.model.diffraction_gain_db == pytest.approx(7, abs=0.7)
    assert plan.calibration.clutter_loss_db_per_m == pytest.approx(0.04, abs=0.004)
    offsets_db = plan.calibration.transmitter_offsets_db | plan.calibration.device_offsets_db
    assert offsets_db == pytest.approx({"Lamp": -6, "Roof": 3, "tall": 2, "short": -2}, abs=0.5)
    assert 0.95 < result.rmse_after_db < 1.2  # the noise
    assert result.errors("offsets").rmse_db > 2

    eclipse.save_plan(plan, tmp_path / "plan.toml")
    again_dbm = eclipse.predict_points(eclipse.load_plan(tmp_path / "plan.toml"), x, y)
    device_db = np.where(is_tall, offsets_db["tall"], offsets_db["short"])
    assert np.abs((again_dbm + device_db).ravel() - result.fitted_dbm).max() < 0.1
    assert rms(again_dbm - true_dbm) < 0.4


def test_a_held_out_level_never_reaches_its_own_prediction(town, streets):
    plan, (x, y) = town.replace(transmitters=town.transmitters[:1]), streets
    level_dbm = eclipse.predict_points(plan, x, y)[0] + hills_db(x, y)
    options = {"fit": ("offsets", "wall_loss", "clutter"), "spatial": True, "folds": 3}
    plain = eclipse.calibrate(plan, Measurements.of(x, y, level_dbm), **options)
    held = plain.blocks.fold == 1
    spoilt_dbm = level_dbm + held * np.random.default_rng(4).normal(15, 10, len(x))
    spoilt = eclipse.calibrate(plan, Measurements.of(x, y, spoilt_dbm), **options)

    assert plain.plan.calibration.spatial
    assert len(plain.held_out_dbm) == 6
    for model, predicted_dbm in plain.held_out_dbm.items():
        assert np.array_equal(predicted_dbm[held], spoilt.held_out_dbm[model][held]), model
        assert (rms(predicted_dbm - spoilt.held_out_dbm[model]) > 1) == (model != "before")


def test_spatial_correction_helps_nearby_and_is_gone_far_away(field):
    plan = field.replace(transmitters=field.transmitters[:1])
    x, y, (level_dbm,) = drive(plan, top_m=300)
    measurements = Measurements.of(x, y, level_dbm + hills_db(x, y))
    result = eclipse.calibrate(plan, measurements, fit=(), spatial=True, block_m=50)
    assert result.rmse_after_db < 0.4 * result.errors("physical").rmse_db
    assert np.abs(eclipse.predict_points(result.plan, x, y)[0] - result.fitted_dbm).max() < 0.2

    taller = plan.area.replace(bounds=(0, 0, 600, 900))
    before, after = (eclipse.predict(each.replace(area=taller)) for each in (plan, result.plan))
    added_db = after.received_power_dbm - before.received_power_dbm
    grid_x, grid_y = np.meshgrid(after.grid.x_m, after.grid.y_m)
    assert rms((added_db - hills_db(grid_x, grid_y))[grid_y < 290]) < 0.4
    is_far = grid_y > 310 + result.plan.calibration.spatial["A"].range_m
    assert is_far.any()
    assert not added_db[is_far].any()


def test_white_noise_gets_no_spatial_correction(field):
    x, y, level_dbm = drive(field, 400)
    noisy_dbm = level_dbm[0] + np.random.default_rng(5).normal(0, 4, len(x))
    with pytest.warns(EclipseWarning, match="no pattern in space"):
        result = eclipse.calibrate(
            field, Measurements.of(x, y, noisy_dbm, transmitter="A"), spatial=True
        )
    assert not result.plan.calibration.spatial


def test_unnamed_measurements_go_to_the_strongest_after_calibration(field):
    x, y, level_dbm = drive(field)
    true_dbm = level_dbm + np.array([[5], [-7]])
    result = eclipse.calibrate(field, Measurements.of(x, y, true_dbm.max(axis=0)))
    offsets_db = result.plan.calibration.transmitter_offsets_db
    assert offsets_db == pytest.approx({"A": 5, "B": -7}, abs=0.05)
    assert np.mean(result.server == np.array(["A", "B"])[true_dbm.argmax(axis=0)]) > 0.995
    assert result.rmse_after_db < 0.05


def test_rsrp_is_the_power_of_one_subcarrier(field):
    lte = field.transmitters[0].replace(bandwidth_mhz=20, subcarrier_spacing_khz=15)
    plan = field.replace(transmitters=[lte])
    x, y, (level_dbm,) = drive(plan, 100)
    rsrp_dbm = level_dbm - 10 * np.log10(1200)
    result = eclipse.calibrate(plan, Measurements.of(x, y, rsrp_dbm, quantity="rsrp_dbm"))
    assert result.rmse_before_db < 0.3  # LTE has 1200 subcarriers here, NR 1272


def test_comparing_alone_changes_nothing_and_gives_the_plain_statistics(field):
    x, y, level_dbm = drive(field, 200)
    errors_db = 3 + 4 * (-1) ** np.arange(200)
    measurements = Measurements.of(x, y, level_dbm[1] - errors_db, transmitter="B")
    result = eclipse.calibrate(field, measurements, fit=())
    assert result.plan == field
    assert result.errors("before") == pytest.approx((200, 3, 4, 5))
    assert result.rmse_after_db == result.rmse_before_db


def test_the_empirical_rival_is_tr38901_through_the_pattern(field):
    sector = field.transmitters[0].replace(antenna="tr38901", azimuth_deg=90)
    x, y = np.random.default_rng(6).uniform((250, 100), (590, 500), (200, 2)).T
    ground_m = np.hypot(x - 150, y - 300)
    off_deg = np.degrees([np.arctan2(y - 300, x - 150), np.arctan2(23.5, ground_m)])
    level_dbm = -39.08 * np.log10(np.hypot(ground_m, 23.5)) - 12 * ((off_deg / 65) ** 2).sum(axis=0)
    plan = field.replace(transmitters=[sector])
    assert eclipse.calibrate(plan, Measurements.of(x, y, level_dbm)).rmse_empirical_db < 0.01


def test_bounds_hold_and_are_reported(field):
    x, y, level_dbm = drive(field, 200)
    lossy_dbm = level_dbm[0] - 0.05 * np.hypot(x - 150, y - 300)
    measurements = Measurements.of(x, y, lossy_dbm, transmitter="A")
    with pytest.warns(EclipseWarning, match="clutter ended at its bound, 0.02"):
        result = eclipse.calibrate(field, measurements, bounds={"clutter": (0, 0.02)})
    assert result.plan.calibration.clutter_loss_db_per_m == 0.02


def test_calibrating_again_does_not_add_the_corrections_twice(field):
    x, y, level_dbm = drive(field, 200)
    lossy_dbm = level_dbm[0] - 4 - 0.02 * np.hypot(x - 150, y - 300)
    measurements = Measurements.of(x, y, lossy_dbm, transmitter="A")
    first = eclipse.calibrate(field, measurements).plan
    for fit in (None, ["offsets"], ["clutter"]):
        second = eclipse.calibrate(first, measurements, fit=fit)
        assert second.rmse_before_db < 0.02
        assert second.plan.calibration.transmitter_offsets_db == pytest.approx({"A": -4}, abs=0.05)
        assert second.plan.calibration.clutter_loss_db_per_m == pytest.approx(0.02, abs=2e-4)


def test_unusable_measurements_are_counted_by_reason(town, streets):
    x, y = (np.append(axis[:60], [30, 30, 9000, 60]) for axis in streets)
    names = ["Lamp"] * 63 + ["Elsewhere"]
    measurements = Measurements.of(x, y, -70, transmitter=names)
    result = eclipse.calibrate(town, measurements, fit=())
    assert result.measurements.row.tolist() == list(range(1, 61))
    assert sorted(result.measurements.left_out.values()) == [1, 1, 2]
    assert len(eclipse.calibrate(town, measurements, fit=(), indoor=True).measurements) == 62


@pytest.mark.parametrize("seed", range(3))
def test_a_block_lies_in_one_fold_and_folds_are_even(seed):
    x, y = np.random.default_rng(seed).normal(0, 300, (2, 3000))
    fold = deal_blocks(x, y, 5, None, seed).fold
    blocks = list(zip(x // 100, y // 100, strict=True))
    assert len(set(zip(blocks, fold, strict=True))) == len(set(blocks))
    assert np.ptp(np.bincount(fold)) <= max(map(blocks.count, set(blocks)))


def test_bins_take_medians_and_keep_devices_apart():
    given = Measurements.of([1, 2, 4, 2, 7], 1, [-70, -71, -99, -50, -60], device=list("aaaba"))
    binned = given.binned(5)
    assert binned.level_dbm.tolist() == [-71, -50, -60]
    assert binned.x.tolist() == [2, 2, 7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit": ["cluter"]}, 'Did you mean "clutter"'),
        ({"fit": ["wall_loss"]}, 'cannot be fitted: method is "winner2"'),
        ({"bounds": {"clutter": (0.1, 0.1)}}, "a lower and a higher"),
        ({"fit": ["offsets"], "bounds": {"clutter": (0, 1)}}, "no effect"),
        ({"folds": 1}, "folds is 1"),
        ({"block_m": 1000}, "too few for 5 folds"),
        ({"bin_m": float("nan")}, "bin_m is nan"),
    ],
)
def test_wrong_options_are_refused(field, options, message):
    x = np.linspace(10, 590, 50)
    with pytest.raises(InputError, match=message):
        eclipse.calibrate(field, Measurements.of(x, x, -70), **options)


def test_measurements_that_cannot_be_used_are_refused(field):
    x = np.linspace(10, 590, 50)
    good = Measurements.of(x, x, -70)
    for wrong, message in (
        (Measurements.of(x, x, -70, transmitter="C"), 'name "C"; the plan\'s .* "A", "B"'),
        (Measurements.of(x, x, np.nan), "50 with no valid level"),
        (dataclasses.replace(good, x=x + 5000), "50 with a place over 1000 m"),
    ):
        with pytest.raises(InputError, match=message):
            eclipse.calibrate(field, wrong)
    with pytest.raises(InputError, match="one length"):
        Measurements.of(x, x[1:], -70)


def test_the_estimates_parameters_are_recovered(town, streets):
    plan = town.replace(model=eclipse.Model())
    truth = plan.replace(calibration=Calibration(trust_scale=0.6, clutter_scale=1.3))
    x, y = streets
    true_dbm = eclipse.predict_points(truth, x, y) - 5
    noisy_dbm = true_dbm + np.random.default_rng(7).normal(0, 1, true_dbm.shape)
    names = np.repeat(["Lamp", "Roof"], len(x))
    measurements = Measurements.of([x, x], [y, y], noisy_dbm, transmitter=names)
    fit = ("offsets", "trust", "street_loss")
    found = eclipse.calibrate(plan, measurements, fit=fit, folds=2).plan
    assert found.calibration.trust_scale == pytest.approx(0.6, abs=0.05)
    assert found.calibration.clutter_scale == pytest.approx(1.3, abs=0.05)
    assert rms(eclipse.predict_points(found, x, y) - true_dbm) < 0.2


def test_readings_in_the_noise_do_not_bias_the_fit(field):
    x, y, level_dbm = drive(field)
    signal_dbm = level_dbm[0] - 12 - 0.03 * np.hypot(x - 150, y - 300)
    noise_dbm = np.median(signal_dbm)
    heard_dbm = 10 * np.log10(10 ** (signal_dbm / 10) + 10 ** (noise_dbm / 10))
    blind, aware = (
        eclipse.calibrate(
            field, Measurements.of(x, y, heard_dbm, transmitter="A", noise_floor_dbm=given)
        )
        for given in (np.nan, noise_dbm)
    )
    assert aware.plan.calibration.transmitter_offsets_db["A"] == pytest.approx(-12, abs=0.05)
    assert aware.plan.calibration.clutter_loss_db_per_m == pytest.approx(0.03, abs=3e-4)
    assert aware.rmse_after_db < 0.05 < 1 < blind.rmse_after_db
    with pytest.raises(InputError, match="far below noise_floor_dbm"):
        Measurements.of(x, y, heard_dbm, noise_floor_dbm=noise_dbm + 30)


@pytest.mark.parametrize("fit", ["offsets", ("offsets", "wall_loss")])
def test_progress_follows_the_traces(town, streets, fit):
    shares = []
    measurements = Measurements.of(*streets[:, :200], -70)
    eclipse.calibrate(
        town, measurements, fit=fit, folds=2, progress=lambda done, of: shares.append(done / of)
    )
    assert shares == sorted(shares) and shares[-1] == 1
    assert np.diff([0, *shares]).max() < 0.5


def test_a_calibration_of_the_bare_trace_is_replaced_as_a_whole(town, streets):
    plan, (x, y) = town.replace(model=eclipse.Model()), streets[:, :300]
    old = plan.replace(calibration=Calibration(version=1, offset_db=-9, wall_loss_db=2))
    measurements = Measurements.of(x, y, eclipse.predict_points(plan, x, y).max(axis=0) - 4)
    result = eclipse.calibrate(old, measurements, fit="offsets")
    assert result.held_out_dbm["before"] == pytest.approx(
        eclipse.predict_points(old, x, y).max(axis=0), abs=0.01
    )
    assert not result.plan.calibration.predates_estimate
    assert result.plan.calibration.offset_db == pytest.approx(-4, abs=0.05)
    assert eclipse.calibrate(old, measurements, fit="clutter").plan.calibration.predates_estimate
