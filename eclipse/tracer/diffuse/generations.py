"""The hits of one generation of rays are the sources of the next."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.tracer.core.jit import kernel
from eclipse.tracer.core.medium import Medium, transmittance
from eclipse.tracer.core.traversal import NO_HIT
from eclipse.tracer.core.vectors import Array, Vec3, joined, next_key, uniform, vector
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.core.world import World
from eclipse.tracer.diffraction.edges import NO_WEDGE, Edges, point_on
from eclipse.tracer.diffuse.edge_rays import (
    creep,
    edge_ray,
    enter_edge,
    light_from_strip,
    strip_hit,
)
from eclipse.tracer.diffuse.scatter import enter_hit, lobe_areas, scatter_ray
from eclipse.tracer.diffuse.sources import (
    PLACE_COUNT,
    SOURCE,
    TALLY_ONE,
    draw_sources,
    inherit,
    rays_wanted,
)
from eclipse.tracer.rays.follow import (
    FROM_SOURCE,
    HAS_CREPT,
    IS_EXACT,
    OVER_ROOFS,
    RAY,
    Rules,
    follow,
    start_of,
)
from eclipse.tracer.rays.tubes import BATCH_RAYS

# A segment's number is its log's times this, plus its own within the log.
LOG_STRIDE = 2**17

_RAYS_PER_PLACE = 100.0
# The first generation is drawn towards this size: small scenes can afford more, large ones less.
_TYPICAL_RAYS, _EVENNESS, _MOST_BOOST = 220_000, 0.8, 1000
_BOOST_STEPS = 4  # an octave; so a small change of the scene seldom changes any other ray
_BATCHES_A_GENERATION = 16
_LEAST_RAYS = 100  # of a generation that is worth its calls
_FAINT_RATIO = 0.05
_LIGHTING_EDGES = 0.35  # the share of diffuse rays that do, where surfaces scatter as well
_MOST_CREEPS = 3
_GROUND_SCATTERS_M = 1500.0  # longer rays graze it so flatly that it is a mirror, and are too few


class Spreading(NamedTuple):
    """All that makes diffuse rays."""

    world: World
    medium: Medium
    edges: Edges  # without strips if nothing diffracts
    antenna: Vec3
    rules: Rules
    lobe: int
    shadow_gain: float


def new_tally() -> Array:
    return np.zeros(PLACE_COUNT, np.int64)


def sources_in(setting: Spreading, log: Array, number: int, tally: Array) -> Array:
    """The SOURCEs that the log of this number lights. Their power is added to the tally."""
    sources = np.empty(3 * len(log) + 4 * _MOST_CREEPS, SOURCE)
    share = _LIGHTING_EDGES if setting.medium.scattered_share.any() else 1.0
    sources.resize(
        _find_sources(setting, log, number * LOG_STRIDE, share, tally, sources), refcheck=False
    )
    return sources


def spread(
    setting: Spreading,
    sources: list[Array],
    tally: Array,
    first_log: int,
    fineness: float,
    faint_density: float,
    workers: Workers,
) -> tuple[list[Array], Array]:
    """The logs of every generation, numbered from `first_log`, and the power that each place sent.

    `tally` has that of the first sources.
    """
    logs: list[Array] = []
    earlier, rates, per_place = (
        np.zeros(PLACE_COUNT, np.float32),
        np.zeros(PLACE_COUNT, np.float32),
        0.0,
    )
    rules = setting.rules._replace(faint_ratio=_FAINT_RATIO)

    def draw(some: Array) -> tuple[Array, Array]:
        counts = np.empty(len(some), np.int64)
        drawn = draw_sources(some, rates, counts)
        return some[:drawn], counts[:drawn]

    def trace(task: tuple[int, Array, Array, range]) -> tuple[Array, Array]:
        number, drawn, before, numbers = task
        rays = launch_diffuse(setting, drawn, before, numbers)
        log = follow(setting.world, setting.medium, rules, rays)
        return log, sources_in(setting, log, number, tally)

    while len(places := np.flatnonzero(tally != 0)):
        new = tally[places] / TALLY_ONE
        wanted = rays_wanted(places, new, earlier[places], faint_density)
        per_place = per_place or _RAYS_PER_PLACE * fineness * _boost(_RAYS_PER_PLACE * wanted.sum())
        if wanted.sum() * per_place < _LEAST_RAYS * fineness and logs:
            break
        rates[places], tally[places] = wanted * per_place / new, 0
        earlier[places] += new
        drawn, counts = zip(*workers.map(draw, sources), strict=True)
        rates[places] = 0
        before, all_drawn = np.cumsum(np.concatenate([[0], *counts])), joined(list(drawn))
        size = min(max(before[-1] // _BATCHES_A_GENERATION, BATCH_RAYS // 8), 2 * BATCH_RAYS)
        numbers = range(before[-1])
        tasks = [
            (first_log + len(logs) + index, all_drawn, before, numbers[first : first + size])
            for index, first in enumerate(numbers[::size])
        ]
        flights = workers.map(trace, tasks)
        logs += [log for log, _ in flights]
        sources = [found for _, found in flights]
    return logs, earlier


def launch_diffuse(setting: Spreading, sources: Array, before: Array, numbers: range) -> Array:
    """Some of the sources' rays. `before` counts the rays before each source."""
    rays, first = np.empty(len(numbers), RAY), np.searchsorted(before, numbers.start, "right") - 1
    _launch(setting, sources[first:], before[first:], numbers.start, lobe_areas(setting.lobe), rays)
    return rays


def _boost(wanted: float) -> float:
    spare = _TYPICAL_RAYS / max(wanted, 1)
    octaves = math.log2(min(max(spare, spare**_EVENNESS), _MOST_BOOST))
    return 2 ** (round(octaves * _BOOST_STEPS) / _BOOST_STEPS)


@kernel
def _find_sources(
    setting: Spreading, log: Array, first: int, lighting_share: float, tally: Array, sources: Array
) -> int:
    world, medium, edges, count = setting.world, setting.medium, setting.edges, 0
    for index in range(len(log)):
        segment = log[index]
        if segment.surface == NO_HIT or segment.interactions >= setting.rules.max_interactions:
            continue
        if count + 4 * _MOST_CREEPS > len(sources) - (len(log) - index):
            lighting_share = 0.0  # never seen; the room left is kept for scattering
        is_far_ground = segment.unfolded_m + segment.length_m > _GROUND_SCATTERS_M
        is_far_ground &= segment.surface >= world.first_ground_surface
        if segment.scattered_power > 0 and not is_far_ground:
            inherit(sources[count], segment, first + index, 0)
            enter_hit(world, sources[count], segment, setting.antenna, tally)
            count += 1

        share = 1.0 if segment.flags & FROM_SOURCE and lighting_share else lighting_share
        if segment.surface >= len(edges.strips) or uniform(segment.key, 5) >= share:
            continue
        hit = vector(segment.end_m)
        for side in range(3):
            number = strip_hit(edges, segment.surface, side, hit)
            if number == NO_WEDGE:
                continue
            wedge, source = edges.wedges[number], sources[count]
            if segment.flags & IS_EXACT and segment.flags & OVER_ROOFS and not wedge.is_upright:
                continue
            inherit(source, segment, first + index, side + 1)
            power = segment.power / share
            power *= transmittance(
                medium, start_of(segment), vector(segment.direction), segment.length_m + 0.0
            )
            along_m = light_from_strip(
                source, wedge, edges.strips[segment.surface, side], hit, power
            )
            if math.isnan(along_m):
                continue
            # The exact solver has the antenna's own ray round one corner, and round the next.
            is_exact = segment.flags & IS_EXACT and segment.flags & FROM_SOURCE
            source.surface, source.wedge, source.flags = -1, number, IS_EXACT if is_exact else 0
            enter_edge(medium, source, wedge, point_on(wedge, along_m), setting.antenna, tally)
            count += 1
            for creeps in range(_MOST_CREEPS):
                sources[count] = sources[count - 1]
                onward = sources[count]
                if not creep(world, medium, edges, sources[count - 1], onward):
                    break
                wedge, onward.key = edges.wedges[onward.wedge], next_key(onward.key, 7)
                onward.flags = HAS_CREPT | onward.flags * (creeps == 0 and wedge.is_upright)
                enter_edge(medium, onward, wedge, vector(onward.point_m), setting.antenna, tally)
                count += 1
    return count


@kernel
def _launch(
    setting: Spreading, sources: Array, before: Array, first: int, areas: Array, rays: Array
) -> None:
    index = 0
    for offset in range(len(rays)):
        while before[index + 1] <= first + offset:
            index += 1
        source, ray, number = sources[index], rays[offset], first + offset - before[index]
        ray.root, ray.parent, ray.wedge, ray.way = (
            source.root,
            source.parent,
            source.wedge,
            source.way,
        )
        ray.key, ray.interactions = next_key(source.key, number + 4), source.interactions + 1
        if source.wedge == NO_WEDGE:
            scatter_ray(setting.world, setting.medium, source, number, setting.lobe, areas, ray)
        else:
            wedge, count = setting.edges.wedges[source.wedge], before[index + 1] - before[index]
            edge_ray(setting.medium, wedge, source, number, count, setting.shadow_gain, ray)
