"""Sites, roofs and switches, and the figures that a run leads with."""

import csv
import math

import geopandas
import numpy as np
import pytest
import shapely

import eclipse
from eclipse.api.setup import transmitting_setup
from eclipse.scene.scene import Scene
from eclipse.studies.coverage.points import solve_points
from eclipse.studies.network.surroundings import closed_yards
from eclipse.studies.setup import Setup
from tests.studies.network.town import CRS, EAST, NORTH, cell, fingerprint


def test_a_height_above_the_roof_is_the_same_antenna_as_its_height_above_ground(town):
    roof_m = geopandas.read_file(town.scene.buildings)["height"][0]
    on_roof = cell("A", 30, 30, height_m=3, height_above="roof")
    (site,) = transmitting_setup(town.replace(transmitters=[on_roof])).sites
    assert site.position_m[2] == site.station.height_m == pytest.approx(roof_m + 3, abs=1e-3)
    assert site.planned == on_roof


def test_the_roof_is_the_highest_surface_also_where_it_slopes():
    floor = [[0, 0, 5], [10, 0, 5], [0, 10, 5]]
    slope, wall = [[0, 0, 10], [0, 10, 10], [10, 0, 20]], [[2, 0, 0], [2, 9, 0], [2, 4, 90]]
    setup = Setup(eclipse.Plan(), Scene(np.array([floor, slope, wall], float)), None)
    assert setup.roof_height_m(2, 4) == pytest.approx(12)
    assert setup.roof_height_m(8, 8) is None


def test_a_cell_that_is_off_changes_nothing_and_stays_in_the_plan(town, tmp_path):
    off = cell("off", 30, 30, active=False)  # inside a building, which does not matter either
    coverage = eclipse.predict(town.replace(transmitters=[off, *town.transmitters]))
    assert fingerprint(coverage) == fingerprint(eclipse.predict(town))
    run = eclipse.save_run(coverage, tmp_path / "out")
    assert run.plan.transmitters[0] == off
    assert [site["name"] for site in run.record["sites"]] == ["A", "B", "C"]
    assert run.raster("best_server").classes == {1: "A", 2: "B", 3: "C"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("power_dbm = 40\neirp_dbm = 55", "power_dbm and eirp_dbm each set the power"),
        ('site = "S"', '"A" and "B" share the site "S", but stand 400 m apart'),
        ('height_above = "roof"', '"B" has height_above = "roof", but no roof'),
        ("downlink_share = 0.8\nuplink_share = 0.3", "add up to more than 1"),
        ('technology = "LTE"\nbandwidth_mhz = 40', "LTE has no carrier of 40 MHz"),
        ('beams = "4x8x2"', "one polarisation"),
        ("[network]\nuplink_alpha = 0.8", "uplink_alpha has no effect"),
    ],
)
def test_a_bad_combination_gets_one_message(cli, tmp_path, keys, message):
    table = '[[transmitter]]\nname = "{}"\nx = {}\ny = 0\nheight_m = 9\n{}\n'.format
    (tmp_path / "plan.toml").write_text(table("A", 0, 'site = "S"') + table("B", 400, keys))
    code, _, said = cli("run", "plan.toml", "--out", "out")
    assert code == 2 and message in said and said.count("\n") == 1


def test_a_new_power_replaces_an_eirp():
    stated = cell("A", 0, 0).replace(eirp_dbm=50)
    assert stated.antenna_power_dbm(17) == 33
    assert stated.replace(power_dbm=20).antenna_power_dbm(17) == 20


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"azimuth_deg": 120}, "no antenna"), ({"height_m": 640}, "above sea level")],
)
def test_a_doubtful_cell_is_announced(town, keys, message):
    with pytest.warns(eclipse.EclipseWarning, match=message):
        transmitting_setup(town.replace(transmitters=[cell("A", 60, 60, **keys)]))


def test_a_yard_is_open_space_that_no_lane_leads_to():
    rows = ["........", ".###.###", ".#.#.#.#", ".###.##.", "........", "........"]
    indoor = np.array([[sign == "#" for sign in row] for row in rows])
    assert np.argwhere(closed_yards(indoor)).tolist() == [[2, 2]]


def test_a_run_tells_streets_yards_and_indoors_apart(town, cli, tmp_path):
    block = shapely.box(EAST + 80, NORTH + 80, EAST + 160, NORTH + 160)
    ring = block.difference(block.buffer(-20))
    geopandas.GeoDataFrame({"height": [25]}, geometry=[ring], crs=CRS).to_file(tmp_path / "y.gpkg")
    plan = town.replace(
        scene=eclipse.SceneSettings(buildings=tmp_path / "y.gpkg"),
        model=eclipse.Model(quality="draft", sensitivity_dbm=-80),
        transmitters=[cell("A", 60, 60, power_dbm=10 * math.log10(40), attributes={"PCI": 7})],
    )
    eclipse.save_plan(plan, tmp_path / "plan.toml")
    code, said, _ = cli("run", "plan.toml", "--out", "out", "--no-render")
    assert code == 0 and said.index("RSRP -110 dBm") < said.index("receives -80 dBm")
    run = eclipse.load_run("out")
    power_dbm, rsrp_dbm, sigma_db, chance = (
        run.raster(name).values for name in ("received_power", "rsrp", "sigma", "probability")
    )
    normal = np.vectorize(lambda z: (1 + math.erf(z / math.sqrt(2))) / 2)
    assert np.allclose(chance, normal((power_dbm + 80) / sigma_db), atol=1e-5, equal_nan=True)
    yard = np.zeros(power_dbm.shape, bool)
    yard[25:35, 25:35] = True
    with (tmp_path / "out/service.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, counted in zip(rows, (~run.indoor() & ~yard, yard, run.indoor()), strict=True):
        assert float(row["area_m2"]) == 16 * counted.sum()
        for column, margin_db in (("rsrp", 0), ("rsrp_at_confidence", 1.28155 * sigma_db)):
            share = 100 * np.mean((rsrp_dbm - margin_db)[counted] >= -110)
            assert float(row[f"percent_{column}"]) == pytest.approx(share, abs=0.05)
    with (tmp_path / "out/cells.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["power_dbm"], row["PCI"]) == ("16.02", "7")
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert ">16.02<" in report and ">PCI<" in report and "Closed yards" in report


def test_a_run_keeps_a_users_list_that_has_the_name_of_a_result(town, cli, tmp_path):
    eclipse.save_plan(town, tmp_path / "plan.toml")
    (tmp_path / "cells.csv").write_text("mine")
    code, _, said = cli("run", "plan.toml", "--out", ".")
    assert code == 2 and "cells.csv was not written by `run`" in said
    assert (tmp_path / "cells.csv").read_text() == "mine"


def test_a_swept_cell_gives_each_pixel_and_point_its_one_best_beam(town):
    plain = town.replace(transmitters=town.transmitters[:1])
    swept = town.replace(transmitters=[town.transmitters[0].replace(beams="2")])
    by_beam = eclipse.predict_beams(plain, "2").layers["beam_power"]
    assert np.allclose(eclipse.predict(swept).received_power_dbm, by_beam, equal_nan=True)
    x_m, y_m = EAST + np.array([120, 180]), NORTH + np.array([100, 150])
    setup = transmitting_setup(swept)
    setup.sites = setup.sites[0].beams
    best_dbm = solve_points(setup, x_m, y_m).power_dbm.max(axis=0)
    assert eclipse.predict_points(swept, x_m, y_m)[0] == pytest.approx(best_dbm)
