import numpy as np
import pytest
import trimesh

import eclipse
from eclipse import Area, InputError, Plan, SceneSettings, Transmitter
from eclipse.api.setup import setup_for

pytestmark = pytest.mark.filterwarnings("ignore:.*names no CRS")

SITE = Transmitter(name="A", x=-20, y=0, height_m=6, antenna="dipole")


@pytest.fixture
def plan(tmp_path):
    trimesh.creation.box(bounds=[[0, -30, 0], [10, 30, 20]]).export(tmp_path / "wall.ply")
    return Plan(
        scene=SceneSettings(buildings=tmp_path / "wall.ply"),
        area=Area(bounds=(-50, -50, 50, 50), cell_size_m=2),
        transmitters=[SITE],
    )


def test_every_public_name_exists_and_is_explained():
    assert {"load_plan", "predict", "Plan", "InputError"} <= set(eclipse.__all__)
    assert [name for name in eclipse.__all__ if not getattr(eclipse, name).__doc__] == []


def test_a_plan_and_its_copies_keep_the_scene(plan):
    moved = plan.replace(transmitters=[SITE.replace(x=30)])
    scene = eclipse.predict(plan).scene
    plan.scene.buildings.unlink()
    assert eclipse.predict(plan).scene is scene
    assert eclipse.predict(moved).scene is scene


def test_a_copy_that_needs_another_scene_gets_one(plan):
    scene = setup_for(plan).scene
    glass = plan.replace(scene=plan.scene.replace(material="glass"))
    assert [material.name for material in setup_for(glass).scene.materials] == ["glass"]
    assert setup_for(plan.replace(transmitters=[SITE.replace(x=-900)])).scene is not scene
    assert setup_for(plan).scene is scene


def test_a_ray_comes_back_from_a_wall_in_the_scenes_coordinates(plan):
    (ray,) = eclipse.trace_rays(plan, 60)
    assert ray[:2] == pytest.approx(np.array([[-20, 0, 6], [0, 20 / 3**0.5, 6]]), abs=0.01)
    assert ray[2, 0] < 0


@pytest.mark.parametrize(
    "arguments", [([1, 2], [1, 2, 3]), ([np.nan], [0]), ([0], [0], -1), (["a"], [0]), ([1e7], [0])]
)
def test_wrong_points_are_refused(plan, arguments):
    with pytest.raises(InputError):
        eclipse.predict_points(plan, *arguments)
