import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import eclipse
from eclipse.formats.exports.geotiff import Raster, write_geotiff
from eclipse.scene.grid import Grid
from eclipse.studies.selection import survey
from tests.studies.network.town import CRS, EAST, NORTH, cell, write_boxes

PLACES = [(60, 60), (120, 180), (180, 120), (240, 60), (300, 180), (60, 150), (300, 30)]


def write_posts(path, places, **columns):
    rows = [
        [f"P{row}", EAST + east, NORTH + north, *(values[row] for values in columns.values())]
        for row, (east, north) in enumerate(places)
    ]
    lines = (",".join(map(str, row)) for row in (["name", "x", "y", *columns], *rows))
    Path(path).write_text("\n".join(lines))
    return path


@pytest.fixture
def plan(town, tmp_path):
    """Its template stands inside a building, which must not matter."""
    plan = town.replace(transmitters=[cell("template", 30, 30, antenna="dipole")])
    eclipse.save_plan(plan, tmp_path / "plan.toml")
    return plan


@pytest.fixture
def posts(tmp_path):
    return write_posts(tmp_path / "posts.csv", PLACES)


def covers(plan):
    """(posts, outdoor cells) at −80 dBm."""
    maps = [
        eclipse.predict(plan.replace(transmitters=[cell("P", *place, antenna="dipole")]))
        for place in PLACES
    ]
    return np.array([one.received_power_dbm[~one.indoor] >= -80 for one in maps])


def names(selection):
    return [site["name"] for site in selection.record["sites"]]


def test_the_written_plan_gives_what_brute_force_and_the_record_promise(plan, cli):
    write_posts("posts.csv", [*PLACES, (30, 30), (900, 30)])
    outcome = cli(
        "select", "plan.toml", "posts.csv", "--threshold-dbm", -80, "--count", 3, "--out", "a/b"
    )
    assert outcome.code == 0 and "No choice is better" in outcome.out
    record = json.loads(Path("a/b/selection.json").read_text())
    assert record["skipped"] == [
        {"name": "P7", "row": 9, "reason": "inside a building"},
        {"name": "P8", "row": 10, "reason": "outside the area"},
    ]
    widest = 100 * max(np.any(three, axis=0).mean() for three in combinations(covers(plan), 3))
    assert record["coverage_percent"] == record["upper_bound_percent"] == round(widest, 4)
    assert record["curve_percent"][3] == record["coverage_percent"]
    assert cli("run", "a/b/plan.toml", "--out", "run", "--no-render").code == 0
    power = eclipse.load_run("run").record["statistics"]["layers"]["received_power_dbm"]
    assert power["percent_at_least"]["-80"] == round(widest, 2)


def test_the_cheapest_set_builds_on_what_exists(plan, tmp_path):
    costs = np.array([0, 5, 90, 4, 6, 3, 2])
    path = write_posts(
        tmp_path / "p.csv", PLACES, Cost=["", *costs[1:]], Existing=["Yes"] + [""] * 6
    )
    record = eclipse.select_sites(plan, path, threshold_dbm=-80, coverage_percent=60).record
    by_post = covers(plan)
    sets = [[0, *rest] for size in range(7) for rest in combinations(range(1, 7), size)]
    least = min(costs[one].sum() for one in sets if by_post[one].any(axis=0).mean() >= 0.6)
    assert record["cost"] == record["cost_lower_bound"] == least > 0
    assert record["existing"] == ["P0"] and record["coverage_percent"] >= 60
    reachable = np.floor(1e4 * by_post.any(axis=0).mean()) / 100
    with pytest.raises(eclipse.InputError, match=f"together cover {reachable:.2f} %"):
        eclipse.select_sites(plan, path, threshold_dbm=-80, coverage_percent=100)


def test_kept_transmitters_stay_and_the_others_are_named(town, posts):
    town = town.replace(transmitters=[*town.transmitters, cell("P2", 300, 60)])
    with pytest.warns(eclipse.EclipseWarning, match='left out, such as "C"'):
        chosen = eclipse.select_sites(town, posts, threshold_dbm=-80, count=7, keep=["B", "P2"])
    assert [one.name for one in chosen.plan.transmitters][:2] == ["B", "P2"]
    assert "P2-new" in names(chosen)
    chosen = eclipse.select_sites(
        town, posts, threshold_dbm=-80, coverage_percent=5, keep=["A", "B", "C", "P2"]
    )
    assert names(chosen) == []
    chosen.save(posts.parent / "out")


@pytest.mark.parametrize("kind", ["polygon", "points", "raster"])
def test_the_choice_goes_where_the_demand_is(plan, posts, tmp_path, kind):
    write_boxes(tmp_path / "t.gpkg", {"corner": (270, 0, 360, 40)})
    write_posts(tmp_path / "d.csv", [(62, 62), (301, 22)], Users=[1, 3])
    density = np.full((6, 9), np.nan, np.float32)
    density[5, 7] = 2
    write_geotiff(tmp_path / "d.tif", Raster("d", density, Grid(EAST, NORTH + 240, 40, 6, 9, CRS)))
    option, file = {"polygon": ("target", "t.gpkg"), "points": ("demand", "d.csv")}.get(
        kind, ("demand", "d.tif")
    )
    chosen = eclipse.select_sites(
        plan, posts, threshold_dbm=-65, count=1, **{option: tmp_path / file}
    )
    assert names(chosen) == ["P6"]
    assert kind != "points" or chosen.record["coverage_percent"] == 75


@pytest.mark.parametrize("most_powers", [10**7, 2000])
def test_an_sinr_target_holds_on_the_whole_map(plan, posts, monkeypatch, most_powers):
    monkeypatch.setattr(survey, "MOST_POWERS", most_powers)
    chosen = eclipse.select_sites(
        plan, posts, threshold_dbm=-85, min_sinr_db=8, coverage_percent=50
    )
    run = eclipse.predict(chosen.plan)
    is_good = (run.received_power_dbm >= -85) & (run.network.sinr_db >= 8)
    assert 50 <= chosen.record["coverage_percent"] == round(100 * is_good[~run.indoor].mean(), 4)


def test_tuning_turns_a_sector_to_the_demand(plan, tmp_path, lights):
    plan = plan.replace(
        scene=eclipse.SceneSettings(), transmitters=[cell("T", 0, 0, antenna="tr38901")]
    )
    write_posts(tmp_path / "d.csv", [(300, 120)])
    posts = write_posts(tmp_path / "p.csv", [(180, 120)])
    chosen = eclipse.select_sites(
        plan, posts, threshold_dbm=-72, count=1, demand=tmp_path / "d.csv", tune=True
    )
    assert abs(chosen.plan.transmitters[0].azimuth_deg - 90) <= 45
    assert chosen.record["before_tuning"]["coverage_percent"] == 0
    assert chosen.record["coverage_percent"] == 100
    assert len(lights) <= 4  # the survey, the start, all 15 trials, and the answer


def test_open_ground_keeps_the_area_of_all_the_candidates(tmp_path):
    template = eclipse.Transmitter(name="T", lon=0, lat=0, height_m=6)
    plan = eclipse.Plan(area=eclipse.Area(cell_size_m=20), transmitters=[template])
    (tmp_path / "p.csv").write_text("lon,lat\n23.99,60\n24.004,60\n24.03,60\n")
    chosen = eclipse.select_sites(plan, tmp_path / "p.csv", threshold_dbm=-75, count=1)
    assert chosen.coverage.grid.columns * 20 > 3000
    assert chosen.record["coverage_percent"] == pytest.approx(chosen.record["curve_percent"][1])


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("--out o", "--count N or --coverage"),
        ("--out o --count 8", "Only 7 candidates"),
        ("--out o --count 0", "1 or more"),
        ("--out o --coverage 101", "from 0.001 to 100"),
        ("--out o --coverage nan", "from 0.001 to 100"),
        ("--out . --count 1", "also an input"),
        ("--out o --count 1 --threshold-rsrp-dbm -100", "not both"),
        ("--out o --count 1 --probability 90", "as 0.9"),
        ("--out o --count 1 --band 800mhz", "are on: 3500mhz"),
        ("--out o --count 1 --band wide", 'the band "wide"'),
        ("--out o --count 1 --street-width-m 9", "Give that target"),
        ("--out o --count 1 --demand buildings --min-sinr-db 3", "SINR floor"),
        ("--out o --count 1 --keep templat", 'Did you mean "template"'),
        ("--out o --count 1 --keep-all", "inside a building"),
        ("--out o --count 1 --tune", "directional"),
        ("--out o --count 1 --target posts.csv", "takes polygons"),
        ("--out o --count 1 --column x=y --column y=x", "every candidate is outside"),
    ],
)
def test_bad_input_is_refused_before_any_work(plan, posts, cli, solved, arguments, advice):
    outcome = cli("select", "plan.toml", "posts.csv", "--threshold-dbm", -80, *arguments.split())
    assert outcome.code == 2 and advice in outcome.err
    assert not solved and not Path("o").exists()


def test_a_plan_that_was_edited_or_a_users_table_is_not_replaced(plan, posts, cli):
    command = "select", "plan.toml", "posts.csv", "--threshold-dbm", -80, "--count", 1, "--out"
    assert cli(*command, "a").code == cli(*command, "a").code == 0
    Path("a/plan.toml").write_text("# mine")
    Path("b").mkdir()
    Path("b/chosen.csv").write_text("mine")
    for folder, advice in (("a", "has been edited"), ("b", "was not written by")):
        outcome = cli(*command, folder)
        assert outcome.code == 2 and advice in outcome.err
    assert (
        Path("a/plan.toml").read_text() == "# mine" and Path("b/chosen.csv").read_text() == "mine"
    )
