"""Buildings as labelled triangles, and the cleaning that real models need."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

WELD_M = 1e-4  # corners this close are the same corner
BASE_BAND_M = 0.3  # a corner this near a building's lowest one is at its base
_AT_ONCE = 8192
_SMALLEST_AREA_M2 = 1e-9
_WALL_NORMAL_Z = 0.3  # a face steeper than about 73° is a wall


class Surface(IntEnum):
    """What a face is to its building. The ones before UNKNOWN can have a material of their own."""

    WALL = 0
    ROOF = 1
    FLOOR = 2
    WINDOW = 3
    DOOR = 4
    UNKNOWN = 5
    CLOSURE = 6  # seals an opening in the model, and is not there in the world


class Solids(NamedTuple):
    """Triangles with a label each."""

    triangles_m: NDArray[np.float64]  # (n, 3 corners, xyz)
    materials: NDArray[np.int32]
    buildings: NDArray[np.int32]  # −1 in a mesh, which does not say
    surfaces: NDArray[np.int8]

    @classmethod
    def joined(cls, batches: Sequence["Solids"]) -> Self:
        labels = np.empty(0, np.int32)
        nothing = (np.empty((0, 3, 3)), labels, labels, np.empty(0, np.int8))
        return cls(*(np.concatenate(arrays) for arrays in zip(nothing, *batches, strict=True)))

    def only(self, kept: NDArray[np.bool_] | NDArray[np.int64]) -> Self:
        return type(self)(
            self.triangles_m[kept], self.materials[kept], self.buildings[kept], self.surfaces[kept]
        )


def _parts(count: int) -> list[slice]:
    """Spans short enough for their temporaries to stay in the cache."""
    return [slice(start, start + _AT_ONCE) for start in range(0, count, _AT_ONCE)]


def area_normals(triangles_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Normals whose length is the triangle's area."""
    normals = np.empty((len(triangles_m), 3))
    for part in _parts(len(normals)):
        first, second, third = triangles_m[part].swapaxes(0, 1)
        normals[part] = np.cross(second - first, third - first) / 2
    return normals


def is_upright(triangles_m: NDArray[np.float64]) -> NDArray[np.bool_]:
    normals = area_normals(triangles_m)
    return np.abs(normals[:, 2]) < _WALL_NORMAL_Z * np.linalg.norm(normals, axis=1)


def surfaces_by_shape(
    triangles_m: NDArray[np.float64], base_m: NDArray[np.float64] | float
) -> NDArray[np.int8]:
    """Wall, roof or floor, from each face's slope and its height over its building's base."""
    low = triangles_m[:, :, 2].max(axis=1) <= base_m + BASE_BAND_M
    level = np.where(low, Surface.FLOOR, Surface.ROOF)
    return np.where(is_upright(triangles_m), Surface.WALL, level).astype(np.int8)


def point_keys(points_m: NDArray[np.float64]) -> NDArray[np.uint64]:
    """A 64-bit hash for each xyz on the last axis. Sums of them identify a face in any order."""
    keys = np.zeros(points_m.shape[:-1], np.uint64)
    for part in _parts(len(keys)):
        _hash_into(keys[part], points_m[part])
    return keys


def _hash_into(keys: NDArray[np.uint64], points_m: NDArray[np.float64]) -> None:
    for axis in range(3):
        keys += np.rint(points_m[..., axis] / WELD_M).astype(np.int64).view(np.uint64)
        keys += np.uint64(0x9E3779B97F4A7C15)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # the SplitMix64 constants
            keys ^= keys >> np.uint64(30)
            keys *= np.uint64(multiplier)
        keys ^= keys >> np.uint64(31)


def sound_triangles(triangles_m: NDArray[np.float64]) -> NDArray[np.int64]:
    """Ascending indices of the triangles that have an area and repeat no earlier one."""
    first = np.sort(np.unique(point_keys(triangles_m).sum(axis=1), return_index=True)[1])
    return first[np.linalg.norm(area_normals(triangles_m), axis=1)[first] > _SMALLEST_AREA_M2]


def numbered(solids: Solids) -> Solids:
    """With buildings numbered 0, 1, …; in a mesh, triangles joined by corners are one building."""
    buildings = solids.buildings.copy()
    loose = buildings < 0
    if loose.any():
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        keys, corners = np.unique(point_keys(solids.triangles_m[loose]), return_inverse=True)
        corners = corners.reshape(-1, 3)
        ends = (corners[:, :2].ravel(), corners[:, 1:].ravel())
        links = coo_array((np.ones(len(ends[0]), bool), ends), shape=(len(keys), len(keys)))
        pieces = connected_components(links, directed=False)[1]
        buildings[loose] = buildings.max() + 1 + pieces[corners[:, 0]]
    return solids._replace(buildings=np.unique(buildings, return_inverse=True)[1].astype(np.int32))


def least_by_group(values: NDArray[np.float64], groups: NDArray[np.integer]) -> NDArray[np.float64]:
    """The least value in each of the groups 0, 1, …; infinite for an empty group."""
    least = np.full(groups.max(initial=-1) + 1, np.inf)
    np.minimum.at(least, groups, values)
    return least


def height_ranges_m(solids: Solids) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The lowest and the highest z of each numbered building."""
    z_m, buildings = solids.triangles_m[:, :, 2].ravel(), solids.buildings.repeat(3)
    return least_by_group(z_m, buildings), -least_by_group(-z_m, buildings)


def wall_triangles(
    starts: NDArray[np.float64], ends: NDArray[np.float64], bottoms_m: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Two triangles for each upright wall that hangs from an edge down to a height."""
    below_starts, below_ends = starts.copy(), ends.copy()
    below_starts[:, 2] = below_ends[:, 2] = bottoms_m
    corners = [below_starts, below_ends, ends, below_starts, ends, starts]
    return np.stack(corners, axis=1).reshape(-1, 3, 3)
