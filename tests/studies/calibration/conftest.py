import numpy as np
import pytest
import trimesh

from eclipse import Area, Model, Plan, SceneSettings, Transmitter


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """Sixteen blocks with a lamp post and a rooftop site. Streets run along multiples of 60 m."""
    heights_m = np.random.default_rng(0).uniform(8, 20, (4, 4))
    boxes = [
        trimesh.creation.box(bounds=[(x, y, 0), (x + 40, y + 40, heights_m[i, j])])
        for i, x in enumerate(range(10, 240, 60))
        for j, y in enumerate(range(10, 240, 60))
    ]
    path = tmp_path_factory.mktemp("town") / "town.ply"
    trimesh.util.concatenate(boxes).export(path)
    return Plan(
        scene=SceneSettings(buildings=path),
        area=Area(bounds=(0, 0, 240, 240), cell_size_m=4),
        model=Model(method="raytrace"),
        transmitters=[
            Transmitter(name="Lamp", x=62, y=117, height_m=10),
            Transmitter(name="Roof", x=165, y=165, height_m=26),
        ],
    )


@pytest.fixture(scope="session")
def streets():
    """x and y of 2400 places in the town's streets."""
    random = np.random.default_rng(1)
    along, across = random.uniform(5, 235, 2400), 60 * random.integers(1, 4, 2400)
    across = across + random.uniform(-7, 7, 2400)
    return np.where(random.random(2400) < 0.5, [along, across], [across, along])


@pytest.fixture
def field():
    """Open ground, where a map costs next to nothing."""
    return Plan(
        area=Area(bounds=(0, 0, 600, 600), cell_size_m=3),
        model=Model(method="winner2"),
        transmitters=[
            Transmitter(name="A", x=150, y=300, height_m=25),
            Transmitter(name="B", x=450, y=300, height_m=25),
        ],
    )
