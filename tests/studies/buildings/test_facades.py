"""Where the spots lie, on awkward buildings."""

import numpy as np
import pytest
import shapely
import trimesh

from eclipse.api.setup import setup_for
from eclipse.studies.buildings import facades
from tests.studies.buildings.blocks import direct_plan, write_outlines, write_terrain


def tiles_of(spacing_m=3, **scene):
    setup = setup_for(direct_plan([], **scene).replace(area={}))
    storeys = facades.find_storeys(setup, np.arange(len(setup.scene.buildings)))
    return setup.scene, facades.outer_tiles(setup, storeys, spacing_m)


def lengths_m(tiles):
    """Of open wall on each floor."""
    return np.bincount(tiles.floor, tiles.width_m)


@pytest.mark.parametrize("seed", range(4))
def test_tiles_cover_every_wall_once_and_face_outwards(tmp_path, seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(15, 40, 12) * np.exp(2j * np.pi * np.arange(12) / 12)
    outline = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
    scene, tiles = tiles_of(buildings=write_outlines(tmp_path / "a.gpkg", [outline], height=[14]))
    assert lengths_m(tiles) == pytest.approx([outline.length] * 5)
    assert set(tiles.centre_m[:, 2].round(6)) == {1.5, 4.5, 7.5, 10.5, 13.5}
    assert (tiles.width_m * np.diff(tiles.ends_m)[:, 0]).sum() == pytest.approx(14 * outline.length)
    away_m = shapely.distance(scene.buildings.footprints[0], shapely.points(tiles.spots_m[:, :2]))
    assert away_m == pytest.approx(facades.STAND_OFF_M, abs=0.01)


def test_a_shared_wall_counts_only_above_the_neighbour(tmp_path):
    city = write_outlines(tmp_path / "a.gpkg", [(0, 0, 12, 12), (12, 0, 24, 12)], height=[6, 12])
    assert lengths_m(tiles_of(buildings=city)[1]) == pytest.approx([72, 72, 48, 48])


def test_a_yard_has_facades_and_the_gap_of_a_u_has_none(tmp_path):
    ring = shapely.box(0, 0, 30, 30) - shapely.box(9, 9, 21, 21)
    u = shapely.box(50, 0, 80, 30) - shapely.box(57, 10, 73, 30)
    _, tiles = tiles_of(buildings=write_outlines(tmp_path / "a.gpkg", [ring, u], height=[3, 1.2]))
    assert lengths_m(tiles) == pytest.approx([ring.length + u.length])


def test_a_slope_buries_the_lowest_floors_uphill(tmp_path):
    city = write_outlines(tmp_path / "a.gpkg", [(-15, -15, 15, 15)], height=[12])
    slope = write_terrain(tmp_path / "dem.tif", lambda east, _: 100 + 0.2 * east)
    scene, tiles = tiles_of(buildings=city, terrain=slope)
    x_m, y_m, z_m = tiles.spots_m.T
    assert (z_m > scene.ground_height_m(x_m, y_m)).all()
    # The floors at -1.5 and 1.5 m stand 0.3 m clear of the ground west of -9 and 6 m.
    assert lengths_m(tiles) == pytest.approx([30 + 2 * 6, 30 + 2 * 21, 120, 120, 120])
    assert np.diff(np.unique(z_m.round(6))) == pytest.approx(3)


def test_a_steep_slope_lays_more_storeys_bare_downhill(tmp_path):
    city = write_outlines(tmp_path / "a.gpkg", [(-15, -15, 15, 15)], height=[20])
    slope = write_terrain(tmp_path / "dem.tif", lambda east, _: 200 + 0.6 * east)
    scene, tiles = tiles_of(buildings=city, terrain=slope)
    x_m, y_m, z_m = tiles.only(tiles.normal[:, 0] < -0.9).spots_m.T
    assert 0.3 < (z_m - scene.ground_height_m(x_m, y_m)).min() < 3.7
    assert 30 <= lengths_m(tiles)[0] < 50


@pytest.mark.filterwarnings("ignore:.*CRS")
@pytest.mark.parametrize("has_roof", [True, False])
def test_a_mesh_without_ids_or_a_steady_winding(tmp_path, has_roof):
    box = trimesh.creation.box(bounds=[(0, 0, 0), (12, 9, 6)])
    faces = box.faces[has_roof | (box.face_normals[:, 2] == 0)]
    faces[::3] = faces[::3, ::-1]
    points = np.vstack([box.vertices, np.add(box.vertices, (30, 0, 0))])
    trimesh.Trimesh(points, np.vstack([faces, faces + 8])).export(tmp_path / "city.ply")
    scene, tiles = tiles_of(buildings=tmp_path / "city.ply", up_axis="z")
    assert len(scene.buildings) == 2 and lengths_m(tiles) == pytest.approx([84, 84])


def test_the_slivers_of_a_round_tower_share_spots(tmp_path):
    tower = shapely.Point(0, 0).buffer(10, quad_segs=40)
    _, tiles = tiles_of(buildings=write_outlines(tmp_path / "a.gpkg", [tower], height=[3]))
    leading, spot = facades.share_spots(tiles, np.zeros(len(tiles.floor), int), 3)
    assert lengths_m(tiles) == pytest.approx([tower.length], 1e-3) and 20 <= len(leading) <= 35
    assert np.linalg.norm(tiles.centre_m - tiles.centre_m[leading[spot]], axis=1).max() < 4.3
