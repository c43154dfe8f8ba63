import csv
import hashlib
import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from matplotlib.image import imread
from pyproj import Transformer

import eclipse
from eclipse.views.three_d import plotter

EAST, NORTH = 25_497_000, 6_673_000
LON, LAT = Transformer.from_crs(3879, 4326, always_xy=True).transform(EAST + 20, NORTH + 40)
PLAN = f"""\
[scene]
buildings = "city.gpkg"

[area]
bounds = [{EAST}, {NORTH}, {EAST + 120}, {NORTH + 80}]
cell_size_m = 2

[model]
quality = "draft"

[[transmitter]]
name = "=West $a_$"
lon = {LON}
lat = {LAT}
height_m = 6
frequency_mhz = 3500

[[transmitter]]
name = "East"
x = {EAST + 100}
y = {NORTH + 40}
height_m = 6
"""
FREE_SPACE = """\
scene = { ground = "none" }
area = { bounds = [-50, -50, 50, 50] }
model = { method = "raytrace" }

[[transmitter]]
name = "A"
x = 0
y = 0
height_m = 1.5
"""


@pytest.fixture(autouse=True)
def town(tmp_path):
    block = shapely.box(EAST + 50, NORTH + 20, EAST + 70, NORTH + 60)
    layer = geopandas.GeoDataFrame({"height": [15]}, geometry=[block], crs=3879)
    layer.to_file(tmp_path / "city.gpkg")
    (tmp_path / "plan.toml").write_text(PLAN)


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def snapshot(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_run_writes_maps_that_lie_where_the_plan_says(cli):
    assert cli("run", "plan.toml", "--out", "out", "--no-render").code == 0
    with rasterio.open("out/received_power.tif") as dataset:
        power_dbm = dataset.read(1)
        assert dataset.crs.to_epsg() == 3879
        assert dataset.bounds == (EAST, NORTH, EAST + 120, NORTH + 80)
        assert (dataset.dtypes, dataset.units) == (("float32",), ("dBm",))
    coverage = eclipse.predict(eclipse.load_plan("plan.toml"))
    np.testing.assert_array_equal(power_dbm, coverage.received_power_dbm)
    run = eclipse.load_run("out")
    source = run.raster("source")
    assert source.classes[source.values[20, 30]] == "indoor"
    assert run.plan == coverage.plan
    record = run.record
    assert {"coverage.png", "received_power.tif", "source.tif"} <= set(record["files"])
    assert record["plan"]["model"]["max_interactions"] == 9
    assert record["inputs"] == {
        f"../{name}": f"sha256:{hashlib.sha256(Path(name).read_bytes()).hexdigest()}"
        for name in ("plan.toml", "city.gpkg")
    }
    assert record["statistics"]["indoor_cells"] == 200
    assert sum(entry["share"] for entry in record["sources"].values()) == pytest.approx(1)
    assert record["sites"][0]["x"] == pytest.approx(EAST + 20, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("height_m", "heigth_m", 'Did you mean "height_m"'),
        ("city.gpkg", "town.gpkg", "no such file"),
        (f"x = {EAST + 100}", "x = nan", "finite number"),
        ("height_m = 6", "height_m = -6", "must be above 0"),
        ("3500\n", "3.5e9\n", "If that is Hz"),
        (
            f"lon = {LON}\nlat = {LAT}",
            f"lon = {LAT}\nlat = {LON}",
            "lon and lat seem to be swapped",
        ),
        (
            f"x = {EAST + 100}\ny = {NORTH + 40}",
            f"x = {NORTH}\ny = {EAST}",
            "x and y seem to be swapped",
        ),
        (f"x = {EAST + 100}\ny = {NORTH + 40}", f"x = {LON}\ny = {LAT}", "name them lon and lat"),
        (f"x = {EAST + 100}", f"x = {EAST + 52}", '"East" is inside a building'),
        (f"{EAST + 120}, {NORTH + 80}", f"{EAST + 900_000}, {NORTH + 900_000}", "memory"),
        (PLAN[PLAN.index("[[") :], "", "has no transmitter"),
    ],
    ids=lambda text: ascii(text[-20:]),
)
def test_bad_input_exits_2_and_leaves_earlier_results(cli, old, new, message):
    Path("out").mkdir()
    Path("out/received_power.tif").write_text("earlier")
    Path("plan.toml").write_text(PLAN.replace(old, new))
    outcome = cli("run", "plan.toml", "--out", "out")
    assert (outcome.code, outcome.err.count("Error:")) == (2, 1)
    assert message in outcome.err
    assert snapshot("out") == {"received_power.tif": b"earlier"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run plan.toml --out plan.toml", "is a file"),
        ("run plan.toml --out o --ray north", "write a number"),
        ("run plan.toml --out o --ray 0,120", "elevation from"),
        ("run plan.toml --out o --fan 0", "whole number of rays"),
        ("run plan.toml --out o --ray 0 --no-render", "Drop --no-render"),
        ("run plan.toml --out o --rays-from East", "Add --ray"),
        ("run plan.toml --out o --ray 0 --rays-from east", 'Did you mean "East"'),
        ("points plan.toml city.gpkg --out city.gpkg", "also an input"),
        ("points plan.toml a.csv --out b.csv --column x", "KEY=HEADER"),
        ("init", "exists already"),
        ("inspect missing.msi", "no such file"),
        ("inspect city.gpkg --plot a.png", "not an antenna file"),
    ],
)
def test_bad_arguments_exit_2_and_write_nothing(cli, arguments, message):
    before = snapshot(".")
    outcome = cli(*arguments.split())
    assert outcome.code == 2
    assert message in outcome.err
    assert snapshot(".") == before


def test_a_listed_site_inside_a_building_is_refused_with_its_row(cli):
    Path("sites.csv").write_text(f"name,x,y,height\n\nIn,{EAST + 52},{NORTH + 40},6\n")
    Path("plan.toml").write_text('transmitters = "sites.csv"\n' + PLAN)
    outcome = cli("run", "plan.toml", "--out", "out")
    assert outcome.code == 2
    assert "sites.csv, row 3: " in outcome.err
    assert '"In" is inside a building' in outcome.err


def test_a_run_that_fails_while_writing_leaves_the_earlier_one(cli, monkeypatch):
    cli("run", "plan.toml", "--out", "out", "--no-render")
    earlier = snapshot("out")
    Path("plan.toml").write_text(PLAN.replace("height_m = 6", "height_m = 9"))

    def disk_full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", disk_full)
    outcome = cli("run", "plan.toml", "--out", "out", "--no-render")
    assert (outcome.code, "No space left" in outcome.err) == (2, True)
    assert snapshot("out") == earlier


class Crash:
    """Ends the process that unpickles it, as VTK does without OpenGL."""

    def __reduce__(self):
        return os.abort, ()


def test_a_crash_in_the_renderer_costs_only_the_picture(cli, monkeypatch):
    monkeypatch.setattr(plotter, "save", Crash())
    outcome = cli("run", "plan.toml", "--out", "out")
    assert outcome.code == 0
    assert "apt install libegl1" in outcome.err
    assert np.isfinite(eclipse.load_run("out").raster().values).all()
    assert "render.png" not in snapshot("out")


def test_the_render_shows_the_map_the_building_and_the_rays(cli):
    outcome = cli("run", "plan.toml", "--out", "out", "--fan", "24,-1", "--rays-from", "East")
    if "libegl1" in outcome.err and not os.environ.get("CI"):
        pytest.skip("needs OpenGL")
    red, green, blue = np.moveaxis(imread("out/render.png")[..., :3], -1, 0)
    assert np.mean(green > blue + 0.2) > 0.1  # strong signal
    assert np.mean((abs(red - blue) < 0.06) & (red > 0.4) & (red < 0.97)) > 0.03  # walls and roof
    assert np.sum((red > 0.9) & (green < 0.4) & (blue > 0.35)) > 500  # rays


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs xvfb")
def test_the_interactive_view_opens_on_a_display(cli, monkeypatch):
    script = """if True:
        import eclipse
        from eclipse.views.three_d import city
        from eclipse.views.three_d import plotter
        view = city.coverage_view(eclipse.predict(eclipse.load_plan("plan.toml")))
        window = plotter.build(view, off_screen=False)
        window.show(interactive=False, auto_close=False)
        print(window.render_window.GetClassName(), window.screenshot().std() > 20)
    """
    command = ["xvfb-run", "-a", sys.executable, "-c", script]
    said = subprocess.run(command, capture_output=True, text=True, timeout=300).stdout
    assert said.split() == ["vtkXOpenGLRenderWindow", "True"]
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "no display" in cli("run", "plan.toml", "--out", "out", "--show").err


def test_points_keeps_the_input_and_adds_power_and_server(cli):
    Path("p.csv").write_text(
        f"Note;X;Y;Server\n=1+1;{EAST + 10},5;{NORTH + 40};a\nö;{EAST + 110};{NORTH + 40};b\n",
        encoding="utf-16",
    )
    assert cli("points", "plan.toml", "p.csv", "--out", "new/p.csv").code == 0
    west, east = table("new/p.csv")
    assert list(west)[:6] == ["Note", "X", "Y", "input_Server", "received_power_dbm", "server"]
    assert (west["Note"], west["X"], west["server"]) == ("'=1+1", f"{EAST + 10}.5", "'=West $a_$")
    assert (east["Note"], east["server"]) == ("ö", "East")


@pytest.mark.parametrize(
    ("antenna", "gains_db"),
    [
        ("", [0, 0]),
        ('antenna = "dipole"', [2.15, 2.15]),
        ('antenna = "tr38901"\nazimuth_deg = 90', [8, -22]),
        ('antenna = "cuts.csv"\ngain_dbi = 12', [9, -8]),
        ('antenna = "cuts.csv"\ngain_dbi = 12\nflip_pattern = true', [-8, 9]),
        (
            'antenna = "sector"\ngain_dbi = 15\nazimuth_deg = 300\nfront_to_back_db = 20\n'
            "horizontal_beamwidth_deg = 60\nvertical_beamwidth_deg = 30",
            [-5, 12],
        ),
    ],
)
def test_points_in_free_space_get_friis_and_the_antennas_gain(cli, antenna, gains_db):
    Path("cuts.csv").write_text("angle,h,v\n0,0,0\n90,3,5\n180,25,25\n270,20,5\n")
    Path("plan.toml").write_text(FREE_SPACE + antenna)
    Path("p.csv").write_text("x,y\n40,0\n-40,0\n")
    assert cli("points", "plan.toml", "p.csv", "--out", "o.csv").code == 0
    friis_dbm = 30 - 20 * math.log10(4 * math.pi * 40 * 3.5e9 / 299_792_458)
    found_db = [float(row["received_power_dbm"]) - friis_dbm for row in table("o.csv")]
    assert found_db == pytest.approx(gains_db, abs=0.2)


def test_swapped_coordinates_in_a_point_list_are_named(cli):
    Path("p.csv").write_text(f"lon,lat\n{LON},{LAT}\n{LAT},{LON}\n")
    outcome = cli("points", "plan.toml", "p.csv", "--out", "o.csv")
    assert outcome.code == 2
    assert "row 3" in outcome.err
    assert "lon and lat seem to be swapped" in outcome.err


@pytest.mark.parametrize("city", [(), ("city.gpkg",)])
def test_init_writes_a_plan_that_runs_as_it_is(cli, city):
    assert cli("init", *city, "--out", "new/plan.toml").code == 0
    assert cli("run", "new/plan.toml", "--out", "out", "--no-render").code == 0
    statistics = eclipse.load_run("out").record["statistics"]
    assert statistics["outdoor_covered_percent"] > 80
    assert (statistics["indoor_cells"] > 0) == bool(city)


@pytest.mark.filterwarnings("ignore::eclipse.EclipseWarning")
@pytest.mark.parametrize("name", ["goteborg_buildings.shp", "nrw_LoD2_32_357_5654_1_NW.gml"])
def test_init_places_a_transmitter_in_the_streets_of_a_real_city(cli, shared, name):
    assert cli("init", shared / "data/cities" / name, "--force").code == 0
    plan = eclipse.load_plan("plan.toml")
    coverage = eclipse.predict(plan.replace(area=plan.area.replace(cell_size_m=4)))
    assert coverage.indoor.any()
    assert np.mean(coverage.received_power_dbm[~coverage.indoor] > -100) > 0.2


def test_inspect_prints_json_alone_on_standard_output(cli):
    facts = json.loads(cli("inspect", "city.gpkg", "--json").out)
    assert (facts["crs"], facts["buildings"], facts["max_height_m"]) == ("EPSG:3879", 1, 15)
    Path("a.csv").write_text("angle,h_dbi,v_dbi\n0,9,9\n90,3,-9\n180,-9,-9\n270,3,-9\n")
    facts = json.loads(cli("inspect", "a.csv", "--json", "--plot", "a.png").out)
    assert facts["gain_dbi"] == 9
    assert facts["horizontal_beamwidth_deg"] == pytest.approx(90, abs=0.5)
    assert imread("a.png").std() > 0


def test_the_demo_covers_central_helsinki_from_real_lamp_posts(cli):
    assert cli("demo", "--out", "out", "--no-render").code == 0
    run = eclipse.load_run("out")
    assert "OpenStreetMap" in run.raster().credit
    assert run.record["statistics"]["outdoor_cells_without_value"] == 0
    lamps = table(run.plan.scene.buildings.with_name("lamps.csv"))
    posts = {(float(lamp["lon"]), float(lamp["lat"])) for lamp in lamps}
    assert len(posts & {(site.lon, site.lat) for site in run.plan.transmitters}) == 6


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "eclipse", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pydantic", "matplotlib", "rasterio", "pyvista"}


@pytest.mark.parametrize("group", [[], ["link"]])
def test_the_list_of_commands_cuts_no_summary_short(cli, group):
    assert "..." not in cli(*group, "--help").out.partition("Commands:")[2]
