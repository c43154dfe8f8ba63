"""Roof and corner diffraction in maps.

Near the lit ground and the edges of its shadows, every pixel is solved. Deep shadows vary slowly,
so they are solved at the nodes of a lattice and read between them.
"""

from typing import NamedTuple

import numpy as np

from eclipse.tracer.core.emitter import Emitter
from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.medium import spreading
from eclipse.tracer.core.vectors import Array, Vec3, aim, put, vector
from eclipse.tracer.core.world import World, ground_height_m
from eclipse.tracer.diffraction.exact import NO_LAST_EDGES, Targets, find_bent
from eclipse.tracer.diffraction.terrain import BEAMS
from eclipse.tracer.light import Light
from eclipse.tracer.maps.corner_views import Tiles, list_corners, tile_numbers
from eclipse.tracer.pixels.cells import Cells, map_bounds
from eclipse.tracer.pixels.visibility import lit_points
from eclipse.tracer.pixels.voxels import (
    COVERED,
    EVERYWHERE,
    FINEST_M,
    FLAGS,
    LAYER_BORDERS_M,
    LAYER_COUNT,
    NODE,
    Lattice,
    node_of,
    read_lattice,
    roots,
    undo_roots,
)
from eclipse.tracer.rays.arrivals import add_arrivals

_DEEP_SHADOW = 4e-3  # of the power in free space
_COARSE_PIXEL_M = 3.0  # wider pixels are no more than the nodes would be
_POINTS_A_TASK = 4096


class _Nodes(NamedTuple):
    lattice: Lattice
    numbers: Array  # of those that are solved, in the flat lattice
    arrivals: list[Array]
    blank: Array  # their values before any arrival: 0 in deep shadow, inf near light, else NaN


class BentLight:
    """At a map's outdoor pixels. With `keeps`, they are solved once for any number of antennas."""

    def __init__(
        self, light: Light, cells: Cells, points_m: Array, is_lit: Array, keeps: bool
    ) -> None:
        self._light, self._points_m, self._is_lit, self._keeps = light, points_m, is_lit, keeps
        self._kept: dict[int, Array] = {}
        (west_m, south_m, east_m, north_m), size_m = map_bounds(cells), max(FINEST_M, cells.size_m)
        boxes_m = np.tile([1.0, 1.0, 0.0, 0.0], (LAYER_COUNT, 1))
        self._layer = (
            min(int(np.searchsorted(LAYER_BORDERS_M, cells.height_m, "right")), LAYER_COUNT) - 1
        )
        boxes_m[self._layer] = west_m, south_m, east_m, north_m
        lattice = None
        if cells.size_m < _COARSE_PIXEL_M:
            lattice = light.job.scene.survey.lattice(size_m, boxes_m, 2, light.job.workers)
            _, rows, columns, _ = lattice.voxels.shape
            self._tiles = Tiles(
                lattice.west_m, lattice.south_m, size_m, rows, columns, cells.height_m
            )
        else:
            rows, columns = (
                int(span_m / size_m) + 1 for span_m in (north_m - south_m, east_m - west_m)
            )
            self._tiles = Tiles(west_m, south_m, size_m, rows, columns, cells.height_m)
        corners_m = np.array([[west_m, south_m], [east_m, north_m]])
        self._setting = light.bending_to(corners_m + 3 * np.array([[-FINEST_M], [FINEST_M]]))
        self._lists = list_corners(self._setting, self._tiles, light.job.workers)
        self._bare = light.bare_ground(points_m if lattice is None else self._middles_m())
        self._nodes = lattice and self._solve_nodes(lattice)
        self._exact: Array | None = None

    def _middles_m(self) -> Array:
        tiles = self._tiles
        y_m, x_m = (np.indices((tiles.rows, tiles.columns)).reshape(2, -1) + 0.5) * tiles.size_m
        x_m, y_m = x_m + tiles.west_m, y_m + tiles.south_m
        return np.column_stack(
            [x_m, y_m, self._light.job.scene.ground_height_m(x_m, y_m) + tiles.height_m]
        )

    def _bare_at(self, points_m: Array, columns: slice) -> Array:
        table = self._bare[:, columns].reshape(self._tiles.rows, self._tiles.columns, -1)
        bare = np.empty((len(points_m), table.shape[2]), np.float32)
        _between_middles(self._tiles, np.ascontiguousarray(table), points_m, bare)
        return bare

    def beams(self) -> Array | None:
        """What the ground leaves of mirrored beams at each pixel; None if it leaves all."""
        if self._bare[:, BEAMS].min() > 0.999:
            return None
        return (
            self._bare_at(self._points_m, slice(BEAMS, BEAMS + 1))[:, 0]
            if self._nodes
            else self._bare[:, BEAMS]
        )

    def _solve(self, points_m: Array, is_lit: Array, bare: Array) -> Array:
        targets = Targets(
            points_m, is_lit, bare, tile_numbers(self._tiles, points_m), NO_LAST_EDGES
        )
        return find_bent(self._setting, targets, self._lists, range(len(points_m))).arrivals

    def _solve_nodes(self, lattice: Lattice) -> _Nodes:
        light, workers, antenna = (
            self._light,
            self._light.job.workers,
            self._light.source.position_m,
        )
        is_wanted = np.zeros(lattice.voxels.shape[1:3], bool)
        workers.split(_mark_nodes, len(self._points_m), lattice, self._points_m, is_wanted)
        numbers = np.flatnonzero(is_wanted & (lattice.voxels[0, ..., FLAGS] & COVERED == 0))
        nodes_m = np.empty((len(numbers), 3))
        _place_nodes(light.world, lattice, self._layer, self._tiles.height_m, numbers, nodes_m)
        blank = np.full(is_wanted.size, np.nan, np.float32)
        blank[numbers], is_hidden = np.inf, ~lit_points(light.world.bvh, antenna, nodes_m, workers)
        numbers, nodes_m = numbers[is_hidden], nodes_m[is_hidden]

        def solve(first: int) -> Array:
            some_m, own = (
                nodes_m[first : first + _POINTS_A_TASK // 4],
                np.zeros(_POINTS_A_TASK // 4, np.float32),
            )
            arrivals = self._solve(
                some_m, np.zeros(len(some_m), bool), self._bare_at(some_m, slice(None))
            )
            _find_deep(antenna, some_m, arrivals, own)
            blank[numbers[first : first + len(some_m)]] = own[: len(some_m)]
            arrivals["point"] = numbers[arrivals["point"] + first]
            return arrivals

        return _Nodes(
            lattice, numbers, workers.map(solve, range(0, len(numbers), _POINTS_A_TASK // 4)), blank
        )

    def density(self, emitter: Emitter) -> Array:
        light, workers, points_m = self._light, self._light.job.workers, self._points_m
        density = np.zeros(len(points_m), np.float32)
        if nodes := self._nodes:
            values = nodes.blank.copy()
            workers.map(lambda arrivals: add_arrivals(emitter, arrivals, values), nodes.arrivals)
            layers = nodes.lattice, roots(values).reshape(nodes.lattice.voxels.shape[:3])
            workers.split(
                read_lattice,
                len(density),
                light.world,
                *layers,
                EVERYWHERE,
                np.inf,
                points_m,
                density,
            )
            undo_roots(density)
        if self._exact is None:
            self._exact = (
                np.flatnonzero(self._is_lit | ~np.isfinite(density))
                if nodes
                else np.arange(len(density))
            )
        exact = self._exact

        def solve(first: int) -> None:
            own = exact[first : first + _POINTS_A_TASK]
            if (arrivals := self._kept.get(first)) is None:
                some_m = points_m[own]
                bare = self._bare_at(some_m, slice(None)) if nodes else self._bare[own]
                arrivals = self._solve(some_m, self._is_lit[own], bare)
            if self._keeps:
                self._kept[first] = arrivals
            found = np.zeros(len(own), np.float32)
            add_arrivals(emitter, arrivals, found)
            density[own] = found

        workers.map(solve, range(0, len(exact), _POINTS_A_TASK))
        return density


@kernel
def _between_middles(tiles: Tiles, table: Array, points_m: Array, out: Array) -> None:
    for index in range(len(points_m)):
        east = (points_m[index, 0] - tiles.west_m) / tiles.size_m - 0.5
        north = (points_m[index, 1] - tiles.south_m) / tiles.size_m - 0.5
        row, column = min(int(north), tiles.rows - 2), min(int(east), tiles.columns - 2)
        up, right = north - row, east - column
        for field in range(out.shape[1]):
            below = table[row, column, field] * (1 - right) + table[row, column + 1, field] * right
            above = (
                table[row + 1, column, field] * (1 - right)
                + table[row + 1, column + 1, field] * right
            )
            out[index, field] = below + up * (above - below)


@kernel
def _mark_nodes(start: int, stop: int, lattice: Lattice, points_m: Array, is_wanted: Array) -> None:
    """The four around each point."""
    for index in range(start, stop):
        column = int((points_m[index, 0] - lattice.west_m) / lattice.size_m - 0.5)
        row = int((points_m[index, 1] - lattice.south_m) / lattice.size_m - 0.5)
        is_wanted[row, column] = is_wanted[row, column + 1] = True
        is_wanted[row + 1, column] = is_wanted[row + 1, column + 1] = True


@kernel
def _place_nodes(
    world: World, lattice: Lattice, layer: int, height_m: float, numbers: Array, nodes_m: Array
) -> None:
    for index in range(len(numbers)):
        row, column = divmod(numbers[index], lattice.voxels.shape[2])
        x_m, y_m, _ = node_of(
            world, lattice, layer, row, column, lattice.voxels[0, row, column, NODE] + 0
        )
        put(nodes_m[index], (x_m, y_m, ground_height_m(world.ground, x_m, y_m) + height_m))


@kernel
def _find_deep(antenna: Vec3, points_m: Array, arrivals: Array, blank: Array) -> None:
    """`blank` starts at 0, and becomes inf where the shadow is not deep."""
    for index in range(len(arrivals)):
        blank[arrivals[index].point] += arrivals[index].density
    for point in range(len(points_m)):
        is_deep = blank[point] < _DEEP_SHADOW * spreading(aim(antenna, vector(points_m[point]))[1])
        blank[point] = 0 if is_deep else np.inf
