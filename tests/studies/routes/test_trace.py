import csv
import json

import numpy as np
import pyogrio
import pytest
from numpy.testing import assert_allclose
from PIL import Image, ImageChops

import eclipse
from eclipse import Receiver, Route, TraceSettings
from eclipse.api.plans import bundled_scenes
from eclipse.cli import main
from eclipse.studies.routes.handover import handovers, serving_cells

WAVELENGTH = 299_792_458.0 / 3.5e9
CAR = TraceSettings(speed_kmh=36)


def with_receiver(plan, x, y, height=10, **more):
    return plan.replace(receivers=[Receiver(name="rx", x=x, y=y, height_m=height, **more)])


def test_driving_straight_at_the_receiver_gives_a_doppler_of_v_over_lambda(make_plan):
    table = eclipse.trace_route(with_receiver(make_plan(), 100, 0), Route([0, 150], 0), CAR).table()
    assert_allclose(table["x"], np.arange(151))
    assert_allclose(table["time_s"], np.arange(151) / 10)
    assert_allclose(table["doppler_hz"][:100], 10 / WAVELENGTH)
    assert_allclose(table["doppler_hz"][101:], -10 / WAVELENGTH)
    loss_db = 20 * np.log10(4 * np.pi * (100 - np.arange(100)) / WAVELENGTH)
    assert_allclose(table["received_power_dbm"][:100], -loss_db)
    assert table["los"].all() and table["received_power_dbm"].max() <= 1e-9


def test_phases_between_traced_positions_match_tracing_each_sample(make_plan):
    plan = make_plan([(120, -50, 121, 50, 30)], ground="concrete", scene={"material": "metal"})
    plan, settings = with_receiver(plan, 0, 5), CAR.replace(sample_rate_hz=2000)
    coarse, fine = (
        eclipse.trace_route(plan, Route([100, 102], 0), settings.replace(retrace_m=step)).links
        for step in (1, 0.005)
    )
    fields = [
        10 ** (each["instantaneous_power_dbm"] / 20) * np.exp(1j * np.radians(each["phase_deg"]))
        for each in (coarse, fine)
    ]
    assert np.ptp(fine["instantaneous_power_dbm"]) > 10  # a standing wave
    assert abs(fields[0] - fields[1]).max() < 0.02 * abs(fields[1]).max()


def test_a_moving_transmitter_by_reciprocity_matches_paths_from_it(make_plan, blocks):
    station = {"antenna": "tr38901", "azimuth_deg": 20, "polarisation": "+45"}
    plan = make_plan(blocks, ground="concrete", at=(30, 30, 2), station=station)  # parked indoors
    plan = with_receiver(plan, 2, 60, 6, antenna="dipole")
    mimo = eclipse.Mimo(tx_array="1x2x2", rx_array="2", subcarriers=2)
    trace = eclipse.trace_route(plan, Route([-4, -2], 3), CAR, mimo=mimo)
    there = plan.transmitters[0].replace(x=-3, y=3, azimuth_deg=110)  # it faces east, plus 20°
    found = eclipse.find_paths(plan.replace(transmitters=[there]))
    assert trace.links["received_power_dbm"][0, 1] == pytest.approx(
        found[0].received_power_dbm, 1e-4
    )
    expected = found.channel(mimo).h[0, 0]
    assert_allclose(trace.channel.h[0, 1], expected, atol=0.01 * abs(expected).max())


def test_a_drive_test_hands_over_past_the_hysteresis(make_plan):
    plan = make_plan(at=(0, 0, 1.5))
    plan = plan.replace(
        transmitters=[*plan.transmitters, plan.transmitters[0].replace(name="b", x=200)]
    )
    table = eclipse.trace_route(plan, Route([10, 190], 0), CAR.replace(hysteresis_db=6)).table()
    assert table["x"][table["handover"]].tolist() == [134]  # 200 / (1 + 10^(−6/20)) = 133.2
    assert table["transmitter"][[0, -1]].tolist() == ["tx", "b"]
    own, other = (WAVELENGTH / (4 * np.pi * np.array([10, 190]))) ** 2
    noise = 10 ** ((-173.975 + 73.0103 + 7) / 10)
    assert table["sinr_db"][0] == pytest.approx(10 * np.log10(own / (other + noise)), 1e-5)
    apart = plan.replace(
        transmitters=[plan.transmitters[0], plan.transmitters[1].replace(frequency_mhz=3600)]
    )
    sinr_db = eclipse.trace_route(apart, Route([10, 11], 0), CAR).table()["sinr_db"][0]
    assert sinr_db == pytest.approx(10 * np.log10(own / noise), 1e-5)


def test_a_short_lead_does_not_trigger_a_handover():
    levels = np.array([[0, 0, 0, 0, 0, 0, np.nan, 0], [-9, 9, -9, 9, 9, 9, np.nan, np.nan]])
    serving = serving_cells(levels, np.arange(8.0), 3, 2)
    assert serving.tolist() == [0, 0, 0, 0, 0, 1, -1, 0]
    assert np.flatnonzero(handovers(serving)).tolist() == [5, 7]


def test_points_inside_buildings_are_moved_out_or_flagged(make_plan):
    plan = with_receiver(make_plan([(0, 0, 60, 60, 20)], ground="concrete"), 30, -40)
    with pytest.warns(eclipse.EclipseWarning, match="inside buildings"):
        table = eclipse.trace_route(plan, Route(30, [-4.5, 30.5]), CAR).table()
    assert (table["moved_m"][:5] == 0).all() and (table["y"][:14] < 0).all()
    assert np.isfinite(table["received_power_dbm"][:14]).all()
    assert table["indoor"][16:].all() and np.isnan(table["received_power_dbm"][16:]).all()


def test_a_stop_keeps_its_time_and_its_heading(make_plan):
    route = Route([0, 10, 10, 10], [0, 0, 0, 10], time_s=[5, 6, 9, 11])
    plan = with_receiver(make_plan(), 50, 50)
    trace = eclipse.trace_route(plan, route, TraceSettings(sample_rate_hz=1))
    assert trace.samples["speed_m_s"].tolist() == [10, 0, 0, 0, 5, 5, 5]
    assert trace.heading_deg.tolist() == [90, 90, 90, 90, 0, 0, 0]
    assert eclipse.trace_route(plan, route).samples["time_s"][[9, 11]] == pytest.approx([0.9, 4.2])


@pytest.mark.parametrize(
    ("route", "settings", "message"),
    [
        (Route([0], [0]), {}, "fewer than two"),
        (Route([0, 0], 0), {}, "stays in one place"),
        (Route([0, 1, 2], 0, time_s=[0, 2, 1]), {"speed_kmh": None}, "point 3: the time goes back"),
        (Route([0, 100], 0), {"spacing_m": 1e-9}, "more than 2,000,000 samples"),
        (Route([0, 1], 0), {"hysteresis_db": 2}, "for a moving receiver"),
        (Route([24, 25], 60, crs="EPSG:4326"), {}, "scene has no CRS"),
        (Route([0, np.nan], 0), {}, "point 2"),
    ],
)
def test_bad_routes_are_refused(make_plan, route, settings, message):
    with pytest.raises(eclipse.InputError, match=message):
        eclipse.trace_route(with_receiver(make_plan(), 9, 9), route, CAR.replace(**settings))


def test_the_command_writes_its_files_and_the_map_follows_the_transmitter(make_plan, tmp_path):
    plan = with_receiver(make_plan([(0, 10, 30, 30, 20)], ground="concrete"), 50, 40)
    eclipse.save_plan(plan, tmp_path / "plan.toml")
    (tmp_path / "route.csv").write_text("x,y\n-40,0\n40,0\n")
    out = tmp_path / "out"
    command = ["trace", str(tmp_path / "plan.toml"), str(tmp_path / "route.csv"), "--out", str(out)]
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--preset", "pedestrian", "--frames", "3", "--no-render"])
    rows = list(csv.DictReader((out / "trace.csv").read_text().splitlines()))
    assert len(rows) == 81 and rows[-1]["time_s"] == "57.6" and rows[0]["receiver"] == "rx"
    assert {row["los"] for row in rows} == {"0", "1"}
    assert pyogrio.read_info(out / "trace.gpkg")["features"] == 81
    assert json.loads((out / "trace.json").read_text())["settings"]["retrace_m"] == 1
    with Image.open(out / "map.gif") as movie:
        first = movie.convert("RGB")
        movie.seek(2)
        changed = np.asarray(ImageChops.difference(first, movie.convert("RGB"))).any(axis=2)
    assert changed.mean() > 0.2
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--preset", "Car", "--no-animation"])
    assert not (out / "map.gif").exists()  # it showed the earlier trace


@pytest.mark.parametrize("name", ["car", "pedestrian"])
def test_the_bundled_examples_run(name):
    folder = bundled_scenes() / "helsinki"
    plan = eclipse.load_plan(folder / f"{name}.toml")
    plan = plan.replace(model=plan.model.replace(scattering=False))
    settings = TraceSettings(preset=name, spacing_m=25)
    trace = eclipse.trace_route(plan, folder / f"{name}.geojson", settings)
    assert not trace.samples["indoor"].any() and trace.links["los"].any(axis=1).all()


def test_a_route_has_the_levels_of_the_maps_estimate(make_plan, blocks):
    plan = make_plan(blocks, ground="concrete")
    plan = plan.replace(model=eclipse.Model(clutter="urban"), calibration={"offset_db": -4})
    trace = eclipse.trace_route(plan, Route([60, 66], 3), CAR.replace(moving="receiver"))
    places = [trace.samples[key] for key in ("x", "y", "height_m")]
    estimate_dbm = eclipse.predict_points(plan, *places)
    traced_dbm = eclipse.predict_points(plan.replace(model=eclipse.Model(clutter="none")), *places)
    assert abs(estimate_dbm - traced_dbm).min() > 2
    assert_allclose(trace.links["received_power_dbm"], estimate_dbm, atol=1)
