import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation

from eclipse.scene.prisms import rings_of
from eclipse.scene.triangulation import triangulate
from tests.formats.city.samples import EAST, NORTH, areas


def test_random_polygons_in_any_plane_keep_their_area():
    random = np.random.default_rng(3)
    polygons = []
    for number in range(200):
        count = random.integers(6, 14)
        angles = (np.arange(count) + random.uniform(0, 0.5, count)) * 2 * np.pi / count
        radii = random.uniform(4, 10, count) if number % 3 else np.full(count, 5)
        outer = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]).repeat(2, axis=0)
        holes = [[(-1, -1), (1, -1), (0, 1)]] if number % 2 else []
        polygons.append(shapely.Polygon(outer[:: random.choice([1, -1])], holes))
    rings, _ = rings_of(polygons)
    turns = Rotation.random(len(polygons), random)[np.repeat(rings.polygons, rings.sizes)]
    rings = rings._replace(points=turns.apply(rings.points) + np.array([EAST, NORTH, 40]))
    triangles, owners = triangulate(rings.tidied())
    assert np.bincount(owners, areas(triangles)) == pytest.approx(shapely.area(polygons))
