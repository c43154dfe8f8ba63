"""Polygons from the cells of a map, and layers of features as GIS files."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.formats.exports.geotiff import local_frames_allowed, transform_of
from eclipse.formats.exports.qgis_style import plain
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
    """One layer. Column names have at most ten letters, which is all that a Shapefile holds."""

    name: str
    kind: str  # "MultiPolygon" or "Point"
    geometries: Sequence[shapely.Geometry]
    columns: dict[str, list[Any]]
    crs: str | None

    def in_degrees(self) -> "Features":
        from pyproj import Transformer

        to_degrees = Transformer.from_crs(self.crs, 4326, always_xy=True).transform
        dense = shapely.segmentize(np.array(self.geometries, object), _LONGEST_EDGE_M)
        placed = shapely.transform(dense, to_degrees, interleaved=False)
        return self._replace(geometries=list(shapely.orient_polygons(placed)), crs="EPSG:4326")


def outlines(codes: NDArray[np.integer], grid: Grid) -> dict[int, shapely.MultiPolygon]:
    """The cells of each code above 0, along their very edges, so that areas are the raster's."""
    from rasterio.features import shapes

    parts = defaultdict(list)
    with local_frames_allowed():
        for polygon, code in shapes(codes.astype(np.int32), codes > 0, 4, transform_of(grid)):
            shell, *holes = polygon["coordinates"]
            parts[int(code)].append(shapely.Polygon(shell, holes))
    return {code: shapely.MultiPolygon(parts[code]) for code in sorted(parts)}


def write_layers(folder: Path, suffix: str, layers: Sequence[Features], credit: str) -> None:
    """One GeoPackage named after the first layer, or a file for each layer."""
    import pyogrio

    for layer in layers:
        path = folder / f"{layers[0].name if suffix == 'gpkg' else layer.name}.{suffix}"
        options = dict(_OPTIONS[suffix])
        if suffix == "geojson":
            layer = layer.in_degrees()
        if credit and suffix != "shp":
            described = {"DESCRIPTION": plain(credit)}
            options["layer_options"] = options.get("layer_options", {}) | described
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "'crs' was not provided")
                pyogrio.raw.write(
                    path,
                    shapely.to_wkb(np.array(layer.geometries, object)),
                    [_column(values, suffix) for values in layer.columns.values()],
                    list(layer.columns),
                    layer=layer.name,
                    geometry_type=layer.kind,
                    crs=layer.crs,
                    **options,
                )
        except RuntimeError as error:
            raise InputError(
                f"{path.name} cannot be written ({error}). Free some space, or use gpkg."
            ) from None


def _column(values: list[Any], suffix: str) -> NDArray[Any]:
    if not values or not isinstance(values[0], str):
        return np.array(values)
    limit = _SHAPEFILE_TEXT_BYTES if suffix == "shp" else None
    texts = (plain(text).encode()[:limit].decode(errors="ignore") for text in values)
    return np.array(list(texts), object)
