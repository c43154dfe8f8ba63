"""The user's polygons: districts to count in, or a target to cover."""

from pathlib import Path

import shapely

from eclipse.errors import InputError, warn
from eclipse.formats.city.collector import City, Focus, Point
from eclipse.formats.city.crs import Placement, placed_crs
from eclipse.formats.city.layers import read_layer, repaired
from eclipse.formats.city.sources import Source, opened
from eclipse.plan import SceneSettings
from eclipse.scene.grid import Grid
from eclipse.scene.zones import Zone

MOST_ZONES = 10_000
_EXPECTED = "polygons as GeoJSON, GeoPackage, Shapefile or FlatGeobuf"
_NAME_COLUMNS = ("name", "zone", "label", "title", "id")


def read_zones(path: Path, grid: Grid, key: str) -> list[Zone]:
    """The polygons of a file, in the grid's CRS. `key` is the option that named the file."""
    zones: list[Zone] = []
    with opened(path, key, ("layer", "geojson"), _EXPECTED) as sources:
        for source in sources:
            zones += _read_source(source, grid, len(zones))
    if not zones:
        raise InputError(f"{path} holds no polygons, but {key} takes {_EXPECTED}.")
    area = shapely.box(*grid.bounds)
    outside = [zone.name for zone in zones if not zone.outline.intersects(area)]
    if len(outside) == len(zones):
        raise InputError(f"{path}: no polygon touches the area. Check its CRS, and [area] bounds.")
    if outside:
        warn(f'{path}: {len(outside)} polygons lie outside the area, such as "{outside[0]}".')
    return zones


def _read_source(source: Source, grid: Grid, before: int) -> list[Zone]:
    def place(declared: str | None, sample: Point) -> Placement:
        crs = placed_crs(declared, source.label)
        # GeoJSON that names no CRS claims degrees, also when it was drawn in local metres.
        if crs is None or (grid.crs is None and declared == "OGC:CRS84"):
            return Placement()
        if grid.crs is None:
            raise InputError(
                f"{source.label} has a CRS but the scene has none. Set crs under [scene], or give "
                "the polygons in the scene's local metres, with no CRS."
            )
        return Placement.between(crs, grid.crs)

    city = City(SceneSettings(), Focus())
    try:
        layer = read_layer(source, city, place)
    except InputError as error:
        layers, found, _ = str(error).partition(" Name the buildings' as layer")
        if not found:
            raise
        raise InputError(f"{layers} Save the polygons in a file of their own.") from None
    if before + len(layer.geometries) > MOST_ZONES:
        raise InputError(f"{source.label} has more than {MOST_ZONES} polygons. Merge some.")
    zones: list[Zone] = []
    for geometry, attributes in zip(layer.geometries, layer.attributes, strict=True):
        is_placed = abs(shapely.get_coordinates(geometry)).max() < float("inf")
        if is_placed and (outline := repaired(geometry, city)):
            names = (attributes.get(column) for column in _NAME_COLUMNS)
            unnamed = f"zone-{before + len(zones) + 1}"
            name = next((str(name) for name in names if name not in (None, "")), unnamed)
            zones.append(Zone(name, outline))
    if zones and (others := len(layer.geometries) - len(zones)):
        warn(f"{source.label}: {others} features are no polygons of this place, and are left out.")
    return zones
