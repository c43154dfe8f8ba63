"""The diffuse power density at any points: the rays' tracks, averaged in voxels.

Voxels double in width with each doubling of the distance from the antenna, so their number is
bounded. Where few rays pass, the average takes in more of the street.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.medium import Medium
from eclipse.tracer.core.vectors import Array, Vec3, advance, clip_to_box, joined, vector
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.core.world import World, height_above_ground_m
from eclipse.tracer.diffraction.terrain import keep_over_horizon
from eclipse.tracer.diffuse.smoothing import MOST_PASSES, smoothed
from eclipse.tracer.pixels.voxels import (
    FINEST_M,
    LAYER_BORDERS_M,
    LAYER_COUNT,
    Lattice,
    Ring,
    Survey,
    layer_at,
    layers_around,
    read_lattice,
    ring_weight,
    roots,
    undo_roots,
)
from eclipse.tracer.rays.follow import IS_EXACT, fading, start_of

_FINEST_UP_TO_M = 600.0
_BLEND = 0.85  # of a ring's outer radius, where the next sets in
_MARGIN = MOST_PASSES + 3  # voxels around those that are read
_GROUPS = 4  # of logs. Each has sums of its own, so no result depends on the threads
_UNIT = 1e12  # keeps the squares of faint powers within float32
_STEEPEST_STEP_M = 2.0
_LONGEST_TRACK_M = 1500.0  # further on, diffuse rays are so few that they would only add specks
_HORIZON_FROM_M = 4000.0

_TRACK = np.dtype([("voxel", "u4"), ("root", "u4"), ("amount", "f4")])  # power × length in it
_TRACKS_AT_ONCE = 2**15
_MOST_STEPS = int(_LONGEST_TRACK_M / min(_STEEPEST_STEP_M, FINEST_M)) + 2  # of one segment


class _Zone(NamedTuple):
    ring: Ring
    lattice: Lattice
    low_m: Vec3  # the box around it
    high_m: Vec3


class Glow:
    """Diffuse rays as they pass some points. With `keeps`, they are walked once for any antenna.

    With `widening`, even the nearest voxels are so many times as wide as the finest.
    """

    def __init__(
        self,
        world: World,
        medium: Medium,
        survey: Survey,
        antenna: Vec3,
        logs: list[Array],
        points_m: Array,
        workers: Workers,
        widening: int,
        keeps: bool,
    ) -> None:
        self._world, self._medium, self._antenna = world, medium, antenna
        self._points_m, self._workers = points_m, workers
        self._logs, self._keeps = logs, keeps
        self._kept: dict[tuple[int, int], Array] = {}
        self._zones: list[_Zone] = []
        self._read: list[list[int]] = []  # each zone's layers that have points
        ground_m = (world.ground.lowest_m, world.ground.highest_m)
        inner_m, radius_m, size_m = (-2.0, -1.0), _FINEST_UP_TO_M * widening, FINEST_M * widening
        farthest_m = np.inf if len(points_m) else -np.inf
        while inner_m[0] < farthest_m:
            ring = Ring(antenna[:2], inner_m, (_BLEND * radius_m, radius_m))
            boxes_m, farthest_m = self._boxes_m(ring)
            if read := np.flatnonzero(boxes_m[:, 0] <= boxes_m[:, 2]).tolist():
                self._read.append(read)
                boxes_m = _with_neighbours(boxes_m)
                lattice = survey.lattice(size_m, boxes_m, _MARGIN, workers)
                layers, (_, rows, columns, _) = (
                    np.flatnonzero(lattice.slots >= 0),
                    lattice.voxels.shape,
                )
                low_m = lattice.west_m, lattice.south_m, ground_m[0] + LAYER_BORDERS_M[layers[0]]
                top_m = ground_m[1] + LAYER_BORDERS_M[layers[-1] + 1]
                high_m = low_m[0] + columns * size_m, low_m[1] + rows * size_m, top_m
                self._zones.append(_Zone(ring, lattice, low_m, high_m))
            inner_m, radius_m, size_m = ring.outer_m, 2 * radius_m, 2 * size_m

    def _boxes_m(self, ring: Ring) -> tuple[Array, float]:
        def bound(start: int, stop: int) -> tuple[Array, float]:
            boxes_m = np.tile([np.inf, np.inf, -np.inf, -np.inf], (LAYER_COUNT, 1))
            return boxes_m, _bound_points(start, stop, self._world, ring, self._points_m, boxes_m)

        parts, farthest_m = zip(*self._workers.split(bound, len(self._points_m)), strict=True)
        boxes_m = np.hstack([np.min(parts, axis=0)[:, :2], np.max(parts, axis=0)[:, 2:]])
        return boxes_m, max(farthest_m)

    def _tracks(self, zone: int, group: int) -> Iterator[Array]:
        """The _TRACKs of a group of logs. Each part lasts until the next is asked for."""
        if (zone, group) in self._kept:
            yield self._kept[zone, group]
            return
        tracks, parts = np.empty(_TRACKS_AT_ONCE, _TRACK), [np.empty(0, _TRACK)]
        for log in self._logs[group::_GROUPS]:
            while len(log):
                done, count = _find_tracks(
                    self._world, self._medium, self._zones[zone], log, tracks
                )
                log = log[done:]
                yield tracks[:count]
                if self._keeps:
                    parts.append(joined([tracks[:count]]))
        if self._keeps:
            self._kept[zone, group] = joined(parts)

    def density(self, gains: Array, missing: float = 0.0) -> Array:
        """`gains` has one for each root. `missing` is for points that see no voxel's node."""
        world, workers, zones = self._world, self._workers, self._zones
        out = np.zeros(len(self._points_m), np.float32)

        def add_up(task: tuple[int, int]) -> Array:
            sums = np.zeros((*zones[task[0]].lattice.voxels.shape[:3], 2), np.float32)
            for tracks in self._tracks(*task):
                _add_tracks(tracks, gains, sums.reshape(-1, 2))
            return sums

        def smooth(task: tuple[int, int]) -> None:
            number, layer = task
            lattice = zones[number].lattice
            beside = [
                lattice.slots[other] for other in (layer - 1, layer + 1) if 0 <= other < LAYER_COUNT
            ]
            slot = lattice.slots[layer]
            values[number][slot] = smoothed(lattice.voxels, sums[number], slot, beside)

        parts = workers.map(
            add_up, [(zone, group) for group in range(_GROUPS) for zone in range(len(zones))]
        )
        sums = [np.sum(parts[number :: len(zones)], axis=0) for number in range(len(zones))]
        values = [np.zeros(zone.lattice.voxels.shape[:3], np.float32) for zone in zones]
        workers.map(
            smooth, [(number, layer) for number, read in enumerate(self._read) for layer in read]
        )
        for zone, own in zip(zones, values, strict=True):
            layers = zone.lattice, roots(own * self._per_sum(zone)), zone.ring
            workers.split(read_lattice, len(out), world, *layers, missing, self._points_m, out)
        return undo_roots(out)

    def _per_sum(self, zone: _Zone) -> Array:
        """The density that one in a voxel's sum stands for."""
        lattice = zone.lattice
        thickness_m = np.diff(LAYER_BORDERS_M)[lattice.slots >= 0, None, None]
        scale = 1 / (_UNIT * lattice.size_m**2 * thickness_m)
        if zone.ring.outer_m[1] > _HORIZON_FROM_M and self._world.ground.is_plane:
            north_m, east_m = (np.indices(lattice.voxels.shape[1:3]) + 0.5) * lattice.size_m
            distances_m = np.hypot(
                east_m + lattice.west_m - self._antenna[0],
                north_m + lattice.south_m - self._antenna[1],
            )
            table_m = np.linspace(0, distances_m.max(), 200)
            kept = np.empty_like(table_m)
            keep_over_horizon(self._medium, self._antenna[2], table_m, kept)
            scale = scale * np.interp(distances_m, table_m, kept)
        return scale.astype(np.float32)


def _with_neighbours(boxes_m: Array) -> Array:
    """Each layer's box, grown round those of the layers above and below."""
    padded = np.pad(boxes_m, ((1, 1), (0, 0)), "edge")
    three = np.array([padded[:-2], boxes_m, padded[2:]])
    return np.hstack([three[..., :2].min(axis=0), three[..., 2:].max(axis=0)])


@kernel
def _bound_points(
    start: int, stop: int, world: World, ring: Ring, points_m: Array, boxes_m: Array
) -> float:
    """Grow each layer's box round the points in a ring; gives the farthest of all's distance."""
    farthest_m = 0.0
    for index in range(start, stop):
        point = vector(points_m[index])
        farthest_m = max(farthest_m, abs(point[0] - ring.centre[0]), abs(point[1] - ring.centre[1]))
        if ring_weight(ring, point) > 0:
            lower, upper_share = layers_around(world, point)
            for layer in range(lower, lower + 1 + (upper_share > 0)):
                for axis in range(2):
                    boxes_m[layer, axis] = min(boxes_m[layer, axis], point[axis])
                    boxes_m[layer, axis + 2] = max(boxes_m[layer, axis + 2], point[axis])
    return farthest_m


@inline
def _is_within(zone: _Zone, start: Vec3, end: Vec3) -> bool:
    """Whether a segment keeps so far inside the ring that no mean in it can feel it."""
    (x_m, y_m), hole_m = zone.ring.centre, zone.ring.inner_m[0] - _MARGIN * zone.lattice.size_m
    return (
        max(abs(start[0] - x_m), abs(start[1] - y_m), abs(end[0] - x_m), abs(end[1] - y_m)) < hole_m
    )


@kernel
def _add_tracks(tracks: Array, gains: Array, sums: Array) -> None:
    """Each voxel sums their amounts, and the squares of those."""
    for index in range(len(tracks)):
        track = tracks[index]
        amount = track.amount * gains[track.root]
        sums[track.voxel, 0] += amount
        sums[track.voxel, 1] += amount * amount


@kernel
def _find_tracks(
    world: World, medium: Medium, zone: _Zone, log: Array, tracks: Array
) -> tuple[int, int]:
    """Gives the number of segments that there was room for, and of their tracks."""
    lattice, (_, rows, columns, _) = zone.lattice, zone.lattice.voxels.shape
    per_m, count = 1 / lattice.size_m, 0
    for index in range(len(log)):
        if count + _MOST_STEPS > len(tracks):
            return index, count
        segment = log[index]
        if segment.flags & IS_EXACT:
            continue
        origin, direction = start_of(segment), vector(segment.direction)
        start_m, stop_m = clip_to_box(
            origin, direction, min(segment.length_m, _LONGEST_TRACK_M), zone.low_m, zone.high_m
        )
        if start_m >= stop_m or _is_within(zone, origin, advance(origin, direction, stop_m)):
            continue
        # Steps count from the segment's start, so the window moves none of them.
        step_m = min(lattice.size_m, _STEEPEST_STEP_M / max(abs(direction[2]), 1e-9))
        phase, amount = (
            (segment.key + 0.5) / 2**16,
            segment.power * step_m * _UNIT,
        )
        last_m, depth = 0.0, 0.0
        for step in range(int(start_m / step_m + 1 - phase), int(stop_m / step_m + 1 - phase)):
            at_m = (step + phase) * step_m
            point = advance(origin, direction, at_m)
            layer = int(layer_at(max(height_above_ground_m(world.ground, point), 0.0)))
            slot = lattice.slots[min(layer, LAYER_COUNT - 1)]
            if slot < 0:
                continue
            left, depth = fading(medium, origin, direction, (last_m, at_m), depth)
            row = min(max(int((point[1] - lattice.south_m) * per_m), 0), rows - 1)
            column = min(max(int((point[0] - lattice.west_m) * per_m), 0), columns - 1)
            track, count, last_m = tracks[count], count + 1, at_m
            track.voxel, track.root = (slot * rows + row) * columns + column, segment.root
            track.amount = amount * left
    return len(log), count
