"""Road, rail and foot bridges, as decks with open air under them."""

from collections.abc import Iterator

import shapely

from eclipse.formats.city import heights
from eclipse.formats.city.attributes import Attributes
from eclipse.formats.city.collector import City
from eclipse.formats.city.osm.elements import Mapped
from eclipse.formats.city.osm.tags import clearance_m, number_in
from eclipse.scene.prisms import Prism

_THICKNESS_M = 1.0
_SHORTEST_M = 10.0  # a shorter one crosses a ditch
_LANE_M = 3.5
_TRACK_M = 4.5
_PATH_M = 3.0
_PATHS = ("footway", "path", "cycleway", "steps", "bridleway", "pedestrian", "corridor")
_NOT_RAISED = ("no", "boardwalk", "low_water_crossing", "abandoned")
_NOT_BUILT = ("proposed", "razed", "dismantled", "demolished")
_WATERWAYS = ("river", "stream", "canal", "ditch", "drain", "tidal_channel")


def is_bridge(tags: Attributes) -> bool:
    if tags.get("man_made") == "bridge":
        return True
    way = tags.get("highway", tags.get("railway", "proposed"))
    return tags.get("bridge", "no") not in _NOT_RAISED and way not in _NOT_BUILT


def is_water(tags: Attributes) -> bool:
    """Open water, as far as it tells what a bridge crosses."""
    is_wet = tags.get("waterway") in _WATERWAYS or tags.get("natural") == "coastline"
    return is_wet and tags.get("tunnel", "no") == "no"


def add_bridges(bridges: list[Mapped], waters: list[Mapped], label: str, city: City) -> None:
    # A way that closes, such as a roundabout, is still a line.
    water = shapely.STRtree([_line(item.geometry) for item in waters])
    for deck, tags in _decks(bridges, city):
        top_m = heights.length_m(tags.get("height"))
        underside_m = heights.length_m(tags.get("min_height"))
        is_high = top_m or underside_m or tags.get("bridge") == "viaduct"
        if not is_high and len(water.query(deck, "intersects")):
            city.ignored["bridge over water"] += 1  # the street runs on it, not under it
            continue
        underside_m = underside_m or (top_m - _THICKNESS_M if top_m else clearance_m(tags))
        if underside_m < _THICKNESS_M:
            city.ignored["low or short bridge"] += 1
            continue
        tags = {"bridge": "yes", **tags}
        if city.selection.admits(tags):
            city.counts["stray_parts"] += 1  # so not counted as a building
            city.count_triangles(4 * shapely.get_num_coordinates(deck), label)
            top_m = max(top_m or 0, underside_m + _THICKNESS_M)
            number, materials = city.new_building(tags), city.selection.materials(tags)
            city.prisms.append(Prism(deck, top_m, number, materials, underside_m, is_deck=True))


def _decks(bridges: list[Mapped], city: City) -> Iterator[Mapped]:
    """The mapped outlines, and a strip along each way that has none."""
    outlines, ways = [], []
    for item in bridges:
        is_area = item.tags.get("man_made") == "bridge" or item.tags.get("area") == "yes"
        if is_area and item.geometry.area:
            whole = shapely.make_valid(item.geometry, method="structure", keep_collapsed=False)
            outlines.append(item._replace(geometry=whole))
        else:
            ways.append(item._replace(geometry=_line(item.geometry)))
    yield from (outline for outline in outlines if outline.geometry.area)
    tree = shapely.STRtree([outline.geometry for outline in outlines])
    for line, tags in ways:
        near = [row for row in tree.query(line) if _is_level_with(outlines[row].tags, tags)]
        if (
            shapely.length(shapely.intersection(tree.geometries[near], line)).sum()
            > line.length / 2
        ):
            continue
        if line.length < _SHORTEST_M:
            city.ignored["low or short bridge"] += 1
        else:
            half_m = _width_m(tags) / 2
            yield Mapped(line.buffer(half_m, cap_style="flat", join_style="bevel"), tags)


def _is_level_with(outline: Attributes, way: Attributes) -> bool:
    return "layer" not in outline or clearance_m(outline) == clearance_m(way)


def _line(geometry: shapely.Geometry) -> shapely.Geometry:
    return geometry.boundary if shapely.get_dimensions(geometry) == 2 else geometry


def _width_m(tags: Attributes) -> float:
    if width_m := heights.length_m(tags.get("width")):
        return width_m
    if "railway" in tags:
        return heights.length_m(number_in(tags, "tracks"), _TRACK_M) or _TRACK_M
    if tags.get("highway") in _PATHS:
        return _PATH_M
    return heights.length_m(number_in(tags, "lanes"), _LANE_M) or 2 * _LANE_M
