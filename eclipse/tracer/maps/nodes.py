"""The nodes of a map: what varies slowly is solved there, and read between them at the pixels."""

import numpy as np

from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.machine import read
from eclipse.tracer.core.vectors import Array, fraction, put
from eclipse.tracer.core.world import World, ground_height_m
from eclipse.tracer.job import Job
from eclipse.tracer.pixels.cells import Cells, cell_centre, map_bounds
from eclipse.tracer.pixels.voxels import (
    COVERED,
    DIVIDED,
    EAST,
    FINEST_M,
    FLAGS,
    LAYER_BORDERS_M,
    LAYER_COUNT,
    NODE,
    NORTH,
    Lattice,
    among_linked,
    among_seen,
    node_of,
    nodes_seen,
    roots,
)

COARSE_PIXEL_M = 3.0  # wider pixels are no more than the nodes would be
BLOCK = 6  # nodes along the side of a block. The lattice has a whole one round every pixel's

# A pixel's links are its `nodes_seen`, or one of these.
_AMONG_LINKED, _AMONG_ALL_FOUR = 2**9, 2**10


class Nodes:
    """Values have the `shape` of the lattice, whose row 0 is the southern one."""

    def __init__(self, job: Job, cells: Cells) -> None:
        self._world, self._workers, self._cells = job.scene.world, job.workers, cells
        over = int(np.searchsorted(LAYER_BORDERS_M, cells.height_m, "right"))
        self._layer = min(over, LAYER_COUNT) - 1
        boxes_m = np.tile([1.0, 1.0, 0.0, 0.0], (LAYER_COUNT, 1))
        boxes_m[self._layer] = map_bounds(cells)
        self.lattice = job.scene.survey.lattice(FINEST_M, boxes_m, BLOCK + 1, job.workers, BLOCK)
        self.shape = self.lattice.voxels.shape[1:3]
        self.is_open = self.lattice.voxels[0, ..., FLAGS] & COVERED == 0
        self.is_read, self._links = (
            np.zeros(self.shape, bool),
            np.zeros(cells.flags.shape, np.uint16),
        )
        setting = self._world, self.lattice, self._layer, cells
        job.workers.split_map(_link_pixels, cells.flags.shape, *setting, self._links, self.is_read)

    def places_m(self, numbers: Array) -> Array:
        """At receiver height, by their flat indices."""
        places_m = np.empty((len(numbers), 3))
        setting = self._world, self.lattice, self._layer, self._cells.height_m
        self._workers.split(_place_nodes, len(numbers), *setting, numbers, places_m)
        return places_m

    def add_to(self, density: Array, values: Array, missing: float) -> None:
        """Never through a wall. NaN values are left out, and `missing` stands in if all are."""
        setting = self.lattice, self._cells, self._links, roots(values).reshape(1, *self.shape)

        def add(start: int, stop: int) -> None:
            _add_between_nodes(
                start, stop, *setting, missing, np.empty(self.shape[1], np.float32), density
            )

        self._workers.split_map(add, density.shape)


@kernel
def _link_pixels(
    start: int,
    stop: int,
    world: World,
    lattice: Lattice,
    layer: int,
    cells: Cells,
    links: Array,
    is_read: Array,
) -> None:
    """Find the `nodes_seen` of pixels beside a wall, and mark the nodes that any pixel reads."""
    for row in range(start, stop):
        north = (cell_centre(cells, row, 0)[1] - lattice.south_m) * (1 / FINEST_M)
        for column in range(cells.flags.shape[1]):
            if not cells.flags[row, column]:
                continue
            point = cell_centre(cells, row, column)
            east = (point[0] - lattice.west_m) * (1 / FINEST_M)
            if lattice.voxels[0, int(north), int(east), FLAGS] & (COVERED | DIVIDED):
                bits = nodes_seen(world, lattice, layer, point, (east, north))
                links[row, column] = bits
                for node in range(9):
                    if bits >> node & 1:
                        is_read[int(north) - 1 + node // 3, int(east) - 1 + node % 3] = True
            else:
                south, west = int(north - 0.5), int(east - 0.5)
                row_flags, above = (
                    lattice.voxels[0, south, :, FLAGS],
                    lattice.voxels[0, south + 1, west, FLAGS],
                )
                has_all = (
                    row_flags[west] & above & EAST and row_flags[west] & row_flags[west + 1] & NORTH
                )
                links[row, column] = _AMONG_ALL_FOUR if has_all else _AMONG_LINKED
                is_read[south, west] = is_read[south, west + 1] = True
                is_read[south + 1, west] = is_read[south + 1, west + 1] = True


@kernel
def _place_nodes(
    start: int,
    stop: int,
    world: World,
    lattice: Lattice,
    layer: int,
    height_m: float,
    numbers: Array,
    places_m: Array,
) -> None:
    for index in range(start, stop):
        row, column = divmod(numbers[index], lattice.voxels.shape[2])
        node = lattice.voxels[0, row, column, NODE] + 0
        x_m, y_m, _ = node_of(world, lattice, layer, row, column, node)
        put(places_m[index], (x_m, y_m, ground_height_m(world.ground, x_m, y_m) + height_m))


@kernel
def _add_between_nodes(
    start: int,
    stop: int,
    lattice: Lattice,
    cells: Cells,
    links: Array,
    values: Array,
    missing: float,
    line: Array,
    density: Array,
) -> None:
    """`line` is scratch for one row of values."""
    first, pace = (cell_centre(cells, 0, 0)[0] - lattice.west_m) / FINEST_M, cells.size_m / FINEST_M
    for row in range(start, stop):
        north = (cell_centre(cells, row, 0)[1] - lattice.south_m) * (1 / FINEST_M)
        below, above = values[0, int(north - 0.5)], values[0, int(north - 0.5) + 1]
        up, own_links, out = np.float32(fraction(north - 0.5)), links[row], density[row]
        for node in range(len(line)):
            line[node] = (np.float32(1) - up) * below[node] + up * above[node]
        for column in range(len(out)):
            if not cells.flags[row, column]:
                continue
            link, east = own_links[column] + 0, first + column * pace
            west, right = int(east - 0.5), fraction(east - 0.5)
            root = (1 - right) * read(line, west) + right * read(line, west + 1)
            if link == _AMONG_ALL_FOUR and root >= 0:
                out[column] += (root * root) ** 2
                continue
            own = int(north) * len(line) + int(east)
            if link >= _AMONG_LINKED:
                total, weight = among_linked(lattice.voxels, values, own, east, north)
            else:
                total, weight = among_seen(values, own, link, (east, north))
            out[column] += ((total / weight) ** 2) ** 2 if weight > 0 else missing
