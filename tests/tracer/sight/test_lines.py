"""Sight lines among random triangles, against a dense sampling of them."""

import numpy as np
import pytest

from eclipse.radio import MATERIALS
from eclipse.scene.scene import Scene
from eclipse.tracer.core.foliage import build_foliage
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.core.world import build_world
from eclipse.tracer.sight.lines import Surroundings, find_sight_lines

WAVELENGTH_M = 0.1


def test_clearance_is_the_least_of_every_point_of_every_triangle():
    random = np.random.default_rng(3)
    triangles_m = random.uniform(-40, 40, (80, 1, 3)) + random.uniform(-12, 12, (80, 3, 3))
    scene = Scene(triangles_m, np.zeros(80, np.int32), (MATERIALS["metal"],), ground=None)
    around = Surroundings(build_world(scene), False, build_foliage(scene, 3e9), WAVELENGTH_M, 1e15)
    places_m, pairs = random.uniform(-45, 45, (80, 3)), np.arange(80).reshape(-1, 2)
    found = find_sight_lines(around, places_m, pairs, Workers(2))
    assert 8 < found.los.sum() < 32

    u, v = (steps[np.add(*np.indices((61, 61))) <= 60] for steps in np.indices((61, 61)) / 60)
    points_m = np.einsum("sc,tcx->tsx", np.column_stack([u, v, 1 - u - v]), triangles_m)
    for pair, (a_m, b_m) in enumerate(places_m[pairs]):
        # Where the line meets each triangle's plane: along it, and along two of the edges.
        edges_m = triangles_m[:, 1:] - triangles_m[:, :1]
        system = np.dstack([np.tile(a_m - b_m, (80, 1)), *edges_m.swapaxes(0, 1)])
        t, u, v = np.linalg.solve(system, (a_m - triangles_m[:, 0])[..., None])[..., 0].T
        assert found.los[pair] != ((t > 0) & (t < 1) & (u > 0) & (v > 0) & (u + v < 1)).any()
        if found.los[pair]:
            ways_m = np.linalg.norm(points_m - a_m, axis=2) + np.linalg.norm(points_m - b_m, axis=2)
            radii = np.sqrt(2 * (ways_m.min() - np.linalg.norm(a_m - b_m)) / WAVELENGTH_M)
            assert radii - 0.1 < found.fresnel_clearance[pair] <= radii + 1e-4
        else:
            assert found.clearance_m[pair] <= 0


def test_a_blocked_line_is_told_the_highest_of_its_obstacles():
    random = np.random.default_rng(4)
    x_m, tops_m = random.uniform(5, 195, 60), random.uniform(2, 30, 60)
    peaks = [[(x, -9, 0), (x, 9, 0), (x, 0, top)] for x, top in zip(x_m, tops_m, strict=True)]
    scene = Scene(np.array(peaks), np.zeros(60, np.int32), (MATERIALS["metal"],))
    around = Surroundings(build_world(scene), True, build_foliage(scene, 3e9), WAVELENGTH_M, 1e15)
    places_m = np.array([(0, 3, 2.0), (200, 3, 12.0)])
    found = find_sight_lines(around, places_m, np.array([[0, 1], [1, 0]]), Workers(1))
    rise_m = tops_m * 2 / 3 - (2 + x_m / 20)
    assert found.clearance_m == pytest.approx([-rise_m.max()] * 2, abs=1e-4)
