"""The roofs' edges as sources, lit by the antenna directly or over other roofs."""

import math

import numpy as np

from eclipse.tracer.core.emitter import horizontal_share_sent
from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.vectors import (
    Array,
    advance,
    aim,
    joined,
    next_key,
    planar_norm,
    put,
    vector,
)
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.diffraction.bending import Bending
from eclipse.tracer.diffraction.exact import Targets, find_bent, one_list
from eclipse.tracer.diffraction.profiles import Profiles
from eclipse.tracer.diffraction.terrain import bare_ground
from eclipse.tracer.diffuse.edge_rays import enter_edge, incidence_on, shadow_angle
from eclipse.tracer.diffuse.sources import SOURCE
from eclipse.tracer.pixels.visibility import lit_points
from eclipse.tracer.rays.follow import IS_EXACT, NO_PARENT, OVER_ROOFS

_SPACING_M, _WIDER_FROM_M = 5.0, 250.0  # along an edge; it grows with the distance
_LEAST_SINE = 0.1  # between an edge and the radials
_ABOVE_M = 0.02

_PIECE = np.dtype([("point_m", "f8", 3), ("length_m", "f8"), ("wedge", "i8"), ("key", "i8")])


def light_roof_edges(
    setting: Bending, reach_m: float, first_root: int, seed: int, tally: Array, workers: Workers
) -> tuple[Array, Array, Array]:
    """SOURCEs within the reach, the direction in which each one's power leaves the antenna, and
    the last edge that it passes on the way, or NaN."""
    world, antenna, profiles = setting.world, setting.source.position_m, setting.profiles

    def light(start: int, stop: int) -> tuple[Array, Array, Array]:
        pieces = np.empty(profiles.starts[stop] - profiles.starts[start], _PIECE)
        pieces = pieces[
            : _cut_pieces(start, stop, profiles, setting.wedges, antenna, reach_m, seed, pieces)
        ]
        points_m, count = pieces["point_m"] + (0, 0, _ABOVE_M), len(pieces)
        bare = bare_ground(world.ground, setting.medium, setting.source, points_m, Workers(1))
        is_lit = lit_points(world.bvh, antenna, points_m, Workers(1))
        targets = Targets(
            points_m, is_lit, bare, np.zeros(count, np.int32), np.zeros((count + 1, 3))
        )
        arrivals = find_bent(setting, targets, one_list(0), range(count)).arrivals
        sources = np.empty(count, SOURCE)
        lit = np.empty(count, bool)
        sources = sources[
            : _to_sources(setting, pieces, arrivals, targets.last_edges_m, tally, sources, lit)
        ]
        return sources, arrivals["departure"][lit], pieces["point_m"][lit]

    parts = workers.split(light, len(profiles.starts) - 1)
    sources = joined([part[0] for part in parts])
    sources["root"] = first_root + np.arange(len(sources))
    departures, turns_m = (np.concatenate([part[n] for part in parts]) for n in (1, 2))
    return sources, departures, turns_m


@kernel
def _cut_pieces(
    start: int,
    stop: int,
    profiles: Profiles,
    wedges: Array,
    antenna: tuple[float, float, float],
    reach_m: float,
    seed: int,
    pieces: Array,
) -> int:
    """Every so many radials' crossing stands for a piece of its edge."""
    step, count = math.tau / (len(profiles.starts) - 1), 0
    for radial in range(start, stop):
        east, north = math.cos(radial * step), math.sin(radial * step)
        for index in range(profiles.starts[radial], profiles.starts[radial + 1]):
            crossing = profiles.crossings[index]
            distance_m, wedge = crossing.distance_m + 0.0, wedges[crossing.wedge]
            if not 0.1 < distance_m < reach_m:
                continue
            length_m = (
                distance_m
                * step
                / max(abs(wedge.axis[0] * north - wedge.axis[1] * east), _LEAST_SINE)
            )
            wanted_m, stride = (
                _SPACING_M * max(distance_m / _WIDER_FROM_M, min(distance_m / 50, 1.0)),
                1,
            )
            while 1.5 * stride * length_m < wanted_m:
                stride *= 2
            # Keyed by the edge's height and length, which no other building changes.
            key = next_key(
                next_key(seed, int(wedge.length_m * 1e3 + 0.3)), int(wedge.start_m[2] * 1e2 + 0.3)
            )
            if (radial + key) & (stride - 1) == 0:
                piece, count = pieces[count], count + 1
                put(
                    piece.point_m,
                    (
                        antenna[0] + east * distance_m,
                        antenna[1] + north * distance_m,
                        crossing.z_m + 0.0,
                    ),
                )
                piece.length_m, piece.wedge = stride * length_m, crossing.wedge
                piece.key = next_key(next_key(key, radial), int(distance_m))
    return count


@kernel
def _to_sources(
    setting: Bending,
    pieces: Array,
    arrivals: Array,
    last_edges_m: Array,
    tally: Array,
    sources: Array,
    lit: Array,
) -> int:
    """Gives their number. Each piece that is `lit` is left at the last edge before it, or NaN."""
    antenna, count = setting.source.position_m, 0
    for index in range(len(pieces)):
        piece, arrival, source = pieces[index], arrivals[index], sources[count]
        wedge, point = setting.wedges[piece.wedge], vector(piece.point_m)
        back_m, rise_m, lift_m = (
            last_edges_m[index, 0],
            last_edges_m[index, 1],
            last_edges_m[index, 2],
        )
        direction, behind_m = aim(antenna, point)
        level = max(planar_norm(direction[0], direction[1]), 1e-9)
        start = math.nan, math.nan, math.nan
        if back_m > 0:
            start = advance(
                point, (direction[0] / level, direction[1] / level, rise_m / back_m), -back_m
            )
            direction, behind_m = aim(start, point)
        # A wave along a flat roof comes from just above it.
        incidence = incidence_on(
            wedge, advance(direction, (0.0, 0.0, -1.0), _ABOVE_M / behind_m + 1e-3)
        )
        lit[index] = incidence <= wedge.n * math.pi and arrival.density > 0
        if not lit[index]:
            continue
        count += 1
        put(piece.point_m, start)
        put(source.direction, direction)
        source.strength, source.incidence = arrival.density * piece.length_m, incidence
        source.horizontal_share = horizontal_share_sent(setting.source, vector(arrival.departure))
        is_grazing = back_m > 0 and (wedge.n - 1) * math.pi - shadow_angle(wedge, incidence) < 0.03
        source.lift, source.grazed_m = lift_m / behind_m, behind_m if is_grazing else math.inf
        source.behind_m, source.spread_m = behind_m, min(piece.length_m, _SPACING_M)
        source.surface, source.wedge, source.parent, source.way = -1, piece.wedge, NO_PARENT, 0
        source.key, source.interactions, source.flags = piece.key, 0, IS_EXACT | OVER_ROOFS
        enter_edge(setting.medium, source, wedge, point, antenna, tally)
    return count
