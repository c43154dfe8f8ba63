"""What the first release promised, and what users stored with it. `record.py` wrote both."""

import contextlib
import inspect
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import typer

import eclipse
from eclipse.cli import main
from eclipse.cli.app import app
from tests.release import surface
from tests.release.town import COMMANDS

RELEASE = Path(__file__).parent / "1a843e3"
RELEASED = json.loads((RELEASE / "surface.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::eclipse.EclipseWarning")


def copy_stored(folder):
    """The stored results, with stand-ins for their pictures, all dated 1970."""
    shutil.copytree(RELEASE / "stored", folder, dirs_exist_ok=True)
    for name in RELEASED["outputs: files"]:
        (folder / name).touch()
    for path in folder.rglob("*"):
        os.utime(path, (0, 0))
    return folder


@pytest.fixture
def stored(tmp_path):
    return copy_stored(tmp_path)


def test_nothing_leaves_the_surface_and_every_command_runs_over_its_stored_results(stored):
    with contextlib.chdir(stored):
        for line in COMMANDS.values():
            with pytest.raises(SystemExit) as stopped:
                main(line.split())
            assert stopped.value.code == 0, line
    written = [path for path in stored.rglob("*") if path.is_file() and path.stat().st_mtime]
    current = surface.names() | surface.plan_keys() | surface.commands()
    current |= surface.results(stored) | surface.outputs(stored, written)
    assert not (lost := surface.losses(RELEASED, current)), "\n".join(lost)


def losses_in(part):
    return surface.losses({key: RELEASED[key] for key in part if key in RELEASED}, part)


def test_the_guard_notices_a_flag_that_is_removed():
    command = typer.main.get_command(app)
    run = command.commands["run"]
    run.params = [each for each in run.params if "--cache" not in each.opts]
    assert losses_in(surface.commands(command)) == ["eclipse-rf run: flags lacks --cache VALUE"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda a: [each for each in a if each.name != "levels"], "keywords lacks levels"),
        (lambda a: [a[0], a[1].replace(kind=a[1].KEYWORD_ONLY), *a[2:]], "positional began with"),
        (lambda a: [*a, inspect.Parameter("new", a[0].KEYWORD_ONLY)], "required now has new"),
        (lambda a: [a[0], a[1].replace(default="shp"), *a[2:]], "defaults lacks format='gpkg'"),
    ],
)
def test_the_guard_notices_a_changed_argument(monkeypatch, change, complaint):
    changed = change(list(inspect.signature(eclipse.export_run).parameters.values()))
    monkeypatch.setattr(eclipse.export_run, "__signature__", inspect.Signature(changed), False)
    (line,) = losses_in(surface.names())
    assert line.startswith(f"eclipse.export_run: {complaint}")


def test_the_guard_lets_columns_be_added_at_the_end_only():
    key = "lists/points.csv: columns"
    assert not losses_in({key: [*RELEASED[key], "new"]})
    assert losses_in({key: ["new", *RELEASED[key]]})
    assert surface.losses({key: RELEASED[key]}, {}) == [f"{key} is gone"]


@pytest.mark.parametrize("folder", [".", "first", "selection", "calibration"])
def test_a_stored_plan_runs_and_survives_saving(stored, folder):
    plan = eclipse.load_plan(stored / folder / "plan.toml")
    eclipse.save_plan(plan, stored / "again.toml")
    assert eclipse.load_plan(stored / "again.toml") == plan
    coverage = eclipse.predict(plan)
    assert np.isfinite(coverage.received_power_dbm[~coverage.indoor]).all()


def test_a_stored_run_opens_whole(stored):
    run = eclipse.load_run(stored / "run")
    plan = eclipse.load_plan(stored / "plan.toml")
    assert run.plan == plan.replace(network=eclipse.Network(per_transmitter=True))
    assert {"received_power", "sinr_2600mhz", "best_server", "source"} <= set(run.layers)
    assert {run.raster(layer).values.shape for layer in run.layers} == {(20, 30)}
    assert run.raster("best_server").classes == {1: "West", 2: "East"}
    assert run.indoor().sum() == 2 * 5 * 5


@pytest.mark.parametrize("format", ["gpkg", "geojson", "shp", "kmz", "vtk", "glb"])
def test_a_stored_run_is_exported(stored, format):
    files = eclipse.export_run(stored / "run", format)
    assert all(path.stat().st_mtime and path.stat().st_size for path in files)
    if format in ("gpkg", "shp"):
        classes = pyogrio.read_dataframe(stored / f"run/coverage.{format}", layer="coverage")
        assert classes.area.sum() == pytest.approx(120 * 80)


def test_a_stored_run_is_compared_with_a_new_one(stored):
    old = eclipse.load_run(stored / "run")
    new = eclipse.save_run(eclipse.predict(old.plan), stored / "new")
    found = eclipse.compare_runs(old.folder, new.folder, stored / "change")
    change_db = (new.raster().values - old.raster().values)[~old.indoor()]
    assert found["mean_difference"] == pytest.approx(change_db.mean(), abs=0.01)


def test_a_stored_selection_names_the_sites_of_its_plan(stored):
    record = json.loads((stored / "selection/selection.json").read_text())
    plan = eclipse.load_plan(stored / "selection/plan.toml")
    assert [site.name for site in plan.transmitters] == [site["name"] for site in record["sites"]]


def test_a_stored_trace_is_a_route_with_its_settings(stored):
    record = json.loads((stored / "trace/trace.json").read_text())
    settings = eclipse.TraceSettings(**record["settings"])
    plan = eclipse.load_plan(stored / "plan.toml")
    trace = eclipse.trace_route(plan, stored / "trace/trace.csv", settings)
    assert len(trace.heading_deg) == record["samples"]
    assert trace.samples["time_s"][-1] == pytest.approx(record["duration_s"])


def test_a_stored_calibration_still_corrects_the_levels(stored):
    record = json.loads((stored / "calibration/calibration.json").read_text())
    plan = eclipse.load_plan(stored / "calibration/plan.toml")
    assert plan.calibration.offset_db == record["offset_db"] != 0
    assert set(plan.calibration.spatial) == set(record["spatial"])
    drive = eclipse.load_measurements(plan, stored / "drive.csv")

    def mean_error_db(plan):
        west = plan.replace(transmitters=plan.transmitters[:1])
        return np.mean(eclipse.predict_points(west, drive.x, drive.y)[0] - drive.level_dbm)

    assert abs(mean_error_db(plan)) < mean_error_db(eclipse.load_plan(stored / "plan.toml")) / 2


def test_no_stored_file_names_a_place_on_the_computer_that_wrote_it():
    for path in filter(Path.is_file, RELEASE.rglob("*")):
        assert not any(root in path.read_bytes() for root in (b"/tmp/", b"/home/", b"/root/"))
