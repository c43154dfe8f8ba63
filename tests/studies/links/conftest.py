import warnings

import numpy as np
import pytest
import trimesh

import eclipse


@pytest.fixture(autouse=True)
def _local_metres_are_meant():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*names no CRS")
        yield


@pytest.fixture
def make_plan(tmp_path):
    """A plan with one transmitter of 0 dBm among boxes (xmin, ymin, xmax, ymax, height)."""

    def make(boxes=(), *, ground="none", at=(0, 0, 10), scene=None, station=None, **model):
        scene = {"ground": ground, **(scene or {})}
        if len(boxes):
            solids = [
                trimesh.creation.box(bounds=np.array([[west, south, 0], [east, north, top]], float))
                for west, south, east, north, top in boxes
            ]
            scene["buildings"] = tmp_path / f"city-{len(list(tmp_path.iterdir()))}.obj"
            trimesh.util.concatenate(solids).export(scene["buildings"])
        plain = {"method": "raytrace", "diffraction": False, "scattering": False}
        place = dict(zip(("x", "y", "height_m"), at, strict=True))
        return eclipse.Plan(
            scene=eclipse.SceneSettings(**scene),
            model=eclipse.Model(**{**plain, "gas_absorption": False, **model}),
            transmitters=[eclipse.Transmitter(name="tx", power_dbm=0, **place, **(station or {}))],
        )

    return make


@pytest.fixture
def blocks():
    """Sixteen blocks of 40 m and of several heights, with 20 m streets between them."""
    return [
        (60 * i - 110, 60 * j - 110, 60 * i - 70, 60 * j - 70, 15 + 3 * ((i + 2 * j) % 4))
        for i in range(4)
        for j in range(4)
    ]
