"""Pitched roofs: a footprint cut into plane facets."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from shapely import Geometry

Shape = Literal["gabled", "hipped", "pyramidal", "skillion"]
Points = NDArray[np.float64]

_SLIVER_M2 = 1e-4
_STRAIGHT_M = 0.1  # a corner this near the line between its neighbours starts no new slope


class Roof(NamedTuple):
    """The top `rise_m` of a prism, between the eaves and the ridge."""

    shape: Shape
    rise_m: float
    is_across: bool = False  # the ridge is parallel to the shorter side
    direction_deg: float | None = None  # which way a slope faces, clockwise from north
    largest_share: float = 1.0  # of the prism's height, whatever `rise_m` says


class Facet(NamedTuple):
    """A plane piece of roof. At p, it lies (p − `peak_m`) · `fall_per_m` rises below the top."""

    outline: "Geometry"
    peak_m: Points
    fall_per_m: Points


class _Box(NamedTuple):
    """A rectangle round a footprint: its middle, and half of each side as a vector."""

    middle_m: Points
    along_m: Points
    across_m: Points


def run_m(outline: "Geometry", roof: Roof) -> float:
    """The level distance from the eaves to the top."""
    half_m = float(np.linalg.norm(_box(outline, roof).across_m))
    return 2 * half_m if roof.shape == "skillion" else half_m


def facets_of(outline: "Geometry", roof: Roof) -> Iterator[Facet]:
    """Each polygon of the outline has a roof of its own."""
    import shapely

    for polygon in shapely.get_parts(outline):
        slopes = np.array(list(_slopes(polygon, roof)))
        top_a, top_b, eave_b, eave_a = slopes.swapaxes(0, 1)
        # Slopes reach past the eaves, so that rounding leaves no sliver of the footprint bare.
        reach = np.stack([top_a, top_b, 2 * eave_b - top_b, 2 * eave_a - top_a], axis=1)
        pieces = [polygon]
        if len(slopes) > 1:
            pieces = shapely.intersection(shapely.convex_hull(shapely.multipoints(reach)), polygon)
        normals = (eave_b - eave_a)[:, ::-1] * (1, -1)
        falls = normals / np.einsum("ij,ij->i", normals, eave_a - top_a)[:, None]
        for piece, slope in zip(*shapely.get_parts(pieces, return_index=True), strict=True):
            if piece.area > _SLIVER_M2:
                yield Facet(piece, top_a[slope], falls[slope])


def _slopes(polygon: "Geometry", roof: Roof) -> Iterator[tuple[Points, Points, Points, Points]]:
    """The two upper and the two lower corners of each slope, in order round it."""
    if roof.shape == "pyramidal":
        hull = polygon.convex_hull
        apex = np.array(hull.centroid.coords[0])
        corners = np.array(hull.simplify(_STRAIGHT_M * min(hull.area, 1)).exterior.coords)[:, :2]
        yield from ((apex, apex, one, other) for one, other in pairwise(corners))
        return
    middle, along, across = _box(polygon, roof)
    if roof.shape == "hipped":
        # All four slopes have one pitch, unless the ridge would vanish.
        ridge = along * max(0, 1 - np.linalg.norm(across) / np.linalg.norm(along))
        for sign in (1, -1):
            top, end = middle + sign * ridge, middle + sign * along
            yield top, top, end + across, end - across
    else:
        ridge = along = 2 * along
    top = middle - across if roof.shape == "skillion" else middle
    for eave in (middle + across, middle - across)[: 1 if roof.shape == "skillion" else 2]:
        yield top - ridge, top + ridge, eave + along, eave - along


def _box(outline: "Geometry", roof: Roof) -> _Box:
    """The smallest one, with `across_m` pointing down a main slope."""
    import shapely

    origin_m = np.array(outline.bounds[:2])  # GEOS loses millimetres at a northing's size
    local = shapely.transform(outline, lambda points: points - origin_m)
    corners = shapely.get_coordinates(local.oriented_envelope)[:4]
    short, long = sorted(np.diff(corners[:3], axis=0) / 2, key=np.linalg.norm)
    choices = [(long, short), (short, long)]
    along, across = choices[roof.is_across]
    if roof.direction_deg is not None:
        # Mappers give a compass point, and mean the wall that is nearest to it.
        facing = np.sin(np.radians([roof.direction_deg, 90 - roof.direction_deg]))
        choices += [(one, -other) for one, other in choices]
        along, across = max(choices, key=lambda pair: facing @ pair[1] / np.linalg.norm(pair[1]))
    return _Box(origin_m + corners.mean(axis=0), along, across)
