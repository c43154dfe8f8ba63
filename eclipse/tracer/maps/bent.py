"""Roof and corner diffraction in maps.

Near the lit ground and the edges of its shadows, every pixel is solved. Deep shadows vary slowly,
so they are solved at the map's nodes. Where a shadow is too faint to matter, one node stands for
its whole block.
"""

import numpy as np

from eclipse.tracer.core.emitter import Emitter
from eclipse.tracer.core.vectors import Array
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.diffraction.exact import NO_LAST_EDGES, Targets, find_bent
from eclipse.tracer.diffraction.terrain import BEAMS, bare_ground
from eclipse.tracer.light import Light
from eclipse.tracer.maps.bare import BareTable
from eclipse.tracer.maps.corner_views import Tiles, list_corners, tile_numbers
from eclipse.tracer.maps.nodes import BLOCK, Nodes
from eclipse.tracer.pixels.cells import Cells, map_bounds, pixel_points
from eclipse.tracer.pixels.visibility import lit_points
from eclipse.tracer.pixels.voxels import FINEST_M
from eclipse.tracer.rays.arrivals import add_arrivals

_DEEP_SHADOW = 4e-3  # of the power in free space
_NODES_A_TASK, _PIXELS_A_TASK = 512, 2048


class BentLight:
    """At a map's outdoor pixels. With `keeps`, they are solved once for any number of antennas."""

    def __init__(
        self, light: Light, cells: Cells, nodes: Nodes | None, is_lit: Array, keeps: bool
    ) -> None:
        self._light, self._cells, self._nodes = light, cells, nodes
        self._is_lit, self._keeps = is_lit, keeps
        self._kept: dict[int, Array] = {}
        self._exact: Array | None = None
        self._tiles = tiles = _tiles_over(cells, nodes)
        low_m = np.array([tiles.west_m, tiles.south_m])
        high_m = low_m + np.array([tiles.columns, tiles.rows]) * tiles.size_m
        self._setting = light.bending_to(np.array([low_m, high_m]))
        self._lists = list_corners(self._setting, tiles, light.job.workers)
        if nodes:
            self._bare = BareTable(light, tiles)
            self.beams = self._bare.beams(cells)  # what the ground leaves of mirrored ones
            self._solve_shadows(nodes)
        else:
            self.beams = np.ones(cells.flags.shape, np.float32)  # filled in as pixels are solved

    def _solve(self, points_m: Array, is_lit: Array, bare: Array) -> Array:
        tiles = tile_numbers(self._tiles, points_m)
        targets = Targets(points_m, is_lit, bare, tiles, NO_LAST_EDGES)
        return find_bent(self._setting, targets, self._lists, range(len(points_m))).arrivals

    def _solve_nodes(self, nodes: Nodes, numbers: Array, shares: Array) -> None:
        """Keep the arrivals of some hidden nodes, and note their shares of free space's power."""
        antenna, places_m = self._light.source.position_m, nodes.places_m(numbers)

        def solve(first: int) -> Array:
            own, some_m = numbers[first:][:_NODES_A_TASK], places_m[first:][:_NODES_A_TASK]
            arrivals = self._solve(some_m, np.zeros(len(own), bool), self._bare.at(some_m))
            density = np.bincount(arrivals["point"], arrivals["density"], len(own))
            shares[own] = density * 4 * np.pi * np.square(some_m - antenna).sum(axis=1)
            arrivals["point"] = own[arrivals["point"]]
            return arrivals

        self._arrivals += self._light.job.workers.map(solve, range(0, len(numbers), _NODES_A_TASK))

    def _solve_shadows(self, nodes: Nodes) -> None:
        light, job = self._light, self._light.job
        self._arrivals: list[Array] = []
        shares = np.full(nodes.is_open.size, np.nan, np.float32)  # of the power in free space
        in_open = np.flatnonzero(nodes.is_open)
        is_lit = lit_points(
            light.world.bvh, light.source.position_m, nodes.places_m(in_open), job.workers
        )
        shares[in_open[is_lit]] = np.inf
        has_corners = np.diff(self._lists.starts) > 0

        # A block's sample is its first node that only roofs can light.
        is_plain = nodes.is_open.ravel() & ~has_corners & np.isnan(shares)
        samples = _first_in_blocks(is_plain.reshape(nodes.shape))
        self._solve_nodes(nodes, samples[is_plain[samples]], shares)
        is_bright = _in_or_beside_blocks(shares.reshape(nodes.shape) > job.options.faint_shadow)
        is_due = (nodes.is_read & nodes.is_open).ravel() & np.isnan(shares)
        is_copied = is_due & is_plain & ~is_bright.repeat(BLOCK, 0).repeat(BLOCK, 1).ravel()
        self._solve_nodes(nodes, np.flatnonzero(is_due & ~is_copied), shares)
        copies = samples.repeat(BLOCK, 0).repeat(BLOCK, 1).ravel()
        self._sources = np.where(is_copied, copies, np.arange(len(shares)))
        # The values before any arrival: 0 in deep shadow, inf near light, and else NaN.
        self._blank = np.where(shares < _DEEP_SHADOW, 0, shares + np.inf)

    def density(self, emitter: Emitter) -> Array:
        light, workers, cells = self._light, self._light.job.workers, self._cells
        density = np.zeros(cells.flags.shape, np.float32)
        if nodes := self._nodes:
            values = self._blank.copy()
            workers.map(lambda arrivals: add_arrivals(emitter, arrivals, values), self._arrivals)
            nodes.add_to(density, values.take(self._sources), np.inf)
        if self._exact is None:
            self._exact = np.flatnonzero(self._is_lit | np.isinf(density) if nodes else cells.flags)
        exact, on_ground = self._exact, (light.world.ground, light.job.medium, light.source)

        def solve(first: int) -> None:
            own = exact[first : first + _PIXELS_A_TASK]
            if (arrivals := self._kept.get(first)) is None:
                some_m = pixel_points(cells, own)
                bare = (
                    self._bare.at(some_m) if nodes else bare_ground(*on_ground, some_m, Workers(1))
                )
                if not nodes:
                    self.beams.ravel()[own] = bare[:, BEAMS]
                arrivals = self._solve(some_m, self._is_lit.take(own), bare)
            if self._keeps:
                self._kept[first] = arrivals
            found = np.zeros(len(own), np.float32)
            add_arrivals(emitter, arrivals, found)
            density.ravel()[own] = found

        workers.map(solve, range(0, len(exact), _PIXELS_A_TASK))
        return density


def _tiles_over(cells: Cells, nodes: Nodes | None) -> Tiles:
    if nodes:
        (rows, columns), lattice = nodes.shape, nodes.lattice
        return Tiles(lattice.west_m, lattice.south_m, FINEST_M, rows, columns, cells.height_m)
    (west_m, south_m, east_m, north_m), size_m = map_bounds(cells), max(FINEST_M, cells.size_m)
    rows, columns = (int(span_m / size_m) + 1 for span_m in (north_m - south_m, east_m - west_m))
    return Tiles(west_m, south_m, size_m, rows, columns, cells.height_m)


def _by_block(values: Array) -> Array:
    """(rows of blocks, columns of blocks, their nodes)."""
    rows, columns = (count // BLOCK for count in values.shape)
    return values.reshape(rows, BLOCK, columns, BLOCK).swapaxes(1, 2).reshape(rows, columns, -1)


def _first_in_blocks(is_chosen: Array) -> Array:
    """The flat index of each block's first chosen node; or of its first, if it has none."""
    up, right = np.divmod(_by_block(is_chosen).argmax(axis=2), BLOCK)
    rows, columns = np.indices(up.shape) * BLOCK
    return (rows + up) * is_chosen.shape[1] + columns + right


def _in_or_beside_blocks(is_set: Array) -> Array:
    padded = np.pad(_by_block(is_set).any(axis=2), 1)
    rows = padded[:-2] | padded[1:-1] | padded[2:]
    return rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]
