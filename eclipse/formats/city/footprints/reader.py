"""Building footprints from a GIS layer, with heights from a column or from DSM less terrain."""

from collections import Counter

import numpy as np
import shapely
from numpy.typing import NDArray

from eclipse.errors import InputError, warn
from eclipse.formats.city import heights
from eclipse.formats.city.attributes import suggestion
from eclipse.formats.city.collector import City
from eclipse.formats.city.layers import Layer, read_layer, repaired
from eclipse.formats.city.sources import Source
from eclipse.scene.prisms import Prism, rings_of

_LOWEST_IN_DSM_M = 1.0
_SAMPLES_ACROSS = 16


def read_footprints(source: Source, city: City) -> None:
    settings = city.settings
    layer = read_layer(
        source,
        city,
        lambda crs, sample: city.place(city.crs_of(crs, source.label), sample, source.label),
        settings.layer,
    )
    if source.kind == "layer":
        city.used_keys.add("layer")
    for name in layer.columns:
        city.selection.values.setdefault(name, Counter())
    rows = np.flatnonzero([city.selection.admits(row) for row in layer.attributes])
    rows = rows[city.wanted(shapely.bounds(layer.geometries[rows]), source.label)]
    if _has_walls(layer.geometries[rows]):
        _add_as_solids(layer, rows, source, city)
        return
    outlines = {row: area for row in rows if (area := repaired(layer.geometries[row], city))}
    if len(rows) and not outlines:
        raise InputError(
            f"{source.label} holds no polygons but {layer.geometries[rows[0]].geom_type}s. "
            "Buildings need a layer of footprints."
        )
    city.counts["skipped"] += len(rows) - len(outlines)
    city.used_keys |= {"height_column", "height_unit", "default_height_m", "storey_height_m", "dsm"}
    column = _height_column(layer, source, city)
    unit_m = _unit_m(column, layer, source, city)
    storeys = heights.find_column(layer.columns, heights.STOREY_NAMES)
    lowest = heights.find_column(layer.columns, heights.MIN_HEIGHT_NAMES)
    measured = _heights_from_dsm(list(outlines.values()), city)
    first = len(city.prisms)
    for (row, outline), measured_m in zip(outlines.items(), measured, strict=True):
        attributes = layer.attributes[row]
        height_m = heights.length_m(attributes.get(column or ""), unit_m)
        if measured_m is not None and not (settings.height_column and height_m):
            height_m = measured_m
            if height_m < _LOWEST_IN_DSM_M:
                city.counts["flat_in_dsm"] += 1
                continue
        height_m = (
            height_m or heights.storeys_m(attributes.get(storeys or ""), city) or heights.UNKNOWN_M
        )
        min_height_m = heights.length_m(attributes.get(lowest or ""), unit_m) or 0.0
        prism = Prism(
            outline,
            height_m,
            city.new_building(attributes),
            city.selection.materials(attributes),
            min_height_m if min_height_m < height_m else 0.0,
            has_walls=attributes.get("building") not in heights.CANOPIES,
        )
        city.prisms.append(prism)
        if measured_m is None and heights.is_marked_guessed(attributes):
            city.guessed.add(prism.building)
            city.marked_guessed.add(prism.building)
    city.count_triangles(3 * shapely.get_num_coordinates([*outlines.values()]).sum(), source.label)
    all_assumed = 0 < len(outlines) == sum(np.isnan(p.height_m) for p in city.prisms[first:])
    has_source = (column or storeys) and city.window is not None
    if all_assumed and not has_source and city.needs_heights and not settings.default_height_m:
        raise InputError(
            f"{source.label} gives no building a height. Under [scene], name a height_column "
            f"(there are: {', '.join(layer.columns[:30]) or 'none'}), give a dsm and a terrain "
            "that cover the footprints, or set default_height_m."
        )


def _height_column(layer: Layer, source: Source, city: City) -> str | None:
    named = city.settings.height_column
    if named is None:
        return heights.find_column(layer.columns, heights.HEIGHT_NAMES)
    if named.lower() not in layer.columns:
        hint = suggestion(named, layer.columns)
        raise InputError(f'scene.height_column: {source.label} has no column "{named}". {hint}')
    return named.lower()


def _unit_m(column: str | None, layer: Layer, source: Source, city: City) -> float:
    if city.settings.height_unit is not None:
        return heights.FOOT_M if city.settings.height_unit == "ft" else 1.0
    if column is not None and heights.unit_in_name_m(column) != 1:
        return heights.FOOT_M
    if column is not None and layer.placement.z_unit_m != 1 and not column.endswith("_m"):
        warn(
            f'{source.label}: the CRS is in feet, but the column "{column}" is read as metres. '
            'Set height_unit = "ft" or "m" under [scene].'
        )
    return 1.0


def _heights_from_dsm(outlines: list[shapely.Geometry], city: City) -> list[float | None]:
    """The median of surface less ground over each footprint; None where the rasters lack it."""
    if not city.settings.dsm or not outlines:
        return [None] * len(outlines)
    from eclipse.formats.city.rasters import open_heights

    shares = (np.arange(_SAMPLES_ACROSS) + 0.5) / _SAMPLES_ACROSS
    lattice = np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
    samples = []
    for outline in outlines:
        west, south, east, north = outline.bounds
        points = (west, south) + lattice * (east - west, north - south)
        inside = points[shapely.contains_xy(outline, points)]
        samples.append(inside if len(inside) else np.array(outline.point_on_surface().coords))
    points = np.concatenate(samples)
    with open_heights("dsm", city) as surface, open_heights("terrain", city) as ground:
        above_m = surface.at(points, nearest=True) - ground.at(points)
    groups = np.split(above_m, np.cumsum([len(inside) for inside in samples])[:-1])
    return [float(np.nanmedian(group)) if np.isfinite(group).any() else None for group in groups]


def _has_walls(geometries: NDArray[np.object_]) -> bool:
    """Whether a layer holds the faces of 3-D buildings, as an exported multipatch does."""
    faces = shapely.get_parts(geometries[shapely.has_z(geometries)][:100])
    faces = faces[shapely.get_type_id(faces) == shapely.GeometryType.POLYGON]
    upright = faces[shapely.area(faces) < 1e-3 * shapely.length(faces)]
    return any(np.ptp(shapely.get_coordinates(face, include_z=True)[:, 2]) > 1 for face in upright)


def _add_as_solids(layer: Layer, rows: NDArray[np.int64], source: Source, city: City) -> None:
    from eclipse.formats.city.crs import Placement
    from eclipse.formats.city.shells import Faces, ShellBatch
    from eclipse.scene.solids import Surface

    batch = ShellBatch(city, source.label)
    for row in rows:
        rings, _ = rings_of(shapely.get_parts(layer.geometries[row]))
        unknown = [Surface.UNKNOWN] * len(rings.sizes)
        faces = Faces(rings.points, rings.sizes.tolist(), rings.is_outer.tolist(), unknown)
        batch.add([(faces, layer.attributes[row])], Placement())
    batch.flush()
