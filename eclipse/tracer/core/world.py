"""A scene as flat arrays, and the first surface that a ray meets in it."""

from typing import NamedTuple

import numpy as np

from eclipse.scene.scene import Scene
from eclipse.tracer.core.bvh import Bvh, build_bvh
from eclipse.tracer.core.jit import inline
from eclipse.tracer.core.machine import read
from eclipse.tracer.core.traversal import NO_HIT, first_hit
from eclipse.tracer.core.vectors import Array, Vec3, vector

FAR_M = 1e6  # past any scene

# Rays leave from this far off a surface: the triangle test rounds a few times at scene scale.
_CLEARANCE_ULPS = 16
_MIN_CLEARANCE_M = 1e-3


class Ground(NamedTuple):
    """The arrays of a `Terrain`. Heights are measured from it even where nothing reflects."""

    heights_m: Array
    west_m: float
    south_m: float
    spacing_m: float
    is_level: bool  # at z = 0
    is_plane: bool  # level, and reflecting


class World(NamedTuple):
    """Surfaces are numbered: the buildings' triangles, the terrain's, then the ground plane."""

    bvh: Bvh
    normals: Array  # (surfaces, xyz), unit length, facing either way
    materials: Array  # (surfaces,): index in the scene's materials; the ground's comes last
    first_ground_surface: int
    ground: Ground
    clearance_m: float


def build_world(scene: Scene) -> World:
    triangles_m, terrain = scene.triangles_m, scene.terrain
    if terrain is None:
        ground = Ground(np.zeros((2, 2)), 0.0, 0.0, 1.0, True, scene.ground is not None)
    else:
        place = float(terrain.west_m), float(terrain.south_m), float(terrain.spacing_m)
        ground = Ground(np.array(terrain.heights_m, float, order="C"), *place, False, False)
        if scene.ground is not None:
            triangles_m = np.concatenate([triangles_m, terrain.triangles_m()])

    sides_m = triangles_m[:, 1:] - triangles_m[:, :1]
    normals = np.vstack([np.cross(sides_m[:, 0], sides_m[:, 1]), [0, 0, 1]])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    triangles_m = np.where(lengths[:-1, :, None] > 0, triangles_m, triangles_m[:, :1])
    materials = np.full(len(normals), len(scene.materials), np.int32)
    materials[: len(scene.triangles_m)] = scene.triangle_materials
    ulp_m = float(np.spacing(np.float32(np.abs(triangles_m).max(initial=1))))
    return World(
        build_bvh(triangles_m),
        normals / np.maximum(lengths, 1e-300),
        materials,
        len(scene.triangles_m),
        ground,
        max(_CLEARANCE_ULPS * ulp_m, _MIN_CLEARANCE_M),
    )


@inline
def ground_height_m(ground: Ground, x_m: float, y_m: float) -> float:
    """As `Terrain.height_m`."""
    if ground.is_level:
        return 0.0
    rows, columns = ground.heights_m.shape
    east = min(max((x_m - ground.west_m) / ground.spacing_m, 0.0), columns - 1.0)
    north = min(max((y_m - ground.south_m) / ground.spacing_m, 0.0), rows - 1.0)
    column, row = min(int(east), columns - 2), min(int(north), rows - 2)
    east, north, node = east - column, north - row, row * columns + column
    return (
        (1 - max(east, north)) * read(ground.heights_m, node)
        + abs(east - north) * read(ground.heights_m, node + (1 if east > north else columns))
        + min(east, north) * read(ground.heights_m, node + columns + 1)
    )


@inline
def height_above_ground_m(ground: Ground, point: Vec3) -> float:
    return point[2] - ground_height_m(ground, point[0], point[1])


@inline
def ground_plane(world: World) -> int:
    """The surface number of level ground."""
    return len(world.materials) - 1


@inline
def next_surface(world: World, origin: Vec3, direction: Vec3) -> tuple[float, int]:
    """Distance to the first surface and its number; FAR_M and NO_HIT if the ray escapes."""
    meets_plane = world.ground.is_plane and direction[2] * FAR_M < -origin[2]
    limit_m = max(-origin[2] / direction[2], 0.0) if meets_plane else FAR_M
    distance_m, surface = first_hit(world.bvh, origin, direction, limit_m)
    return distance_m, ground_plane(world) if meets_plane and surface == NO_HIT else surface


@inline
def surface_normal(world: World, surface: int) -> Vec3:
    return vector(world.normals[surface])
