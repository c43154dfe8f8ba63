"""Scattered paths: rays from the receiver find the patches that it sees, mirrored or not.

Their sum over solid angle gives the diffuse power. A sample of them, drawn by power, becomes exact
paths through the patches' fixed scatterers, and shares that sum.
"""

import math

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.emitter import Emitter, relative_gain
from eclipse.tracer.core.jit import inline, kernel
from eclipse.tracer.core.traversal import NO_HIT
from eclipse.tracer.core.vectors import Array, Vec3, dot, mirror, norm, subtract, uniform, vector
from eclipse.tracer.paths.images import (
    UNUSED,
    Mirrors,
    find_slot,
    hash_table,
    image_in,
    mixed,
    with_plane,
)
from eclipse.tracer.paths.mirrors import retrace
from eclipse.tracer.paths.patches import NO_PARENT, Patches, facing, patch_key
from eclipse.tracer.paths.records import END, SCATTERING, add, begin, plain
from eclipse.tracer.rays.direct import aim
from eclipse.tracer.rays.scatter import lobe_areas

# One patch, seen by way of one sequence of mirrors.
_VIEW = np.dtype(
    [
        ("key", "i8"),
        ("density", "f8"),  # at the receiver, if the mirrors lost nothing
        ("weight", "f8"),  # the same with their mean loss
        ("priority", "f8"),
        ("hit", "i8"),
        ("segment", "i8"),
    ]
)

_LEAST_COSINE = 0.05  # a lobe's radiance has no bound along the surface
_MISS_M = 0.05  # scatterers are stored in single precision


def find_scattered(
    mirrors: Mirrors,
    patches: Patches,
    emitter: Emitter,
    rays: NDArray,
    log: NDArray,
    rules: tuple[int, int],
    paths: NDArray,
) -> int:
    """Fill `paths` from the log of a receiver's rays; gives their number.

    `rules` holds the most interactions and the exponent of the lobe.
    """
    views, areas = np.empty(len(log), _VIEW), lobe_areas(rules[1])
    views = views[: _look(mirrors, patches, rays, log, *rules, areas, hash_table(len(log)), views)]
    total = views["weight"].sum()

    # Priority sampling: strong views keep their own power, and weak ones stand for those left out.
    order = np.argsort(-views["priority"])
    floor = views["priority"][order[len(paths)]] if len(views) > len(paths) else 0.0
    views = views[order[: len(paths)]]
    weights = np.maximum(views["weight"], floor)
    views["density"] *= weights / views["weight"]
    views["weight"] = weights
    receiver = tuple(rays["origin_m"][0].tolist())
    count, kept = _join(mirrors, patches, emitter, receiver, log, views, paths)
    paths["density"][:count] *= total / max(kept, 1e-300)
    return count


@inline
def _radiance(hit: Array, normal: Vec3, leaving: Vec3, lobe: int, areas: Array) -> float:
    """Of unit power a square metre."""
    if lobe == 0:
        return 1 / math.pi
    arriving, steps = vector(hit.direction), len(areas) - 1
    incidence = math.acos(min(abs(dot(arriving, normal)), 1.0)) / (math.pi / 2)
    share = ((1 + dot(leaving, mirror(arriving, normal))) / 2) ** lobe
    return share / areas[round(incidence * steps)] / max(dot(leaving, normal), _LEAST_COSINE)


@kernel
def _look(
    mirrors: Mirrors,
    patches: Patches,
    rays: Array,
    log: Array,
    most: int,
    lobe: int,
    areas: Array,
    table: Array,
    views: Array,
) -> int:
    count, chain = 0, 0
    for index in range(len(log)):
        segment = log[index]
        chain = with_plane(chain, mirrors, log[index - 1].surface) if segment.interactions else 0
        if segment.surface == NO_HIT:
            continue
        east, north, up = vector(segment.direction)
        normal = facing(mirrors.world, segment.surface, (east, north, up))
        key = patch_key(vector(segment.end_m), normal)
        number = patches.table[find_slot(patches.table, patches.records, key)]
        if number == UNUSED:
            continue
        patch = patches.records[number]
        hit = patches.hits[patch.hit]
        radiance = _radiance(hit, normal, (-east, -north, -up), lobe, areas)
        density = 4 * math.pi * radiance * patch.power / patch.area_m2
        if hit.interactions + segment.interactions >= most or not density * segment.power > 0:
            continue
        key = mixed(key, chain)
        slot = find_slot(table, views, key)
        if table[slot] == UNUSED:
            table[slot], view = count, views[count]
            view.key, view.density, view.weight = key, 0.0, 0.0
            view.hit, view.segment = patch.hit, index
            count += 1
        view = views[table[slot]]
        view.density += density * rays[segment.ray].power
        view.weight += density * segment.power
        # The draw follows the view, not the receiver, so neighbours keep the same scatterers.
        view.priority = view.weight / (1 - uniform(key, 8))
    return count


@kernel
def _join(
    mirrors: Mirrors,
    patches: Patches,
    emitter: Emitter,
    receiver: Vec3,
    log: Array,
    views: Array,
    paths: Array,
) -> tuple[int, float]:
    """A path for each view whose scatterer is in sight; gives their number and their weight."""
    count, kept = 0, 0.0
    for index in range(len(views)):
        view, path = views[index], paths[count]
        hit, bounces = patches.hits[view.hit], log[view.segment].interactions + 0
        point = image = vector(hit.point_m)
        for back in range(1, bounces + 1):
            image = image_in(mirrors, log[view.segment - back].surface + 0, image)
        begin(path, receiver)
        end = retrace(mirrors, path, image, _MISS_M, bounces, plain(NO_HIT))
        if not norm(subtract(end, point)) < _MISS_M:
            continue
        add(path, point, SCATTERING, hit.surface)
        while hit.parent != NO_PARENT:
            kind, hit = hit.parent_kind, patches.hits[hit.parent]
            add(path, vector(hit.point_m), kind, hit.surface)
        add(path, emitter.position_m, END, NO_HIT)
        # The rays left with the antenna's pattern, which is applied to every path later.
        pattern = relative_gain(emitter, aim(emitter.position_m, vector(hit.point_m))[0])
        path.density, path.key = view.density / pattern, view.hit + 1
        count, kept = count + 1, kept + view.weight
    return count, kept
