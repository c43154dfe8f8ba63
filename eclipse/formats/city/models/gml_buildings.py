"""A CityGML building element taken apart: its parts, their attributes, their geometry by LoD."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

from eclipse.formats.city.models.gml_geometry import HREF, gml_id
from eclipse.formats.city.models.gml_units import UNIT_SUFFIX
from eclipse.formats.city.opening.xml_stream import Element, local_name
from eclipse.formats.city.shells import SURFACES
from eclipse.scene.solids import Surface

_GEOMETRY = re.compile(
    r"lod(\d)(Solid|MultiSurface|Geometry|FootPrint|RoofEdge|ImplicitRepresentation)"
)
_PARTS = ("consistsOfBuildingPart", "buildingPart")
_SKIN = ("boundedBy", "boundary", "opening", "fillingSurface", "filling")
_FITTINGS = ("outerBuildingInstallation", "buildingInstallation")
_STRUCTURE = ("buildingConstructiveElement",)
_UNREAD = re.compile(r"lod\d(TerrainIntersection|MultiCurve)|appearance|address|externalReference")
_INDOORS = re.compile(r"lod\d.*|interior.*|building(Room|Furniture|Subdivision)")
INSIDE = ("InteriorWallSurface", "FloorSurface", "CeilingSurface")

Geometry = dict[int, list[tuple[Element, int]]]  # by LoD: properties, and the `Surface` of each


@dataclass
class Part:
    """A building or one of its parts."""

    attributes: dict[str, object] = field(default_factory=dict)
    geometry: Geometry = field(default_factory=lambda: defaultdict(list))
    # Balconies and chimneys follow their building's LoD, and never decide it.
    fittings: Geometry = field(default_factory=lambda: defaultdict(list))
    srs_name: str | None = None


@lru_cache(maxsize=4096)
def _role(tag: str) -> int | str:
    """The LoD of a geometry property, or else what to do with the property."""
    name = local_name(tag)
    if name == "boundedBy" and tag.startswith("{http://www.opengis.net/gml"):
        return "envelope"
    if geometry := _GEOMETRY.fullmatch(name):
        return int(geometry[1])
    for role, names in (("part", _PARTS), ("skin", _SKIN + _STRUCTURE), ("fitting", _FITTINGS)):
        if name in names:
            return role
    if _UNREAD.fullmatch(name):
        return "unread"
    return "unread geometry" if _INDOORS.fullmatch(name) else "attribute"


def plain_part(building: Element) -> Part | None:
    """The attributes and CRS of a building with no parts, fittings or rooms; None for another."""
    part = Part({"id": name} if (name := gml_id(building)) else {})
    for child in building:
        role = _role(child.tag)
        if role == "skin":
            continue
        if role == "attribute":
            _read_attribute(child, part.attributes)
        elif role in ("part", "fitting", "unread geometry", 3, 4):
            return None
        elif role != "unread" and len(child):
            part.srs_name = child[0].get("srsName") or part.srs_name
    return None if "poslist" in part.attributes else part  # an extension with its own geometry


def parts_of(feature: Element) -> list[Part]:
    """The building itself, then its parts at any depth."""
    part = Part({"id": name} if (name := gml_id(feature)) else {})
    parts = [part]
    for child in feature:
        role = _role(child.tag)
        if role == "attribute":
            _read_attribute(child, part.attributes)
        elif role == "part":
            parts += [inner for element in child for inner in parts_of(element)]
        else:
            _read_geometry(child, role, part, part.geometry, Surface.UNKNOWN)
    return parts


def _read_geometry(
    child: Element, role: int | str, part: Part, geometry: Geometry, surface: int
) -> None:
    if isinstance(role, int):
        if len(child) or child.get(HREF):
            geometry[role].append((child, surface))
    elif role == "envelope" and len(child):
        part.srs_name = part.srs_name or child[0].get("srsName")
    elif role in ("skin", "fitting"):
        for feature in child:
            name = local_name(feature.tag)
            if name not in INSIDE:
                kind = SURFACES.get(name, surface)
                into = part.fittings if role == "fitting" else geometry
                for inner in feature:
                    if (inner_role := _role(inner.tag)) != "attribute":
                        _read_geometry(inner, inner_role, part, into, kind)


def _read_attribute(element: Element, attributes: dict[str, object]) -> None:
    name = element.get("name")
    if not len(element):
        _read_value(element, name or local_name(element.tag), attributes)
        return
    last = element[-1]
    if local_name(last.tag) == "value":
        # A generic attribute has its name in an XML attribute, or from CityGML 3.0 in an element.
        name = name or element.findtext("{*}name") or local_name(element.tag)
        _read_value(last, name, attributes)
    else:
        for child in element:
            _read_attribute(child, attributes)


def _read_value(element: Element, name: str, attributes: dict[str, object]) -> None:
    name = name.strip().lower()
    if (text := (element.text or "").strip()) and name not in attributes:
        attributes[name] = text
        if unit := element.get("uom"):
            attributes[name + UNIT_SUFFIX] = unit
