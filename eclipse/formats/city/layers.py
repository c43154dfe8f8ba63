"""GIS layers as shapely geometries with attributes, placed in the scene's CRS."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry import shape

from eclipse.errors import InputError
from eclipse.formats.city.attributes import lower_case, suggestion
from eclipse.formats.city.collector import City, Point
from eclipse.formats.city.crs import Placement
from eclipse.formats.city.json_text import json_documents
from eclipse.formats.city.sources import Source
from eclipse.scene import boxes

# From the CRS that a file names and a position in it, to its placement.
Placer = Callable[[str | None, Point], Placement]
_SMALLEST_AREA_M2 = 0.01
_WIDEST_DEG = 0.5  # no ordinary building or wood spans 50 km
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")


class Layer(NamedTuple):
    """The features of one layer, at least those near the area."""

    geometries: NDArray[np.object_]
    attributes: list[dict[str, object]]
    columns: list[str]  # in lower case
    placement: Placement


def read_layer(source: Source, city: City, placer: Placer, name: str | None = None) -> Layer:
    """Features with no geometry are left out."""
    if source.kind == "geojson":
        layer = _read_geojson(source, city, placer)
    else:
        layer = _read_with_gdal(source, city, placer, name)
    present = ~shapely.is_missing(layer.geometries) & ~shapely.is_empty(layer.geometries)
    city.counts["skipped"] += int((~present).sum())
    return layer._replace(
        geometries=shapely.transform(layer.geometries[present], layer.placement, include_z=None),
        attributes=[layer.attributes[row] for row in np.flatnonzero(present)],
    )


def repaired(geometry: shapely.Geometry, city: City) -> shapely.Geometry | None:
    """The valid, flat area of a geometry; None if it has none."""
    if geometry.geom_type not in ("Polygon", "MultiPolygon", "GeometryCollection"):
        return None
    if not geometry.is_valid:
        city.counts["repaired_polygons"] += 1
        geometry = shapely.make_valid(geometry, method="structure", keep_collapsed=False)
    if geometry.geom_type != "Polygon":
        parts = shapely.get_parts(shapely.get_parts(geometry))
        geometry = shapely.multipolygons(parts[shapely.area(parts) >= _SMALLEST_AREA_M2])
    if geometry is None or geometry.area < _SMALLEST_AREA_M2:
        return None
    return shapely.force_2d(geometry) if geometry.has_z else geometry


def _read_geojson(source: Source, city: City, placer: Placer) -> Layer:
    """Read here and not by GDAL, which would fetch a CRS that the file gives as a link."""
    city.formats.append("GeoJSON")
    geometries, attributes = [], []
    columns: dict[str, None] = {}
    crs: str | None = "OGC:CRS84"
    for line, document in json_documents(source):
        try:
            if stated := document.get("crs"):
                properties = stated["properties"]
                crs = properties.get("name") or properties.get("href")
                crs = str(crs or f"EPSG:{properties['code']}")
            if isinstance(credit := document.get("attribution"), str):
                city.credits.append(credit)
            for feature in document.get("features", [document]):
                geometry = feature if "coordinates" in feature else feature["geometry"]
                properties = feature.get("properties") or {}
                columns |= dict.fromkeys(name.strip().lower() for name in properties)
                attributes.append(lower_case(properties))
                geometries.append(_shape(geometry))
        except (AttributeError, KeyError, IndexError, TypeError, ValueError) as error:
            raise InputError(
                f"{source.label}, feature {len(geometries) + 1} (from line {line}) is not valid "
                f"GeoJSON: {error}. Export the layer again."
            ) from None
    array = np.array(geometries, dtype=object)
    points = shapely.get_coordinates(array)
    if not len(points):
        raise InputError(f"{source.label} holds no features. Check the export.")
    middle = boxes.centre(boxes.box_of(points))
    spans = np.ptp(shapely.bounds(array).reshape(-1, 2, 2), axis=1)
    if crs == "OGC:CRS84" and (max(map(abs, middle)) > 360 or np.nanmedian(spans) > _WIDEST_DEG):
        crs = None  # saved in metres by a tool that knew no CRS
    return Layer(array, attributes, list(columns), placer(crs, middle))


def _shape(geometry: dict[str, Any] | None) -> shapely.Geometry | None:
    if geometry and geometry["type"] in ("Polygon", "MultiPolygon"):
        # A ring of one or two points is a slip of digitising, and no reason to refuse a city.
        single = geometry["type"] == "Polygon"
        polygons = [
            [ring for ring in rings if len(ring) > 2]
            for rings in ([geometry["coordinates"]] if single else geometry["coordinates"])
            if rings and len(rings[0]) > 2
        ]
        if not polygons:
            return None
        geometry = {**geometry, "coordinates": polygons[0] if single else polygons}
    try:
        return shape(geometry) if geometry else None
    except shapely.errors.ShapelyError as error:
        raise ValueError(error) from None


def _read_with_gdal(source: Source, city: City, placer: Placer, name: str | None) -> Layer:
    import pyogrio

    path = source.path
    if path.suffix.lower() == ".shp":
        _check_shapefile(source, city)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on ring order
            name = _chosen_layer(pyogrio.list_layers(path), name, source)
            info = pyogrio.read_info(path, layer=name, force_total_bounds=True)
            if not info["features"] or info["total_bounds"] is None:
                raise InputError(f"{source.label} holds no features. Check the export.")
            placement = placer(info["crs"], boxes.centre(info["total_bounds"]))
            near = city.window and placement.box_in_file(city.window)
            meta, _, shapes, values = pyogrio.raw.read(
                path, layer=name, bbox=near, datetime_as_string=True
            )
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        reason = str(error).replace(str(path), path.name).split(";")[0]
        raise InputError(
            f"{source.label} is cut short or damaged ({reason}). Export or download it again."
        ) from None
    city.formats.append(info["driver"])
    if not len(shapes):
        corners = placement(np.reshape(info["total_bounds"], (2, 2)))
        city.covered = boxes.union(city.covered, boxes.box_of(corners))
    columns = [column.strip().lower() for column in meta["fields"]]
    rows = zip(*(column.tolist() for column in values), strict=True) if columns else None
    attributes = [lower_case(dict(zip(columns, row, strict=True))) for row in rows or ()]
    geometries = shapely.from_wkb(shapes, on_invalid="fix")
    return Layer(geometries, attributes or [{} for _ in shapes], columns, placement)


def _check_shapefile(source: Source, city: City) -> None:
    """GDAL reads a Shapefile that is cut short as one with fewer buildings."""
    path = source.path
    for suffix in _SHAPEFILE_PARTS:
        parts = [path.with_suffix(spelling) for spelling in (suffix, suffix.upper())]
        found = [part for part in parts if part.is_file()][:1]
        if not found and suffix == ".shx":
            raise InputError(f"{source.label} needs its .shx file beside it. Copy all its parts.")
        city.files += found
    with path.open("rb") as file:
        declared_bytes = 2 * int.from_bytes(file.read(28)[24:], "big")
    if path.stat().st_size < declared_bytes:
        raise InputError(f"{source.label} is cut short. Export or download it again.")


def _chosen_layer(layers: NDArray[np.object_], name: str | None, source: Source) -> str:
    spatial = {layer.lower(): layer for layer, kind in layers if kind is not None}
    if name is not None:
        if name.lower() not in spatial:
            hint = suggestion(name, spatial)
            raise InputError(f'scene.layer: {source.label} has no layer "{name}". {hint}')
        return spatial[name.lower()]
    areas = [layer for layer, kind in layers if kind and "Polygon" in kind]
    for candidates in (areas, list(spatial.values())):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"{source.label} has the layers {', '.join(spatial.values()) or '(none)'}. Name the "
        "buildings' as layer under [scene]; vegetation needs a file of its own."
    )
