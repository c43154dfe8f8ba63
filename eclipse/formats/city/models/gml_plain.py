"""A shortcut for the CityGML building that fills most files: one LoD, no parts, position lists.

lxml skips to the few elements that matter, where the general walk makes a Python object of each.
Anything unusual is left to that walk, which gives the same rings.
"""

from functools import lru_cache

from lxml import etree

from eclipse.formats.city.models.gml_buildings import INSIDE
from eclipse.formats.city.models.gml_geometry import RingList
from eclipse.formats.city.opening.xml_stream import Element, local_name
from eclipse.formats.city.shells import SURFACES
from eclipse.scene.solids import Surface

_POSITIONS, _HOLE, _CURVES, _UNUSUAL = range(-4, 0)  # other roles are the LoD of a property
_ROLES = {
    "posList": _POSITIONS,
    "interior": _HOLE,
    **{f"lod{lod}{kind}": lod for lod in (1, 2) for kind in ("Solid", "MultiSurface")},
    **dict.fromkeys(("lod1TerrainIntersection", "lod2TerrainIntersection"), _CURVES),
    **dict.fromkeys(("lod2MultiCurve", "lod0FootPrint", "lod0RoofEdge"), _CURVES),
    **dict.fromkeys(("pos", "coordinates", "Ring", "innerBoundaryIs", *INSIDE), _UNUSUAL),
    **dict.fromkeys(("lod3MultiSurface", "lod4MultiSurface", "lod0MultiSurface"), _UNUSUAL),
    "ImplicitGeometry": _UNUSUAL,
}
_TAGS = [f"{{*}}{name}" for name in _ROLES]
_UNKNOWN = int(Surface.UNKNOWN)
_PREFIXES = {
    "xlink": "http://www.w3.org/1999/xlink",
    "old": "http://www.opengis.net/gml",
    "new": "http://www.opengis.net/gml/3.2",
}
_LINKS, _OLD_IDS, _NEW_IDS = (
    etree.XPath(f"descendant::{path}", namespaces=_PREFIXES, smart_strings=False, regexp=False)
    for path in ("*/@xlink:href", "old:Polygon/@old:id", "new:Polygon/@new:id")
)


@lru_cache(maxsize=256)
def _role(tag: str) -> int:
    return _ROLES[local_name(tag)]


@lru_cache(maxsize=256)
def _surface(tag: str) -> int:
    return int(SURFACES.get(local_name(tag), _UNKNOWN))


def plain_rings(building: Element, label: str) -> tuple[int, RingList] | None:
    """The LoD and rings of a building that has only its own surfaces; None if it is unusual."""
    rings = RingList(label)
    lod = surface = None
    is_outer = True
    awaited = False  # a wall or roof has begun and has shown no ring yet
    for element in building.iter(*_TAGS):
        role = _role(element.tag)
        if role == _POSITIONS:
            if surface is not None:
                rings.add(element.text or "", element.sourceline, is_outer, surface)
            is_outer, awaited = True, False
        elif role == _HOLE:
            is_outer = False
        elif awaited or role == _UNUSUAL or (role > 0 and lod not in (None, role)):
            return None
        elif role == _CURVES:
            surface = None
        else:
            lod, surface = role, _surface(element.getparent().tag)
            awaited = surface != _UNKNOWN
    if awaited or lod is None or not len(rings):
        return None
    # Links to polygons that are already taken add nothing.
    if links := _LINKS(building):
        taken = set(_OLD_IDS(building) or _NEW_IDS(building))
        if not all(link[1:] in taken for link in links):
            return None
    return lod, rings
