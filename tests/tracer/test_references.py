import runpy
import subprocess
import sys

import numpy as np
import pytest
import trimesh

import eclipse
from eclipse.plan import Area, Plan, SceneSettings, Transmitter
from tests.tracer.worlds import blocks


@pytest.mark.parametrize(
    "case", ["helsinki-lamp", "munich-lamp", "munich-roof", "helsinki-scatter"]
)
def test_reference_case_passes_its_score(case, shared, tmp_path):
    folder = shared / "reference"
    run = ["-m", "eclipse", "run", folder / f"{case}.toml", "--out", tmp_path, "--no-render"]
    score = [folder / "score.py", folder / f"{case}.tif", tmp_path / "received_power.tif"]
    for arguments in (run, score):
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.filterwarnings("ignore::eclipse.errors.EclipseWarning")
@pytest.mark.parametrize(
    "case", ["rows-mast", "gables-mast", "rows-lamp", "grid-lamp", "oldtown-lamp", "hills"]
)
def test_shadows_pass_their_score(case, shared):
    folder = shared / "reference" / "shadows"
    assert runpy.run_path(folder / "score.py")["score"](folder / f"{case}.toml")


@pytest.mark.filterwarnings("ignore:.*names no CRS")
def test_the_scene_moved_to_easting_25_500_000_gives_the_same_map(tmp_path):
    maps = []
    for x, y in ((0.0, 0.0), (25_500_000.0, 6_672_000.0)):
        file = tmp_path / f"{x:.0f}.obj"
        triangles = blocks(count=2) + np.array([x + 0.25, y + 0.125, 0])
        trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles)).export(file)
        plan = Plan(
            scene=SceneSettings(buildings=file),
            area=Area(bounds=(x - 90, y - 90, x + 90, y + 90)),
            transmitters=[Transmitter(name="a", x=x + 1, y=y + 2, height_m=6)],
        )
        maps.append(eclipse.predict(plan).received_power_dbm)
    np.testing.assert_allclose(*maps, atol=0.01)
