import numpy as np
import pytest
import trimesh
from llvmlite import binding

from eclipse.tracer.core.bvh import build_bvh
from eclipse.tracer.core.compiler import compiled_kernel
from eclipse.tracer.core.traversal import NO_HIT, first_hits
from tests.tracer.worlds import blocks


def cast(triangles, origins, directions):
    distances, hits = np.empty(len(origins)), np.empty(len(origins), np.int64)
    rays = [np.array(values, float, order="C") for values in (origins, directions)]
    first_hits(0, len(origins), build_bvh(triangles), *rays, distances, hits)
    return distances, hits


def brute_force(triangles, origins, directions, margin=0.0):
    """Solves origin + t·direction = a + u·ab + v·ac for every pair."""
    a = triangles[:, 0]
    ab, ac = triangles[:, 1] - a, triangles[:, 2] - a
    nearest = []
    for origin, direction in zip(origins, directions, strict=True):
        matrices = np.stack([np.broadcast_to(-direction, ab.shape), ab, ac], axis=-1)
        solvable = np.abs(np.linalg.det(matrices)) > 1e-12
        t, u, v = np.linalg.solve(matrices[solvable], (origin - a)[solvable, :, None])[..., 0].T
        inside = (u >= -margin) & (v >= -margin) & (u + v <= 1 + margin) & (t > 0)
        nearest.append(t[inside].min(initial=np.inf))
    return np.array(nearest)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@pytest.mark.parametrize("count", [1, 8, 9, 700])
def test_hits_in_a_triangle_soup_equal_brute_force(count):
    rng = np.random.default_rng(count)
    triangles = rng.uniform(-50, 50, (count, 1, 3)) + rng.normal(0, 8, (count, 3, 3))
    origins = rng.uniform(-60, 60, (400, 3))
    directions = unit(triangles[rng.integers(count, size=400)].mean(axis=1) - origins)
    directions[::2] = unit(rng.normal(size=(200, 3)))
    distances, hits = cast(triangles, origins, directions)
    expected = brute_force(triangles, origins, directions)
    np.testing.assert_allclose(distances, expected, atol=2e-3)
    assert ((hits == NO_HIT) == np.isinf(expected)).all()


def test_rays_aimed_at_edges_and_vertices_never_slip_through():
    ball = trimesh.creation.icosphere(3, radius=40).apply_translation((300, -200, 50))
    targets = np.vstack([ball.vertices, ball.vertices[ball.edges_unique].mean(axis=1)])
    for seed in range(5):
        origins = np.tile(
            ball.centroid + np.random.default_rng(seed).uniform(-9, 9, 3), (len(targets), 1)
        )
        distances, _ = cast(ball.triangles, origins, unit(targets - origins))
        np.testing.assert_allclose(distances, np.linalg.norm(targets - origins, axis=1), atol=1e-3)


def test_axis_parallel_rays_hit_corners_and_edges_as_brute_force_does():
    city = blocks(count=1)
    x, y = np.meshgrid([-42, -25, -8, 0, 8, 25, 42], [-42, -25, -8, 0, 8, 42])
    origins = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, 60)]).astype(float)
    directions = np.tile([0.0, 0.0, -1.0], (len(origins), 1))
    expected = brute_force(city, origins, directions, margin=1e-9)
    assert 0 < np.isinf(expected).sum() < len(expected)
    np.testing.assert_allclose(cast(city, origins, directions)[0], expected, atol=1e-4)


def test_no_triangles_and_many_identical_ones():
    down = [[0.2, 0.2, 5]], [[0, 0, -1]]
    assert cast(np.empty((0, 3, 3)), *down)[1] == NO_HIT
    same = np.tile([[[0, 0, 0], [1, 0, 0], [0, 1, 0]]], (5000, 1, 1))
    assert cast(same, *down)[0] == pytest.approx(5)


def test_the_search_compiles_to_vector_instructions():
    compiled = compiled_kernel(first_hits.py_func, error_model="numpy")
    arrays = np.zeros((1, 3)), np.ones((1, 3)), np.empty(1), np.empty(1, np.int64)
    compiled(0, 1, build_bvh(blocks(count=1)), *arrays)
    assembly = compiled.inspect_asm(compiled.signatures[0])
    is_arm = binding.get_process_triple().startswith(("aarch64", "arm64"))
    assert assembly.count(".4s" if is_arm else "mulps") >= 12
