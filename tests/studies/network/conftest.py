import geopandas
import numpy as np
import pytest
import shapely

import eclipse
from eclipse.studies.tasks import runner as tasks
from tests.studies.network.town import CRS, EAST, NORTH, cell


@pytest.fixture
def town(tmp_path):
    """A plan of 6 by 4 blocks, with crossings every 60 m from (EAST, NORTH), and three cells."""
    corners = [(EAST + 8 + 60 * i, NORTH + 8 + 60 * j) for i in range(6) for j in range(4)]
    blocks = [shapely.box(x, y, x + 44, y + 44) for x, y in corners]
    heights = np.random.default_rng(1).uniform(12, 30, len(blocks))
    layer = geopandas.GeoDataFrame({"height": heights}, geometry=blocks, crs=CRS)
    layer.to_file(tmp_path / "city.gpkg")
    return eclipse.Plan(
        scene=eclipse.SceneSettings(buildings=tmp_path / "city.gpkg"),
        area=eclipse.Area(bounds=(EAST, NORTH, EAST + 360, NORTH + 240), cell_size_m=4),
        model=eclipse.Model(quality="draft"),
        transmitters=[cell("A", 60, 60), cell("B", 300, 180), cell("C", 180, 120)],
    )


@pytest.fixture
def solved(monkeypatch):
    """The names of the sites that this process has solved."""
    names, solve_site = [], tasks.solve_site

    def noting(setup, site, *how):
        names.append(site.station.name)
        return solve_site(setup, site, *how)

    monkeypatch.setattr(tasks, "solve_site", noting)
    return names
