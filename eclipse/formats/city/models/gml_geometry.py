"""The rings under GML geometry, in any of the ways that GML writes coordinates."""

from collections.abc import Mapping
from operator import itemgetter

import numpy as np

from eclipse.errors import InputError
from eclipse.formats.city.opening.xml_stream import Element, local_name
from eclipse.formats.city.shells import Faces
from eclipse.scene.solids import Surface

GML_IDS = ("{http://www.opengis.net/gml}id", "{http://www.opengis.net/gml/3.2}id")
HREF = "{http://www.w3.org/1999/xlink}href"
_OTHER, _MEMBER, _POLYGON, _HOLE, _RING, _POSITIONS, _TUPLES = range(7)
TEMPLATES = ("relativeGMLGeometry", "relativeGeometry")
_NAMES = {
    _MEMBER: ("surfaceMember", "solidMember", "baseSurface", "geometryMember", *TEMPLATES),
    _POLYGON: ("Polygon",),
    _HOLE: ("interior", "innerBoundaryIs"),
    _RING: ("LinearRing", "Ring"),
    _POSITIONS: ("posList", "pos"),
    _TUPLES: ("coordinates",),
}


class _Roles(dict[str, int]):
    """What each tag is to the walk below, which is the hottest loop of reading CityGML."""

    def __missing__(self, tag: str) -> int:
        name = local_name(tag)
        role = next((role for role, names in _NAMES.items() if name in names), _OTHER)
        return self.setdefault(tag, _MEMBER if name.startswith("lod") else role)


_ROLES = _Roles()
_UNKNOWN = int(Surface.UNKNOWN)


def gml_id(element: Element) -> str | None:
    return element.get(GML_IDS[0]) or element.get(GML_IDS[1])


def elements_by_id(root: Element) -> dict[str, Element]:
    return {name: element for element in root.iter() if (name := gml_id(element))}


class RingList:
    """The rings of one building or part, as text until they are all parsed at once."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._texts: list[str] = []
        self._lines: list[int] = []
        self._is_outer: list[bool] = []
        self._surfaces: list[int] = []
        self._taken: set[str | None] = set()
        self._links: list[tuple[str, int]] = []

    def __len__(self) -> int:
        return len(self._texts)

    def add(self, text: str, line: int, is_outer: bool, surface: int) -> None:
        self._is_outer.append(is_outer or not self._texts)
        self._texts.append(text)
        self._lines.append(line)
        self._surfaces.append(surface)

    def collect(self, geometry: Element, surface: int = Surface.UNKNOWN) -> None:
        """Take the rings under `geometry`, and note its links."""
        texts = self._texts
        hole = None
        in_ring = False
        for element in geometry.iter():
            role = _ROLES[element.tag]
            if not role:
                continue
            if role == _MEMBER:
                in_ring = False
                if not len(element) and (link := element.get(HREF)):
                    self._links.append((link.rpartition("#")[2], surface))
            elif role == _RING:
                in_ring = True
                self.add("", element.sourceline, element.getparent() is not hole, surface)
            elif role == _POLYGON:
                if surface != _UNKNOWN:
                    self._taken.add(gml_id(element))
            elif role == _HOLE:
                hole = element
            elif in_ring and (text := element.text):
                texts[-1] += " " + (text if role == _POSITIONS else text.replace(",", " "))

    def follow_links(self, building: Element, elsewhere: Mapping[str, Element]) -> list[str]:
        """Take what the links lead to, once. Returns the ids that were not found."""
        within: dict[str, Element] | None = None
        missing = []
        # Links from walls and roofs come first, as they say what the polygon is.
        self._links.sort(key=itemgetter(1))
        for name, surface in self._links:  # grows as linked geometry brings links of its own
            if name in self._taken:
                continue
            self._taken.add(name)
            within = elements_by_id(building) if within is None else within
            target = within.get(name, elsewhere.get(name))
            if target is None:
                missing.append(name)
            else:
                self.collect(target, surface)
        return missing

    def faces(self, dimension: int = 3) -> Faces:
        parsed = _parse(self._texts, dimension)
        if parsed is None:
            rings = zip(self._texts, self._lines, strict=True)
            line = next(line for text, line in rings if _parse([text], dimension) is None)
            raise InputError(
                f"{self._label}, line {line}: a ring's coordinates are not finite numbers in "
                f"groups of {dimension}. Repair the file, or export it again in 3-D."
            )
        points, sizes = parsed
        if dimension == 2:
            points = np.column_stack([points, np.zeros(len(points))])
        return Faces(points, sizes, self._is_outer, self._surfaces)


def _parse(texts: list[str], dimension: int) -> tuple[np.ndarray, list[int]] | None:
    """The points of all rings and the count in each; None if any ring is malformed."""
    try:
        numbers = np.fromstring(" nan ".join(texts) + " nan", sep=" ")
    except ValueError:
        return None
    finite = np.isfinite(numbers)
    ends = (~finite).nonzero()[0].tolist()
    sizes = [(end - last - 1) // dimension for last, end in zip([-1, *ends], ends, strict=False)]
    if len(ends) != len(texts) or sum(sizes) * dimension + len(ends) != len(numbers):
        return None
    return numbers[finite].reshape(-1, dimension), sizes
