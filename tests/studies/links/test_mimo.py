import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose

import eclipse
from eclipse import AntennaArray, Mimo, Receiver
from eclipse.cli import main

WAVELENGTH = 299_792_458.0 / 3.5e9
USER = Receiver(name="user", x=40, y=90, height_m=4, azimuth_deg=200)


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def test_free_space_has_rank_one_and_the_closed_form_capacity(make_plan):
    found = eclipse.find_paths(make_plan(), USER)
    channel = found.channel(Mimo(tx_array="2x4", rx_array="4", subcarriers=8))
    assert channel.h.shape == (1, 1, 8, 4, 8)
    assert (channel.rank == 1).all() and (channel.condition_number_db > 100).all()
    snr = 10 ** ((found[0].received_power_dbm + 173.975 - 73.0103 - 7) / 10)
    assert_allclose(channel.capacity_bit_s_hz(), np.log2(1 + 4 * snr), rtol=1e-4)
    assert_allclose(channel.capacity_bit_s_hz(water_filling=True), np.log2(1 + 32 * snr), 1e-4)


def test_two_polarisations_give_two_equal_streams(make_plan):
    mimo = Mimo(tx_array="1x1x2", rx_array="1x1x2")
    channel = eclipse.find_paths(make_plan(), USER).channel(mimo)
    assert (channel.rank == 2).all() and (channel.condition_number_db < 0.01).all()


def test_the_matrix_matches_elements_traced_one_by_one(make_plan):
    plan = make_plan([(-200, 120, 200, 121, 50)], ground="concrete")
    h = eclipse.find_paths(plan, USER).channel(Mimo(tx_array="2x2", subcarriers=4)).h[0, 0, :, 0]
    for element, (up, right) in enumerate([(-1, -1), (-1, 1), (1, -1), (1, 1)]):
        place = {"x": right * WAVELENGTH / 4, "height_m": 10 + up * WAVELENGTH / 4}
        moved = plan.replace(transmitters=[plan.transmitters[0].replace(**place)])
        expected = eclipse.find_paths(moved, USER)[0].frequency_response([-1e7, -5e6, 0, 5e6])
        assert_allclose(h[:, element], expected, atol=0.01 * abs(expected).max())


@pytest.mark.parametrize(("shape", "elements"), [("8", 8), ("4x4", 16)])
def test_a_steered_beam_gains_ten_lg_n(make_plan, shape, elements):
    plan = make_plan(at=(0.5, 0.5, 1.5), station={"azimuth_deg": 15})
    plan = plan.replace(area=eclipse.Area(bounds=(-100, -100, 100, 100)))
    beam = eclipse.predict_beams(plan, shape, beams_deg=[(30, 0)]).layers["beam_power"]
    gain_db = beam - eclipse.predict(plan).received_power_dbm
    assert gain_db[99 - 60, 100 + 60] == pytest.approx(10 * np.log10(elements), abs=0.02)
    assert gain_db[99 - 60, 100 - 30] < 0


def test_the_best_beam_of_a_codebook_points_at_the_cell(make_plan):
    plan = make_plan(at=(0, 0, 1.5)).replace(area=eclipse.Area(bounds=(-50, 10, 50, 60)))
    result = eclipse.predict_beams(plan, "4")
    sines = np.sin(np.arctan2(*np.meshgrid(result.grid.x_m, result.grid.y_m)))
    assert (result.layers["best_beam"] == np.floor(2 * sines + 2)).mean() > 0.98


def test_a_capacity_map_holds_each_cells_own_link(make_plan, tmp_path):
    plan = make_plan([(10, 10, 20, 20, 9)], ground="concrete")
    plan = plan.replace(area=eclipse.Area(bounds=(-20, -20, 20, 20)))
    eclipse.save_plan(plan, tmp_path / "plan.toml")
    arrays = "--tx-array", "4", "--rx-array", "1x1x2"
    assert run("capacity", tmp_path / "plan.toml", *arrays, "--out", tmp_path) == 0
    with rasterio.open(tmp_path / "capacity.tif") as file:
        capacity = file.read(1)
    link = eclipse.find_paths(plan, Receiver(name="a", x=-15, y=15))
    expected = link.channel(Mimo(tx_array="4", rx_array="1x1x2")).capacity_bit_s_hz().item()
    assert capacity[0, 0] == pytest.approx(expected, 1e-5) and np.isnan(capacity[0, 3])


def test_the_command_saves_the_matrices_with_their_axes(make_plan, tmp_path):
    eclipse.save_plan(make_plan(), tmp_path / "plan.toml")
    (tmp_path / "p.csv").write_text("name,x,y,height_m\n=a,0,100,10\n")
    command = "paths", tmp_path / "plan.toml", tmp_path / "p.csv", "--out", tmp_path / "o.csv"
    moving = "--speed-kmh", "36", "--heading-deg", "180", "--times-s", "0,0.001"
    assert run(*command, "--tx-array", "2x2x2") == 2  # nothing would use it
    assert run(*command, "--channel", tmp_path / "h.npz", "--tx-array", "2x2x2", *moving) == 0
    saved = np.load(tmp_path / "h.npz")
    assert saved["h"].shape == (1, 2, 64, 1, 8) and saved["axes"][2] == "subcarrier"
    assert saved["frequency_hz"][0, 32] == 3.5e9 and saved["receiver"].tolist() == ["=a"]
    turn = saved["h"][0, 1, 0, 0, 0] / saved["h"][0, 0, 0, 0, 0]
    assert np.angle(turn) == pytest.approx(2 * np.pi * 0.01 / WAVELENGTH, 1e-4)
    assert "tx,'=a," in (tmp_path / "o.csv").read_text()


@pytest.mark.parametrize("shape", ["", "0", "4x", "2x2x3", "64x64", "1e3", "-2"])
def test_a_wrong_array_is_refused(shape):
    with pytest.raises(eclipse.InputError):
        AntennaArray.parse(shape)


def test_a_traced_line_of_sight_has_the_error_rate_of_awgn(make_plan, tmp_path):
    eclipse.save_plan(make_plan(), tmp_path / "plan.toml")
    traced = "--plan", tmp_path / "plan.toml", "--point", "50,20"
    assert run("link", "ber", *traced, "--ebn0-db", "4", "--out", tmp_path / "b.csv") == 0
    row = np.genfromtxt(tmp_path / "b.csv", delimiter=",", names=True)
    assert row["low"] < 0.0125 < row["high"]
    assert run("link", "ber", *traced, "--channel", "epa") == 2
    assert run("link", "ber", "--point", "1,2") == 2


def test_the_traced_uplink_is_the_steering_matrix_in_free_space(make_plan, tmp_path):
    users = [Receiver(name=str(x), x=x, y=100, height_m=10) for x in (0, 100 / np.sqrt(3))]
    h = eclipse.find_paths(make_plan(), users).channel(Mimo(tx_array="4")).uplink()
    assert_allclose(h[0] / h[0, 0], [[1, 1], [1, 1j], [1, -1], [1, -1j]], atol=1e-5)
    eclipse.save_plan(make_plan(), tmp_path / "plan.toml")
    points = "--point", "0,100,10", "--point", "57.735,100,10", "--ebn0-db", "-2"
    out = "--out", tmp_path / "a.csv", "--no-plot"
    assert run("link", "array", "--plan", tmp_path / "plan.toml", *points, *out) == 0
    row = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert row["theory"] == pytest.approx(0.01233, 0.01)  # orthogonal users, 6 dB of array gain
