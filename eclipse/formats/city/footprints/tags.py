"""Features of a layer that are not buildings above the ground, as their attributes show."""

import re

from eclipse.formats.city.attributes import Attributes
from eclipse.formats.city.osm.tags import is_building, is_part, is_underground, number_in

_TAG = re.compile(r'"((?:[^"\\]|\\.)+)"=>"((?:[^"\\]|\\.)*)"')  # as GDAL packs the rarer tags
_LAND = ("landuse", "natural", "boundary", "place", "water", "waterway", "admin_level")
_USES = ("leisure", "amenity", "highway", "railway", "aeroway", "tourism", "sport", "barrier")
_HEIGHTS = ("height", "building:levels")
_YES = ("true", "t", "yes", "y", "1")


def with_tags(attributes: dict[str, object]) -> dict[str, object]:
    """A feature's attributes, with the OpenStreetMap tags that were packed into one column."""
    packed = _TAG.findall(str(attributes.pop("other_tags", "")))
    return {name.lower(): value for name, value in packed} | attributes if packed else attributes


def reason_to_leave_out(attributes: Attributes, columns: list[str]) -> str | None:
    """The name of the count that a feature goes into, or None for a building."""
    flag = attributes.get("is_underground", attributes.get("is_undergr"))  # a Shapefile cuts it
    is_below = (number_in(attributes, "relatievehoogteligging") or 0) < 0  # the Dutch base map's
    if str(flag).lower() in _YES or is_below or is_underground(attributes):
        return "underground"
    if "building" not in columns or is_building(attributes) or is_part(attributes):
        return None
    # Some layers use the column only to mark a few kinds, so its absence alone says nothing.
    is_other = (
        "building" in attributes
        or any(name in attributes for name in _LAND)
        or (
            ("osm_id" in columns or any(name in attributes for name in _USES))
            and not any(name in attributes for name in _HEIGHTS)
        )
    )
    return "not_buildings" if is_other else None
