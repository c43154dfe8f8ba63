import pickle

import numpy as np
import pytest
import shapely

from eclipse.studies.tasks.fingerprint import digest
from tests.formats.city.samples import (
    EAST,
    NORTH,
    box_faces,
    box_triangles,
    gml_solid,
    load,
    square,
    write_citygml,
    write_geojson,
    write_mesh,
    write_raster,
)

COURTYARD = [square(size=30), square(EAST + 10, NORTH + 10)]


@pytest.fixture
def town(tmp_path):
    features = [
        (COURTYARD, {"id": "yard", "height": 12, "Use": "school"}),
        ([square(EAST + 50)], {"id": "yard"}),
        ([square(EAST - 50)], {"height": 12, "min_height": 6}),
    ]
    return write_geojson(tmp_path / "town.geojson", features)


@pytest.mark.parametrize("slope", [None, 0.05])
def test_footprints_keep_their_names_outlines_and_heights(town, tmp_path, slope):
    terrain = slope and write_raster(tmp_path / "dem.tif", lambda x, y: 40 + slope * (x - EAST))
    scene = load(town, terrain=terrain, default_height_m=7)
    buildings = scene.buildings
    assert buildings.ids == ("yard", "yard#2", f"{EAST - 45:.0f}_{NORTH + 5:.0f}")
    assert buildings.attributes[0]["use"] == "school"
    assert buildings.height_m == pytest.approx([12, 7, 6])
    assert buildings.height_guessed.tolist() == [False, True, False]
    outline = shapely.transform(buildings.footprints[0], lambda xy: xy + scene.frame.origin_m[:2])
    assert outline.hausdorff_distance(shapely.Polygon(COURTYARD[0], COURTYARD[1:])) < 1e-6
    assert shapely.get_num_coordinates(outline) == 10
    for number, footprint in enumerate(buildings.footprints):
        corners = scene.triangles_m[buildings.of_triangle == number].reshape(-1, 3)
        assert shapely.distance(footprint, shapely.points(corners)).max() < 1e-6
        assert corners[:, 2].max() == buildings.top_m[number]


def test_solids_on_a_slope_keep_their_buildings(tmp_path):
    houses = [gml_solid(box_faces(EAST + 40 * n, z=2.0 * n, height=10 + n)) for n in range(3)]
    buildings = load(write_citygml(tmp_path / "a.gml", houses)).buildings
    assert buildings.height_m == pytest.approx([10, 11, 12], abs=0.2)
    assert shapely.area(buildings.footprints) == pytest.approx(100)


def test_a_mesh_is_grouped_by_what_touches_or_rests_on_what(tmp_path):
    chimney = box_triangles(3, 3, z=20, height=2, size=1)
    path = write_mesh(tmp_path / "a.ply", [box_triangles(0, 0), chimney, box_triangles(30, 0)])
    buildings = load(path).buildings
    assert dict(zip(buildings.ids, buildings.top_m, strict=True)) == {"5_5": 22, "35_5": 20}


def test_buildings_survive_pickling_with_one_digest(town):
    scene = load(town)
    before = digest(scene.buildings)
    assert len(scene.buildings.footprints) == 3
    copy = pickle.loads(pickle.dumps(scene))
    assert digest(copy.buildings) == before
    assert np.array_equal(copy.buildings.of_triangle, scene.buildings.of_triangle)
