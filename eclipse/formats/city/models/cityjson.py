"""CityJSON 1.0 to 2.0, and CityJSONSeq, which is streamed a feature at a time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.formats.city.attributes import lower_case
from eclipse.formats.city.collector import City
from eclipse.formats.city.crs import Placement
from eclipse.formats.city.json_text import json_documents
from eclipse.formats.city.shells import SURFACES, Faces, Shell, ShellBatch, choose_lods
from eclipse.formats.city.sources import Source
from eclipse.scene.solids import Surface
from eclipse.scene.triangulation import triangulate

Json = dict[str, Any]
# How many lists enclose a geometry's surfaces, less the outermost.
_DEPTHS = {
    "MultiSurface": 0,
    "CompositeSurface": 0,
    "Solid": 1,
    "MultiSolid": 2,
    "CompositeSolid": 2,
}
_PARTS = ("BuildingPart", "BuildingConstructiveElement")
_MALFORMED = (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError)


def read_cityjson(source: Source, city: City) -> None:
    reader = None
    for line, document in json_documents(source):
        where = f"{source.label}, line {line}"
        if document.get("type") == "CityJSON":
            city.formats.append("CityJSON")
            if reader is not None:
                reader.batch.flush()
            reader = _Reader(document, source.label, city)
        if reader is None:
            raise InputError(f'{where}: expected the header with "type": "CityJSON". Restore it.')
        try:
            reader.read(document)
        except InputError:
            raise
        except _MALFORMED as error:
            raise InputError(
                f"{where}: {reader.current} is not valid CityJSON "
                f"({type(error).__name__}: {error}). Export the file again."
            ) from None
    if reader is not None:
        reader.batch.flush()


def _surfaces(boundaries: list, values: list | None, depth: int) -> Iterator[tuple[list, Any]]:
    """Each outer surface's rings, with its index into the semantics."""
    pairs = zip(boundaries, [*(values or ()), *[None] * len(boundaries)], strict=False)
    if depth == 0:
        yield from pairs
        return
    for inner, inner_values in pairs:
        yield from _surfaces(inner, inner_values, depth - 1)
        if depth == 1:
            break  # a solid's other shells are cavities


class _Reader:
    def __init__(self, header: Json, label: str, city: City) -> None:
        self.header, self.label, self.city = header, label, city
        self.batch = ShellBatch(city, label)
        self.placement: Placement | None = None
        self.vertices: NDArray[np.float64] = np.empty((0, 3))
        self.current = ""  # what is being read, for messages

    def read(self, document: Json) -> None:
        self.current = "the list of vertices"
        self.vertices = np.array(document["vertices"] or np.empty((0, 3)), float)
        if self.vertices.shape[1:] != (3,):
            raise ValueError("a vertex needs x, y and z")
        if transform := self.header.get("transform"):
            scale, translate = (np.array(transform[key], float) for key in ("scale", "translate"))
            self.vertices = self.vertices * scale + translate
        if not np.isfinite(self.vertices).all():
            raise ValueError("a vertex or the transform is not a finite number")
        self.current = "the list of city objects"
        objects = document["CityObjects"]
        children = defaultdict(list)
        for name, item in objects.items():
            for child in item.get("children") or ():
                children[name].append(child)
            for parent in item.get("parents") or ():
                children[parent].append(name)
        adopted = {child for name in objects for child in children[name]}
        for name, item in objects.items():
            self.current = f'the city object "{name}"'
            if item["type"] == "Building" or (item["type"] in _PARTS and name not in adopted):
                family = [name]
                for member in family:  # grows until it holds all descendants
                    family += dict.fromkeys(c for c in children[member] if c not in family)
                self._add_building(
                    {member: objects[member] for member in family if member in objects}
                )
            elif item["type"] == "TINRelief":
                self._add_relief(item)
            elif name not in adopted:
                self.city.ignored[item["type"]] += 1

    def _placed(self, faces: Faces) -> Placement:
        if self.placement is None:
            metadata = self.header.get("metadata") or {}
            name = metadata.get("referenceSystem") or (metadata.get("crs") or {}).get("epsg")
            crs = self.city.crs_of(name and str(name), self.label)
            self.placement = self.city.place(crs, tuple(faces.points[0, :2]), self.label, False)
        return self.placement

    def _add_building(self, family: dict[str, Json]) -> None:
        whole, *others = family
        names = [whole, *(name for name in others if family[name]["type"] in _PARTS)]
        attributes = [lower_case({"id": n, **(family[n].get("attributes") or {})}) for n in names]
        if not self.city.selection.admits(attributes[0], attributes[1:]):
            return
        self.city.counts["parts"] += len(names) - 1
        geometries = [_by_lod(family[name]) for name in names]
        lods = choose_lods(geometries, self.city)
        shells: list[Shell] = []
        outlines: list[Shell] = []
        for own, by_lod, lod in zip(attributes, geometries, lods, strict=True):
            if lod is not None and (faces := self._faces(by_lod[lod])):
                (shells if lod >= 1 else outlines).append((faces, attributes[0] | own))
        if not shells and not outlines:
            self.city.counts["skipped"] += 1
            return
        level = max(int(lod) for lod in lods if lod is not None)
        for name in others if shells else ():
            if family[name]["type"] == "BuildingInstallation":
                by_lod = _by_lod(family[name])
                fitting = [lod for lod in by_lod if int(lod) == level]
                if fitting and (faces := self._faces(by_lod[max(fitting)])):
                    shells.append((faces, attributes[0]))
        self.batch.add(shells, self._placed((shells + outlines)[0][0]), outlines, attributes[0])

    def _add_relief(self, item: Json) -> None:
        by_lod = _by_lod(item)
        if by_lod and (faces := self._faces(by_lod[max(by_lod)])):
            triangles_m, _ = triangulate(faces.rings(self._placed(faces)).tidied())
            self.city.add_relief(triangles_m, self.label)

    def _faces(self, geometries: list[Json]) -> Faces | None:
        indices: list[int] = []
        sizes, is_outer, surfaces = [], [], []
        for geometry in geometries:
            semantics = geometry.get("semantics") or {}
            kinds = [
                SURFACES.get((surface or {}).get("type", ""), Surface.UNKNOWN)
                for surface in semantics.get("surfaces") or ()
            ]
            depth = _DEPTHS[geometry["type"]]
            for rings, value in _surfaces(geometry["boundaries"], semantics.get("values"), depth):
                for number, ring in enumerate(rings):
                    indices += ring
                    sizes.append(len(ring))
                    is_outer.append(number == 0)
                    surfaces.append(Surface.UNKNOWN if value is None else kinds[value])
        if not indices:
            return None
        if min(indices) < 0 or max(indices) >= len(self.vertices):
            raise IndexError(f"it needs a vertex that is not among the {len(self.vertices)}")
        return Faces(self.vertices[indices], sizes, is_outer, surfaces)


def _by_lod(item: Json) -> dict[float, list[Json]]:
    geometries = defaultdict(list)
    for geometry in item.get("geometry") or ():
        if geometry["type"] in _DEPTHS and geometry["boundaries"]:
            geometries[float(geometry.get("lod", 1))].append(geometry)
    return geometries
