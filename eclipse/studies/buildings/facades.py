"""Cuts the outer walls into tiles, a storey high, and puts a spot in front of each."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from eclipse.scene.solids import area_normals, is_upright, least_by_group
from eclipse.scene.triangulation import counting_up
from eclipse.studies.setup import Setup

Floats = NDArray[np.floating]
Indices = NDArray[np.integer]

STAND_OFF_M = 0.5  # of a spot from its wall

_LEAST_HEIGHT_M = 0.3  # lower spots are as good as buried
_GAP_M = 0.01  # pieces of one plane that lie further apart are two walls
# Triangles are in one plane if these round alike. Odd steps keep round sizes off their borders.
_DIRECTION_STEP, _OFFSET_STEP_M = 0.0137, 0.0937


class Tiles(NamedTuple):
    """Upright rectangles in the local frame."""

    triangle: Indices  # the scene's, on which the centre lies
    floor: Indices  # 0 is the building's lowest
    centre_m: Floats  # (n, xyz), half way up the storey
    normal: Floats  # (n, xy)
    width_m: Floats
    ends_m: Floats  # (n, 2): z of the bottom and the top

    def only(self, kept: NDArray) -> "Tiles":
        return Tiles(*(values[kept] for values in self))

    @property
    def spots_m(self) -> Floats:
        return np.column_stack(
            [self.centre_m[:, :2] + STAND_OFF_M * self.normal, self.centre_m[:, 2]]
        )


class Storeys(NamedTuple):
    """The floors of each of the scene's buildings."""

    floors: NDArray[np.int64]  # 0 for a building that is left out
    lowest: Indices  # the number of its lowest floor: 0, unless it is raised off the ground
    first_m: Floats  # z half way up that floor
    height_m: float

    def z_m(self, building: Indices | int, floor: Indices | int) -> Floats:
        return self.first_m[building] + self.height_m * floor


def find_storeys(setup: Setup, chosen: Indices) -> Storeys:
    """A storey counts if its middle lies below the top. The lowest shed has one."""
    scene, storey_m = setup.scene, setup.plan.scene.storey_height_m
    buildings, owners = scene.buildings, scene.buildings.of_triangle.repeat(3)
    x_m, y_m, z_m = scene.triangles_m.reshape(-1, 3).T
    ground_m = scene.ground_height_m(x_m, y_m)
    first_m = buildings.base_m + np.minimum(buildings.height_m, storey_m) / 2
    # A slope lays storeys bare below the mean ground.
    foot_m = least_by_group(np.maximum(z_m, ground_m), owners) + _LEAST_HEIGHT_M
    first_m -= storey_m * np.maximum((first_m - foot_m) // storey_m, 0)
    floors = np.zeros(len(buildings), np.int64)
    floors[chosen] = np.maximum(np.ceil((buildings.top_m - first_m - _GAP_M) / storey_m), 1)[chosen]
    raised_m = buildings.base_m + least_by_group(-ground_m, owners)
    lowest = np.maximum(np.rint(raised_m / storey_m), 0).astype(int)
    return Storeys(floors, lowest, first_m, storey_m)


def outer_tiles(setup: Setup, storeys: Storeys, spacing_m: float) -> Tiles:
    """The tiles that face the open air, with their normals pointing to it."""
    scene, tiles = setup.scene, _cut_walls(setup, storeys, spacing_m)
    both = tiles.only(np.tile(np.arange(len(tiles.floor)), 2))
    both.normal[len(tiles.floor) :] *= -1
    x_m, y_m, z_m = both.spots_m.T
    height_m, (east_m, north_m, _) = z_m - scene.ground_height_m(x_m, y_m), scene.frame.origin_m
    is_open = height_m >= _LEAST_HEIGHT_M
    is_open[is_open] = ~setup.is_indoor(
        x_m[is_open] + east_m, y_m[is_open] + north_m, height_m[is_open]
    )
    # A parapet or a wall of a roofless model is open on both sides; the outer one counts.
    twice = np.flatnonzero(np.tile(is_open.reshape(2, -1).all(axis=0), 2))
    outlines = scene.buildings.footprints[scene.buildings.of_triangle[both.triangle[twice]]]
    is_open[twice] = ~shapely.contains_xy(outlines, x_m[twice], y_m[twice])
    return both.only(is_open)


def share_spots(tiles: Tiles, building: Indices, spacing_m: float) -> tuple[Indices, Indices]:
    """The tiles that get a spot, and the spot of each tile.

    A curved or ornate wall has many slivers; those near each other that face alike share one.
    """
    own = np.where(tiles.width_m < spacing_m / 2, -1, np.arange(len(building)))
    quarter = np.rint(np.arctan2(*tiles.normal.T) / (np.pi / 2)) % 4
    widest_first = np.argsort(-tiles.width_m, kind="stable")
    near = np.floor(tiles.centre_m[:, :2] / spacing_m).T
    group = _groups(building, tiles.floor, own, quarter, *near)
    return widest_first[np.unique(group[widest_first], return_index=True)[1]], group


def _groups(*keys: NDArray) -> Indices:
    """Numbers from 0 that rise with the keys, and are equal where all the keys are."""
    order = np.lexsort(keys[::-1])
    is_new = np.any([np.diff(key[order], prepend=key[order[:1]]) != 0 for key in keys], axis=0)
    groups = np.empty(len(order), np.intp)
    groups[order] = np.cumsum(is_new)
    return groups


def _cut_walls(setup: Setup, storeys: Storeys, spacing_m: float) -> Tiles:
    """Each flat wall is divided evenly, so that its tiles stand in columns."""
    triangles_m, owners = setup.scene.triangles_m, setup.scene.buildings.of_triangle
    upright = np.flatnonzero(is_upright(triangles_m) & (storeys.floors[owners] > 0))
    corners_m, owner = triangles_m[upright], owners[upright]
    normal = area_normals(corners_m)[:, :2]
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    normal *= np.where(normal @ (0.8763, 0.4818) < 0, -1, 1)[:, None]  # either winding is one wall
    # Measured from the building, an error of direction makes hardly any in the position.
    anchor_m = np.column_stack([least_by_group(corners_m[:, 0, at], owner) for at in (0, 1)])
    plan_m = corners_m[..., :2] - anchor_m[owner, None]
    along_m = np.einsum("nca,na->nc", plan_m, normal[:, ::-1] * (1, -1))
    offset_m = np.einsum("nca,na->n", plan_m, normal) / 3
    plane = _groups(owner, *np.rint(normal.T / _DIRECTION_STEP), np.rint(offset_m / _OFFSET_STEP_M))
    wall = _walls(plane, along_m.min(axis=1), along_m.max(axis=1))
    start_m = least_by_group(along_m.min(axis=1), wall)
    length_m = -least_by_group(-along_m.max(axis=1), wall) - start_m
    width_m = length_m / np.maximum(np.rint(length_m / spacing_m), 1)

    # Where each triangle crosses the middle of each storey.
    z_m = corners_m[..., 2]
    in_storeys = (z_m - storeys.first_m[owner, None]) / storeys.height_m
    first, stop = np.ceil([in_storeys.min(axis=1), in_storeys.max(axis=1)])
    cut, floor = _ranges(np.maximum(first, 0), np.minimum(stop, storeys.floors[owner]))
    columns = (along_m - start_m[wall, None]) / width_m[wall, None] - 0.5
    crossings = _crossings(np.dstack([corners_m, columns])[cut], in_storeys[cut] - floor[:, None])

    # The tiles whose centres lie between the two crossings.
    piece, column = _ranges(*np.ceil(crossings[..., 3].T - 1e-6))
    unique = np.unique(_groups(wall[cut[piece]], floor[piece], column), return_index=True)[1]
    piece, column = piece[unique], column[unique]
    left, right = crossings[piece].swapaxes(0, 1)
    share = (column - left[:, 3]) / (right[:, 3] - left[:, 3])
    centre_m = (left + share[:, None] * (right - left))[:, :3]
    triangle, floor = cut[piece], floor[piece]
    # A tile that has no other above or below it reaches to the wall's end.
    limits_m = np.column_stack([z_m.min(axis=1), z_m.max(axis=1)])[triangle]
    ends_m = centre_m[:, 2:] + np.array([-0.5, 0.5]) * storeys.height_m
    is_last = (limits_m - centre_m[:, 2:]) * (-1, 1) <= 1.01 * storeys.height_m
    is_last[:, 0] |= floor == 0
    ends_m = np.where(is_last, limits_m, ends_m)
    return Tiles(
        upright[triangle], floor, centre_m, normal[triangle], width_m[wall[triangle]], ends_m
    )


def _walls(plane: Indices, start_m: Floats, stop_m: Floats) -> Indices:
    """Numbers for the unbroken stretches of each plane."""
    apart_m = plane * (stop_m.max(initial=0) - start_m.min(initial=0) + 1)
    order = np.argsort(start_m + apart_m)
    reach_m = np.maximum.accumulate((stop_m + apart_m)[order])
    walls = np.zeros(len(plane), np.intp)
    walls[order[1:]] = np.cumsum((start_m + apart_m)[order[1:]] > reach_m[:-1] + _GAP_M)
    return walls


def _ranges(first: Floats, stop: Floats) -> tuple[Indices, Indices]:
    """Each whole number of each range, behind the index of its range."""
    counts = np.maximum(stop - first, 0).astype(np.intp)
    index = np.repeat(np.arange(len(counts)), counts)
    return index, first[index].astype(np.intp) + counting_up(counts)


def _crossings(corners: Floats, over: Floats) -> Floats:
    """The two points of each triangle's rim where `over` is 0, in the order of their last value."""
    triangle, start = np.nonzero((over > 0) != np.roll(over > 0, -1, axis=1))
    stop = (start + 1) % 3
    share = over[triangle, start] / (over[triangle, start] - over[triangle, stop])
    first, second = corners[triangle, start], corners[triangle, stop]
    points = (first + share[:, None] * (second - first)).reshape(-1, 2, corners.shape[-1])
    return np.where(points[:, :1, -1:] > points[:, 1:, -1:], points[:, ::-1], points)
