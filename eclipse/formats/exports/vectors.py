"""Polygons from the pixels of a map, and layers of features as GIS files."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.formats.exports.geotiff import Raster, local_frames_allowed, transform_of
from eclipse.formats.exports.qgis_style import VectorStyle, plain, vector_style
from eclipse.scene.grid import Grid

_LONGEST_EDGE_M = 100.0  # straight in metres is curved in degrees
_OPTIONS: dict[str, dict[str, Any]] = {
    # Version 1.2 opens without a warning in the GIS programs of long-term releases.
    "gpkg": {"driver": "GPKG", "dataset_options": {"VERSION": "1.2"}},
    "geojson": {
        "driver": "GeoJSON",
        "layer_options": {"RFC7946": "YES", "COORDINATE_PRECISION": 8},
    },
    "shp": {"driver": "ESRI Shapefile", "encoding": "UTF-8"},
}
_SHAPEFILE_TEXT_BYTES = 254


class Features(NamedTuple):
    """One layer. A Shapefile keeps ten letters of a column's name."""

    name: str
    kind: str  # as GDAL names it: "MultiPolygon", "Point", "LineString Z"
    geometries: Sequence[shapely.Geometry]
    columns: Mapping[str, Any]  # lists or arrays; None and NaN are NULL
    crs: str | None
    style: VectorStyle | None = None  # only a GeoPackage carries it

    def in_degrees(self) -> "Features":
        from pyproj import Transformer

        to_degrees = Transformer.from_crs(self.crs, 4326, always_xy=True).transform
        dense = shapely.segmentize(np.array(self.geometries, object), _LONGEST_EDGE_M)
        placed = shapely.transform(dense, to_degrees, interleaved=False)
        return self._replace(geometries=list(shapely.orient_polygons(placed)), crs="EPSG:4326")


def outlines(codes: NDArray[np.integer], grid: Grid) -> dict[int, shapely.MultiPolygon]:
    """The pixels of each code above 0, along their very edges, so that areas are the raster's."""
    from rasterio.features import shapes

    parts = defaultdict(list)
    with local_frames_allowed():
        for polygon, code in shapes(codes.astype(np.int32), codes > 0, 4, transform_of(grid)):
            shell, *holes = polygon["coordinates"]
            parts[int(code)].append(shapely.Polygon(shell, holes))
    return {code: shapely.MultiPolygon(parts[code]) for code in sorted(parts)}


def class_outlines(
    raster: Raster, shown: NDArray[np.bool_] | bool = True
) -> dict[int, shapely.MultiPolygon]:
    """As `outlines`, for each of a raster's classes, which may count from 0."""
    shift = 1 - min(raster.classes, default=1)
    shapes = outlines((raster.values.astype(np.int32) + shift) * shown, raster.grid)
    return {code - shift: shape for code, shape in shapes.items()}


def target_layers(target: NDArray[np.bool_] | None, grid: Grid) -> list[Features]:
    """The outline of a plan's target, if it has one."""
    if target is None:
        return []
    shapes = [*outlines(target.view(np.uint8), grid).values()]
    columns = {"area_m2": [round(shape.area, 2) for shape in shapes]}
    style = VectorStyle(colour="#000000", is_outline=True)
    return [Features("target", "MultiPolygon", shapes, columns, grid.crs, style)]


def attribute_columns(
    rows: Sequence[Mapping[str, str]], taken: Iterable[str]
) -> dict[str, list[str | None]]:
    """The user's own columns, renamed where a GIS would confuse one with another."""
    names, columns = {"fid", "geom", *(name.lower() for name in taken)}, {}
    for key in dict.fromkeys(key for row in rows for key in row):
        name = plain(key).strip() or "column"
        while name.lower() in names:
            name += "_"
        names.add(name.lower())
        columns[name] = [row.get(key) for row in rows]
    return columns


def write_layers(folder: Path, suffix: str, layers: Sequence[Features], credit: str) -> None:
    """One GeoPackage named after the first layer, or a file for each layer."""
    if suffix == "gpkg":
        write_geopackage(folder / f"{layers[0].name}.gpkg", layers, credit)
        return
    for layer in layers:
        placed = layer.in_degrees() if suffix == "geojson" else layer
        _write_layer(folder / f"{layer.name}.{suffix}", placed, credit)


def write_geopackage(path: Path, layers: Sequence[Features], credit: str) -> None:
    """A new file of the layers, with the table from which QGIS takes their styles."""
    for layer in layers:
        _write_layer(path, layer, credit)
    rows = [
        {
            **{"f_table_catalog": "", "f_table_schema": "", "f_table_name": layer.name},
            **{"f_geometry_column": "geom", "styleName": layer.name},
            **{"styleQML": vector_style(layer.style, layer.kind), "styleSLD": ""},
            **{"useAsDefault": True, "description": "", "owner": "", "ui": "", "update_time": ""},
        }
        for layer in layers
        if layer.style
    ]
    if rows:
        columns = {key: [row[key] for row in rows] for key in rows[0]}
        _write_layer(path, Features("layer_styles", "", (), columns, None), "")


def _write_layer(path: Path, layer: Features, credit: str) -> None:
    import pyogrio

    suffix = path.suffix[1:]
    options = dict(_OPTIONS[suffix])
    if credit and suffix != "shp":
        options["layer_options"] = options.get("layer_options", {}) | {"DESCRIPTION": plain(credit)}
    columns = [_column(values, suffix) for values in layer.columns.values()]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided|Normalized/laundered")
            pyogrio.raw.write(
                path,
                shapely.to_wkb(np.array(layer.geometries, object)) if layer.kind else None,
                [values for values, _ in columns],
                list(layer.columns),
                [is_null for _, is_null in columns],
                layer=layer.name,
                geometry_type=layer.kind or None,
                crs=layer.crs,
                **options,
            )
    except RuntimeError as error:
        raise InputError(
            f"{path.name} cannot be written ({error}). Free some space, or use gpkg."
        ) from None


def _column(values: Any, suffix: str) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    """The values as one type, and which of them are NULL."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values, None
    is_null = np.array([value is None for value in values], bool)
    if all(value is None or isinstance(value, int | float | np.number) for value in values):
        return np.array([False if value is None else value for value in values]), is_null
    limit = _SHAPEFILE_TEXT_BYTES if suffix == "shp" else None
    texts = (plain(str(text)).encode()[:limit].decode(errors="ignore") for text in values)
    return np.array(list(texts), object), is_null
