"""The polygons of 3-D buildings, from any format, to labelled triangles in batches."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.formats.city import heights
from eclipse.formats.city.attributes import Attributes
from eclipse.formats.city.collector import City
from eclipse.formats.city.crs import Placement
from eclipse.scene.prisms import Prism
from eclipse.scene.solids import Solids, Surface, least_by_group, point_keys, surfaces_by_shape
from eclipse.scene.triangulation import Rings, triangulate

# The semantic surfaces of CityGML and CityJSON.
SURFACES = {
    "WallSurface": Surface.WALL,
    "RoofSurface": Surface.ROOF,
    "OuterFloorSurface": Surface.ROOF,
    "OuterCeilingSurface": Surface.ROOF,
    "GroundSurface": Surface.FLOOR,
    "Window": Surface.WINDOW,
    "WindowSurface": Surface.WINDOW,
    "Door": Surface.DOOR,
    "DoorSurface": Surface.DOOR,
    "ClosureSurface": Surface.CLOSURE,
}
_BATCH_POINTS = 30_000


class Faces(NamedTuple):
    """The rings of one building or part, in its file's coordinates."""

    points: NDArray[np.float64]  # (n, 3)
    sizes: list[int]  # the rest have one entry a ring
    is_outer: list[bool]
    surfaces: Sequence[int]

    def rings(self, placement: Placement) -> Rings:
        return Rings(placement(self.points), np.array(self.sizes), np.cumsum(self.is_outer) - 1)


Shell = tuple[Faces, Attributes]
Lods = tuple[float | None, ...]


def choose_lods(available: Sequence[Collection[float]], city: City) -> Lods:
    """The level of detail to read of a building, then of each of its parts; None for nothing.

    A building may be drawn whole at one level and as parts at another: only one is taken.
    """
    city.used_keys.add("lod")
    lods, best, as_asked = _chosen_lods(tuple(map(tuple, available)), city.settings.lod)
    if best is not None:
        city.lods[f"{best:g}"] += 1
        city.counts["other_lod"] += not as_asked
    return lods


@lru_cache(maxsize=1024)
def _chosen_lods(
    available: tuple[tuple[float, ...], ...], asked: float | None
) -> tuple[Lods, float | None, bool]:
    """Also the best of them, and whether that is the one asked for."""

    def merit(lod: float) -> tuple[float, ...]:
        if asked is None or asked in (lod, int(lod)):
            return 2, lod
        return int(lod >= 1), -abs(int(lod) - int(asked)), -abs(lod - asked), -lod

    whole, *parts = (max(lods, key=merit, default=None) for lods in available)
    best = max((lod for lod in (whole, *parts) if lod is not None), key=merit, default=None)
    if best is None:
        return (whole, *parts), None, False
    if not any(lod is not None and int(lod) == int(best) for lod in parts):
        parts = [None] * len(parts)
    elif whole is not None and int(whole) != int(best):
        whole = None
    return (whole, *parts), best, merit(best)[0] == 2


class ShellBatch:
    """Collects buildings until there are enough to place, crop and triangulate at once."""

    def __init__(self, city: City, label: str) -> None:
        self._city, self._label = city, label
        self._placement = Placement()
        self._shells: list[tuple[Faces, int, tuple[int, ...]]] = []
        self._points = 0

    def add(
        self,
        shells: Sequence[Shell],
        placement: Placement,
        outlines: Sequence[Shell] = (),
        attributes: Attributes | None = None,
    ) -> None:
        """One building: the parts that have 3-D faces, and those with only a footprint.

        `attributes` are the whole building's, if they are not those of its first part.
        """
        if placement is not self._placement or self._points > _BATCH_POINTS:
            self.flush()
        self._placement = placement
        building = self._city.new_building(attributes or [*shells, *outlines][0][1])
        for faces, own in shells:
            self._shells.append((faces, building, self._city.selection.materials(own)))
            self._points += len(faces.points)
        for faces, own in outlines:
            self._add_outline(faces, own, building)

    def _add_outline(self, faces: Faces, attributes: Attributes, building: int) -> None:
        import shapely

        city = self._city
        triangles_m, _ = triangulate(faces.rings(self._placement).tidied())
        pieces = shapely.polygons(triangles_m[:, :, :2])
        outline = shapely.union_all(pieces[shapely.area(pieces) > 0])
        if outline.is_empty or not city.wanted(np.array([outline.bounds]), self._label)[0]:
            return
        city.used_keys |= {"height_column", "default_height_m"}
        named = city.settings.height_column
        column = named.lower() if named else heights.find_column(attributes, heights.HEIGHT_NAMES)
        storeys = heights.find_column(attributes, heights.STOREY_NAMES)
        height_m = (
            heights.length_m(attributes.get(column or ""), self._placement.z_unit_m)
            or heights.storeys_m(attributes.get(storeys or ""), city)
            or heights.UNKNOWN_M
        )
        city.count_triangles(3 * len(faces.points), self._label)
        city.prisms.append(Prism(outline, height_m, building, city.selection.materials(attributes)))

    def flush(self) -> None:
        if not self._shells:
            return
        all_faces, shell_buildings, shell_materials = zip(*self._shells, strict=True)
        self._shells, self._points = [], 0
        points, *lists = zip(*all_faces, strict=True)
        sizes, is_outer, surfaces = (np.fromiter(chain(*list_), np.int64) for list_ in lists)
        rings = Rings(self._placement(np.concatenate(points)), sizes, np.cumsum(is_outer) - 1)
        # From here on, `shells`, `buildings` and `surfaces` have one entry a polygon.
        outer = is_outer.astype(bool)
        shells = np.repeat(np.arange(len(points)), [len(each) for each in lists[0]])[outer]
        surfaces = surfaces[outer]
        buildings = np.array(shell_buildings)[shells] - shell_buildings[0]

        owners = np.repeat(buildings[rings.polygons], sizes)
        lows = np.column_stack([least_by_group(axis, owners) for axis in rings.points.T])
        highs = -np.column_stack([least_by_group(-axis, owners) for axis in rings.points.T[:2]])
        present = np.bincount(owners) > 0
        wanted = present.copy()
        wanted[present] = self._city.wanted(np.hstack([lows[:, :2], highs])[present], self._label)
        for number in np.flatnonzero(present & ~wanted).tolist():
            self._city.attributes_json[shell_buildings[0] + number] = "{}"
        rings = rings.only(wanted[buildings[rings.polygons]]).tidied()
        if not len(rings.sizes):
            return
        rings = rings.only(np.isin(rings.polygons, _real_polygons(rings, surfaces, buildings)))
        triangles_m, polygons = triangulate(rings)

        kinds = surfaces[polygons].astype(np.int8)
        unknown = kinds == Surface.UNKNOWN
        bases_m = lows[buildings[polygons[unknown]], 2]
        kinds[unknown] = surfaces_by_shape(triangles_m[unknown], bases_m)
        materials = np.array(shell_materials, np.int32)[shells[polygons], kinds]
        numbers = (buildings[polygons] + shell_buildings[0]).astype(np.int32)
        self._city.add_solids(Solids(triangles_m, materials, numbers, kinds), self._label)


def _real_polygons(rings: Rings, surfaces: NDArray, buildings: NDArray) -> NDArray[np.int64]:
    """Each polygon of a building once, in the copy that has semantics, and no closures."""
    outer = rings.is_outer
    polygons = rings.polygons[outer]
    keys = np.add.reduceat(point_keys(rings.points), rings.starts)[outer]
    keys += buildings[polygons].astype(np.uint64)
    rank = np.array([0, 0, 0, 0, 0, 2, 1])[surfaces[polygons]]  # known, closure, unknown
    order = np.argsort(rank, kind="stable")
    chosen = polygons[order[np.unique(keys[order], return_index=True)[1]]]
    return chosen[surfaces[chosen] != Surface.CLOSURE]
