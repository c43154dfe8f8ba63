"""Footprints with heights, stood on the ground as solids."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.roofs import Facet, Roof, facets_of
from eclipse.scene.solids import WELD_M, Solids, Surface, least_by_group, wall_triangles
from eclipse.scene.terrain import Terrain
from eclipse.scene.triangulation import Rings, triangulate

if TYPE_CHECKING:
    from shapely import Geometry

FOUNDATION_M = 0.5  # walls reach this far into uneven ground, so that no ray slips under
_LEAST_CLEARANCE_M = 1.0  # of a roof over the highest ground along its walls


class Prism(NamedTuple):
    """A building, or a part of one. Heights are above the mean ground along its walls."""

    outline: "Geometry"  # a valid polygon or multipolygon
    height_m: float
    building: int
    materials: tuple[int, ...]  # by `Surface`
    min_height_m: float = 0.0
    has_walls: bool = True
    roof: Roof | None = None  # None is flat
    is_deck: bool = False  # a bridge: heights are above the lowest ground, and it meets the highest


def rings_of(outlines: "Sequence[Geometry] | NDArray") -> tuple[Rings, NDArray[np.int64]]:
    """The rings of shapely polygons and multipolygons, and each polygon's outline."""
    import shapely

    polygons, owners = shapely.get_parts(outlines, return_index=True)
    loops, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    points = np.nan_to_num(shapely.get_coordinates(loops, include_z=True))
    sizes = shapely.get_num_coordinates(loops).astype(np.int64)
    return Rings(points, sizes, polygon_of_ring), owners


def extrude(
    prisms: Sequence[Prism], origin_m: tuple[float, float], terrain: Terrain | None
) -> Solids:
    """Walls, roofs and the undersides of raised parts, in the local frame."""
    if not prisms:
        return Solids.joined([])
    _, *columns, _, are_decks = zip(*prisms, strict=True)
    heights_m, buildings, materials, min_heights_m, has_walls = map(np.array, columns)
    rings, owners, on_rim = _roof_rings(prisms)
    rings.points[:, :2] -= origin_m
    point_owners = np.repeat(owners[rings.polygons], rings.sizes)
    starts, ends = rings.points[on_rim], rings.points[rings.successors[on_rim]]
    edge_owners = point_owners[on_rim]

    bottoms_m, tops_m = min_heights_m.astype(float), heights_m.astype(float)
    raised = min_heights_m > 0
    if terrain is not None:
        # The parts of a building share one ground level, so that they stay stacked.
        group = np.unique(buildings, return_inverse=True)[1]
        lengths_m = np.linalg.norm((ends - starts)[:, :2], axis=1)
        start_m, end_m = (terrain.height_m(at[:, 0], at[:, 1]) for at in (starts, ends))
        sums_m2 = np.bincount(group[edge_owners], lengths_m * (start_m + end_m) / 2)
        level_m = (sums_m2 / np.bincount(group[edge_owners], lengths_m))[group]
        lowest_m = least_by_group(terrain.lowest_along_m(starts, ends), edge_owners)
        highest_m = -least_by_group(-start_m, edge_owners)
        bottoms_m = np.where(raised, level_m + bottoms_m, lowest_m - FOUNDATION_M)
        tops_m = np.maximum(level_m + tops_m, highest_m + np.minimum(tops_m, _LEAST_CLEARANCE_M))
        decks = np.flatnonzero(are_decks)
        tops_m[decks] = np.maximum(lowest_m[decks] + heights_m[decks], highest_m[decks])
        bottoms_m[decks] = tops_m[decks] - (heights_m - min_heights_m)[decks]

    def labelled(triangles_m: NDArray[np.float64], owner: NDArray, surface: Surface) -> Solids:
        return Solids(
            triangles_m,
            materials[owner, surface].astype(np.int32),
            buildings[owner].astype(np.int32),
            np.full(len(owner), surface, np.int8),
        )

    rings.points[:, 2] += tops_m[point_owners]
    starts, ends = rings.points[on_rim], rings.points[rings.successors[on_rim]]
    walled = has_walls[edge_owners]
    walls = wall_triangles(starts[walled], ends[walled], bottoms_m[edge_owners[walled]])
    roofs, polygons = triangulate(rings)
    roof_owners = owners[polygons]
    overhead = (raised & has_walls)[roof_owners]
    undersides = roofs[overhead]
    undersides[:, :, 2] = bottoms_m[roof_owners[overhead], None]
    return Solids.joined(
        [
            labelled(walls, edge_owners[walled].repeat(2), Surface.WALL),
            labelled(roofs, roof_owners, Surface.ROOF),
            labelled(undersides, roof_owners[overhead], Surface.FLOOR),
        ]
    )


def _roof_rings(prisms: Sequence[Prism]) -> tuple[Rings, NDArray[np.int64], NDArray[np.bool_]]:
    """The plane pieces of all roofs, with z counted from their prism's top.

    Also each polygon's prism, and whether the edge that starts at each point has a wall under it.
    """
    import shapely

    level = np.zeros(2)
    facets: list[Facet] = []
    owners, rises_m = [], np.zeros(len(prisms))
    for number, prism in enumerate(prisms):
        own = list(facets_of(prism.outline, prism.roof)) if prism.roof else []
        if prism.roof and own:
            room_m = prism.roof.largest_share * (prism.height_m - prism.min_height_m)
            rises_m[number] = min(prism.roof.rise_m, room_m)
        facets += own or [Facet(prism.outline, level, level)]
        owners += [number] * max(len(own), 1)
    outlines, peaks_m, falls_per_m = zip(*facets, strict=True)
    rings, polygon_facets = rings_of(outlines)
    rings.points[:, 2] = 0
    rings = rings.tidied()
    on_rim = np.ones(len(rings.points), bool)
    point_facets = np.repeat(polygon_facets[rings.polygons], rings.sizes)
    point_owners = np.array(owners)[point_facets]
    if len(pitched := np.flatnonzero(rises_m[point_owners])):
        places_m, facet = rings.points[pitched, :2], point_facets[pitched]
        falls = ((places_m - np.array(peaks_m)[facet]) * np.array(falls_per_m)[facet]).sum(axis=1)
        rings.points[pitched, 2] = -rises_m[point_owners[pitched]] * falls.clip(0, 1)
        middles = shapely.points((places_m + rings.points[rings.successors[pitched], :2]) / 2)
        rims = shapely.boundary([prism.outline for prism in prisms])
        on_rim[pitched] = shapely.dwithin(middles, rims[point_owners[pitched]], WELD_M)
    return rings, np.array(owners)[polygon_facets], on_rim
