"""Vertical profiles along radials from the transmitter: the edges that a wave must pass over."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.jit import inline, kernel, subroutine
from eclipse.tracer.core.machine import stack_memory
from eclipse.tracer.core.vectors import Array, Vec3
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.core.world import Ground, ground_height_m
from eclipse.tracer.diffraction.knife import CLEAR_NU, Knife, Point, excess_m, to_nu

NO_EDGE = -1

MOST_CRESTS = 32  # of the terrain, on one radial
_MOST_BENDS = 64  # waiting to be simplified
_SUMMIT_STEPS = 8
_CREST_M = 0.5  # gentler swells of the terrain only reflect


class Profiles(NamedTuple):
    """Radial k has azimuth 2π·k/radials. Its edges lie in order of distance from `starts[k]`."""

    starts: Array  # (radials + 1,)
    counts: Array  # (radials,)
    edges_m: Array  # float32 (n, [distance, z])
    earlier: Array  # (n,): the last edge before this one that can still matter, or NO_EDGE


def build_profiles(
    ridges_m: NDArray[np.float64],
    terrain: Ground | None,
    source_m: Vec3,
    reach_m: float,
    spacing_m: float,
    knife: Knife,
    workers: Workers,
) -> Profiles:
    """Profiles out to `reach_m`, where they are `spacing_m` apart."""
    radials = max(math.ceil(math.tau * reach_m / spacing_m), 360)
    spans, distances_m = np.empty((len(ridges_m), 2), np.int64), np.empty(len(ridges_m))
    workers.split(_find_spans, len(ridges_m), ridges_m, source_m, radials, spans, distances_m)
    near = np.flatnonzero((distances_m < reach_m) & (spans[:, 1] > spans[:, 0]))
    near = near[np.argsort(distances_m[near])]  # so that each radial fills nearly in order
    spans = spans[near]

    changes = [np.bincount(ends, minlength=2 * radials) for ends in spans.T]
    room = np.cumsum(changes[0] - changes[1]).reshape(2, radials).sum(axis=0)
    starts = np.concatenate([[0], np.cumsum(room + (MOST_CRESTS if terrain else 0))])
    edges_m, earlier = np.empty((starts[-1], 2), np.float32), np.empty(starts[-1], np.int32)
    profiles = Profiles(starts, np.zeros(radials, np.int64), edges_m, earlier)
    azimuths = np.arange(radials) * math.tau / radials
    headings = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
    if terrain:
        workers.split(add_crests, radials, terrain, source_m, reach_m, headings, profiles)
    workers.split(_cut_ridges, radials, ridges_m[near], spans, source_m, headings, profiles)
    workers.split(chain_edges, radials, source_m[2], knife, profiles)
    return profiles


@inline
def radial_position(x_m: float, y_m: float, radials: int) -> float:
    """Where an offset from the source lies among the radials, from 0 to `radials`."""
    turns = math.atan2(y_m, x_m) / math.tau
    return (turns + (turns < 0)) * radials


@inline
def edge_at(profiles: Profiles, edge: int) -> Point:
    return profiles.edges_m[edge, 0] + 0.0, profiles.edges_m[edge, 1] + 0.0


@kernel
def _find_spans(
    start: int, stop: int, ridges_m: Array, source: Vec3, radials: int, spans: Array, near_m: Array
) -> None:
    """The radials that cross each ridge, running on past `radials`, and its least distance."""
    for ridge in range(start, stop):
        ax, ay = ridges_m[ridge, 0, 0] - source[0], ridges_m[ridge, 0, 1] - source[1]
        bx, by = ridges_m[ridge, 1, 0] - source[0], ridges_m[ridge, 1, 1] - source[1]
        if ax * by < ay * bx:
            ax, ay, bx, by = bx, by, ax, ay
        first = math.ceil(radial_position(ax, ay, radials))
        count = (math.ceil(radial_position(bx, by, radials)) - first) % radials
        count *= count <= radials // 2 + 1  # rounding can reverse a ridge that is seen end on
        spans[ridge, 0], spans[ridge, 1] = first % radials, first % radials + count
        dx, dy = bx - ax, by - ay
        along = min(max(-(ax * dx + ay * dy) / max(dx * dx + dy * dy, 1e-12), 0.0), 1.0)
        near_m[ridge] = math.sqrt((ax + along * dx) ** 2 + (ay + along * dy) ** 2)


@subroutine
def insert_edge(profiles: Profiles, radial: int, distance_m: float, z_m: float) -> None:
    edges_m, slot = profiles.edges_m, profiles.starts[radial] + profiles.counts[radial]
    profiles.counts[radial] += 1
    while slot > profiles.starts[radial] and edges_m[slot - 1, 0] > distance_m:
        edges_m[slot, 0], edges_m[slot, 1] = edges_m[slot - 1, 0], edges_m[slot - 1, 1]
        slot -= 1
    edges_m[slot, 0], edges_m[slot, 1] = distance_m, z_m


@kernel
def _cut_ridges(
    start: int,
    stop: int,
    ridges_m: Array,
    spans: Array,
    source: Vec3,
    headings: Array,
    profiles: Profiles,
) -> None:
    for ridge in range(len(spans)):
        for turn in (0, len(headings)):
            for radial in range(
                max(spans[ridge, 0] - turn, start), min(spans[ridge, 1] - turn, stop)
            ):
                a, b = ridges_m[ridge, 0], ridges_m[ridge, 1]
                ax, ay, dx, dy = a[0] - source[0], a[1] - source[1], b[0] - a[0], b[1] - a[1]
                east, north = headings[radial, 0], headings[radial, 1]
                along = (ax * north - ay * east) / (dy * east - dx * north)
                along = min(along, 1.0) if along > 0 else 0.0
                distance_m = (ax + along * dx) * east + (ay + along * dy) * north
                insert_edge(profiles, radial, max(distance_m, 0.0), a[2] + along * (b[2] - a[2]))


@kernel
def add_crests(
    start: int,
    stop: int,
    ground: Ground,
    source: Vec3,
    reach_m: float,
    headings: Array,
    profiles: Profiles,
) -> None:
    """Simplify the ground's profile (Douglas–Peucker); its convex bends are knife edges."""
    steps = int(2 * reach_m / ground.spacing_m) + 2
    step_m = reach_m / steps
    bends = stack_memory(_MOST_BENDS, np.int64)
    for radial in range(start, stop):
        east_m, north_m = headings[radial, 0] * step_m, headings[radial, 1] * step_m
        left, left_m = 0, ground_height_m(ground, source[0], source[1])
        slope_before = -math.inf
        bends[0], waiting = steps, 1
        while waiting:
            right = bends[waiting - 1]
            right_m = ground_height_m(
                ground, source[0] + right * east_m, source[1] + right * north_m
            )
            slope = (right_m - left_m) / (right - left)
            worst, worst_m = 0, _CREST_M
            for step in range(left + 1, right):
                z_m = ground_height_m(ground, source[0] + step * east_m, source[1] + step * north_m)
                if abs(z_m - left_m - slope * (step - left)) > worst_m:
                    worst, worst_m = step, abs(z_m - left_m - slope * (step - left))
            if worst and waiting < _MOST_BENDS:
                bends[waiting] = worst
                waiting += 1
                continue
            if slope < slope_before:
                # The summit lies between the samples.
                peak, peak_m, tilt = left + 0.0, left_m, (slope + slope_before) / 2
                for part in range(1 - _SUMMIT_STEPS, _SUMMIT_STEPS):
                    at = left + part / _SUMMIT_STEPS
                    z_m = ground_height_m(ground, source[0] + at * east_m, source[1] + at * north_m)
                    if z_m - tilt * at > peak_m - tilt * peak:
                        peak, peak_m = at, z_m
                _keep_crest(profiles, radial, source[2], peak * step_m, peak_m)
            left, left_m, slope_before, waiting = right, right_m, slope, waiting - 1


@subroutine
def _keep_crest(
    profiles: Profiles, radial: int, source_z_m: float, at_m: float, z_m: float
) -> None:
    """Add a crest; where there is no room, the one that stands lowest in the view gives way."""
    first = profiles.starts[radial]
    if profiles.counts[radial] == MOST_CRESTS:
        lowest, lowest_slope = first, math.inf
        for edge in range(first, first + MOST_CRESTS):
            slope = (profiles.edges_m[edge, 1] - source_z_m) / profiles.edges_m[edge, 0]
            if slope < lowest_slope:
                lowest, lowest_slope = edge, slope
        for edge in range(lowest, first + MOST_CRESTS - 1):
            profiles.edges_m[edge, 0], profiles.edges_m[edge, 1] = edge_at(profiles, edge + 1)
        profiles.counts[radial] -= 1
    insert_edge(profiles, radial, at_m, z_m)


@kernel
def chain_edges(start: int, stop: int, source_z_m: float, knife: Knife, profiles: Profiles) -> None:
    """Link each edge to the earlier ones that lie on, or close under, a string pulled over them."""
    for radial in range(start, stop):
        first = profiles.starts[radial]
        for edge in range(first, first + profiles.counts[radial]):
            last = edge - 1 if edge > first else NO_EDGE
            while last != NO_EDGE:
                before = profiles.earlier[last]
                anchor = (0.0, source_z_m) if before == NO_EDGE else edge_at(profiles, before)
                over_m = excess_m(anchor, edge_at(profiles, last), edge_at(profiles, edge))
                if to_nu(knife, over_m) > CLEAR_NU:
                    break
                last = before
            profiles.earlier[edge] = last
