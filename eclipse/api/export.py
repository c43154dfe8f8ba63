"""A saved map in the formats of GIS programs, Google Earth and 3-D viewers."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from eclipse.api import PathName, Progress
from eclipse.api.coverage import predict
from eclipse.api.maps import LayeredMap, layered, loose_rasters
from eclipse.api.plans import load_plan
from eclipse.api.selection import SELECTION, SELECTION_VERSION
from eclipse.errors import InputError, warn
from eclipse.formats.areas.zones import target_of
from eclipse.formats.exports.geotiff import Raster
from eclipse.formats.exports.qgis_style import Swatch, VectorStyle
from eclipse.formats.exports.vectors import (
    Features,
    attribute_columns,
    class_outlines,
    outlines,
    target_layers,
    write_layers,
)
from eclipse.formats.files.result_folders import ResultKind, file_hash, writing_results
from eclipse.formats.files.workspaces import files_in, repair
from eclipse.formats.plans.plan_file import files_of
from eclipse.formats.results.json_file import read_json
from eclipse.formats.results.run_folder import RECORD_NAME, read_run
from eclipse.plan import Network
from eclipse.plan.messages import suggestion
from eclipse.plan.network import MOST_THRESHOLDS, THRESHOLD_KEYS
from eclipse.views import colours
from eclipse.views.layers import QUANTITIES
from eclipse.views.legends import legend_png, palette, scale_for

FORMATS = ("gpkg", "geojson", "shp", "kmz", "vtk", "gltf", "glb")
EXPORT = ResultKind("export", "export.json", accumulates=True)
_MESH_FORMATS = FORMATS[4:]
_SPELLINGS = {"geopackage": "gpkg", "shapefile": "shp"}
_MOST_VTK_PIXELS = 1500  # along a side
_LEVELS = {"server_count": (1, 2, 3, 4), "probability": (0.5, 0.75, 0.9, 0.95)}


class _Saved(NamedTuple):
    """What a folder of `run`, `select` or `beams` holds."""

    map: LayeredMap
    inputs: list[Path]
    hashes: Sequence[str] | None = None  # of the inputs, when a stored map was made
    chosen: Sequence[Mapping[str, Any]] = ()  # the `sites` of `selection.json`


def export_run(
    folder: PathName,
    format: str = "gpkg",
    *,
    layer: str = "received_power",
    levels: Sequence[float] | None = None,
    outdoor: bool = False,
    cache: PathName | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Write `coverage.<format>` and its companions into a folder of results. Returns their paths.

    `layer` is cut into classes at `levels`, by default the plan's thresholds for it. `outdoor`
    leaves out the pixels inside buildings. A selection's folder holds no map, so its plan is run,
    through the `cache` if there is one.
    """
    folder, suffix = Path(folder), format.strip().lower().removeprefix(".")
    suffix = _SPELLINGS.get(suffix, suffix)
    if suffix not in FORMATS:
        advice = suggestion(suffix, FORMATS, f"The formats are: {', '.join(FORMATS)}.")
        raise InputError(f'"{format}" is not a format. {advice}')
    if levels is not None and suffix in _MESH_FORMATS:
        raise InputError(f"{suffix} holds the map itself, not classes. Leave out the levels.")
    saved = _open(folder, cache, progress)
    raster = _quantity(saved.map, layer)
    if raster.grid.crs is None and suffix in ("geojson", "kmz"):
        raise InputError(
            f"{suffix} needs a place on the Earth, and this run is in local metres. "
            "Use gpkg or shp, or set crs under [scene] and run again."
        )
    if saved.map.plan is None and (outdoor or suffix in _MESH_FORMATS):
        raise InputError(
            f"{folder} holds rasters alone, and says nothing of the buildings. "
            "Export all of it, as gpkg, geojson, shp or kmz."
        )
    shown = ~saved.map.indoor if outdoor else np.ones(raster.grid.shape, bool)
    with writing_results(folder, EXPORT, {}, saved.inputs) as staging:
        if suffix in _MESH_FORMATS:
            _write_mesh(staging / f"coverage.{suffix}", saved, raster, shown)
        else:
            _write_classes(staging / f"coverage.{suffix}", saved, raster, shown, levels)
        return sorted(folder / name for name in files_in(staging))


def _open(folder: Path, cache: PathName | None, progress: Progress | None) -> _Saved:
    repair(folder)
    if (folder / RECORD_NAME).is_file():
        run = read_run(folder)
        inputs = run.record["inputs"]
        return _Saved(layered(run), [folder / name for name in inputs], [*inputs.values()])
    if (record := folder / SELECTION.record).is_file():
        chosen = read_json(record, newest_version=SELECTION_VERSION).get("sites")
        if type(chosen) is not list or not all(type(site) is dict for site in chosen):
            raise InputError(f"{record} is damaged. Select again.")
        plan = load_plan(folder / "plan.toml")
        coverage = predict(plan, cache=cache, progress=progress)
        return _Saved(layered(coverage), files_of(plan), chosen=chosen)
    if rasters := loose_rasters(folder):
        return _Saved(rasters, [])
    raise InputError(
        f"{folder} holds no {RECORD_NAME} and no {SELECTION.record}. "
        "Give a folder that `run`, `select` or `beams` has written."
    )


def _quantity(source: LayeredMap, layer: str) -> Raster:
    name = layer.strip().lower().removesuffix(".tif")
    is_missing_default = name == "received_power" and name not in source.readers
    raster = source.raster(source.main_layer if is_missing_default else name)
    if raster.classes:
        raise InputError(f'"{layer}" holds codes. Choose a quantity, such as "sinr".')
    return raster


def _write_classes(
    path: Path,
    saved: _Saved,
    raster: Raster,
    shown: NDArray[np.bool_],
    levels: Sequence[float] | None,
) -> None:
    grid, source = raster.grid, saved.map
    scale = scale_for(raster) or colours.POWER_SCALE
    limits = _limits(source, raster, scale) if levels is None else levels
    if not 1 <= len(limits) <= MOST_THRESHOLDS or not np.isfinite(limits).all():
        raise InputError(f"Give 1 to {MOST_THRESHOLDS} finite numbers as the levels.")
    limits = sorted(set(map(float, limits)))
    codes = np.searchsorted(np.array(limits, np.float32), raster.values, "right").astype(np.uint8)
    codes = (codes + 1) * (shown & np.isfinite(raster.values))
    labels = [
        f"below {limits[0]:g} {raster.unit}".strip(),
        *(f"{low:g} to {high:g} {raster.unit}".strip() for low, high in pairwise(limits)),
        f"{limits[-1]:g} {raster.unit}".strip() + " or more",
    ]
    rgb = colours.Scale("", "", 0, len(limits), scale.colour_map).rgb(np.arange(len(labels)))
    fills = [colours.hex_colour(colour) for colour in rgb]
    shapes, edges = outlines(codes, grid), [math.nan, *limits, math.nan]
    columns: dict[str, list[Any]] = {
        "class": list(shapes),
        "label": [labels[code - 1] for code in shapes],
        "min": [edges[code - 1] for code in shapes],
        "max": [edges[code] for code in shapes],
        "unit": [raster.unit] * len(shapes),
        "area_m2": [round(shape.area, 2) for shape in shapes.values()],
        "colour": [fills[code - 1] for code in shapes],
    }
    style = VectorStyle("class", [*map(Swatch, range(1, len(labels) + 1), fills, labels)][::-1])
    classes = Features("coverage", "MultiPolygon", [*shapes.values()], columns, grid.crs, style)
    if path.suffix != ".kmz":
        layers = [classes, *_class_areas(source, raster.name, shown), *_target(source)]
        layers += [_sites(saved)] * bool(source.sites)
        write_layers(path.parent, path.suffix[1:], layers, raster.credit)
        return
    from eclipse.formats.exports.kmz import write_kmz

    rgba = np.pad(np.insert(rgb, 3, 255, axis=1), ((1, 0), (0, 0)))[codes]
    write_kmz(
        *(path, rgba, grid),
        title=scale.title,
        credit=raster.credit,
        legend_png=legend_png(scale.title, labels[::-1], fills[::-1], raster.credit),
        classes=classes,
        sites=_sites(saved),
    )


def _limits(source: LayeredMap, raster: Raster, scale: colours.Scale) -> Sequence[float]:
    """The plan's thresholds for the layer, or else its range of colours in four."""
    kind = colours.kind_of(raster.name)
    quantity = QUANTITIES.get(kind, "received_power_dbm" if raster.unit == "dBm" else "")
    if quantity in THRESHOLD_KEYS:
        return getattr(source.plan.network if source.plan else Network(), THRESHOLD_KEYS[quantity])
    return _LEVELS.get(kind) or [
        float(f"{x:.3g}") for x in np.linspace(scale.low, scale.high, 5)[1:-1]
    ]


def _class_areas(source: LayeredMap, layer: str, shown: NDArray[np.bool_]) -> list[Features]:
    """The servers' areas, on the same band as `layer`, and the beams'."""
    servers = "best_server" + layer.removeprefix(colours.kind_of(layer))
    names = {"best_server": servers if servers in source.readers else "beam_server"}
    layers = []
    for name, stored in (names | {"best_beam": "best_beam"}).items():
        if stored not in source.readers:
            continue
        raster = source.raster(stored)
        shapes = class_outlines(raster, shown)
        swatches = [one for one in palette(raster.classes, {}) if one.value in shapes]
        columns = {
            "number": [one.value for one in swatches],
            "name": [one.label for one in swatches],
            "area_m2": [round(shapes[int(one.value)].area, 2) for one in swatches],
            "colour": [one.colour for one in swatches],
        }
        geometries, style = (
            [shapes[int(one.value)] for one in swatches],
            VectorStyle("number", swatches),
        )
        layers.append(Features(name, "MultiPolygon", geometries, columns, raster.grid.crs, style))
    return layers


def _target(source: LayeredMap) -> list[Features]:
    try:
        return (
            target_layers(target_of(source.plan, source.grid), source.grid) if source.plan else []
        )
    except InputError as error:  # a run's folder may have travelled without its inputs
        warn(f"The target is left out. {error}")
        return []


def _sites(saved: _Saved) -> Features:
    sites, served_m2 = saved.map.sites, saved.map.served_m2()
    cells = [site.planned for site in sites]
    first_of_site = {cell.site_name: cell for cell in reversed(cells)}
    columns: dict[str, list[Any]] = {
        "number": list(range(1, len(cells) + 1)),
        "name": [cell.name for cell in cells],
        "height_m": [round(site.height_m, 2) for site in sites],
        "power_dbm": [round(site.power_dbm, 2) for site in sites],
        "freq_mhz": [round(cell.frequency_mhz, 4) for cell in cells],
        "width_mhz": [round(cell.bandwidth_mhz, 4) for cell in cells],
        "azimuth": [round(cell.azimuth_deg, 2) for cell in cells],
        "downtilt": [round(cell.downtilt_deg, 2) for cell in cells],
        "antenna": [Path(cell.antenna).name for cell in cells],
        "served_m2": [round(float(served_m2.get(cell.name, 0)), 2) for cell in cells],
        "site": [cell.site_name for cell in cells],
        "eirp_dbm": [_rounded(site.eirp_dbm) for site in sites],
        "label": [cell.site_name * (first_of_site[cell.site_name] is cell) for cell in cells],
        "arrow": [_rounded(site.marker.azimuth_deg) for site in sites],
    }
    if saved.chosen:
        ranked = {site.get("name"): {**site, "rank": n} for n, site in enumerate(saved.chosen, 1)}
        entries = [ranked.get(cell.name, {}) for cell in cells]
        columns["rank"] = [entry.get("rank") for entry in entries]
        columns |= {
            key: [_rounded(one.get(key)) for one in entries] for key in ("gain_percent", "cost")
        }
    columns |= attribute_columns([cell.attributes for cell in cells], columns)
    points = [shapely.Point(site.marker.x, site.marker.y) for site in sites]
    style = VectorStyle(label="label", arrow="arrow", size_mm=3)
    return Features("sites", "Point", points, columns, saved.map.grid.crs, style)


def _rounded(value: object) -> float:
    return round(float(value), 2) if isinstance(value, int | float) else math.nan


def _write_mesh(path: Path, saved: _Saved, raster: Raster, shown: NDArray[np.bool_]) -> None:
    """The run holds no buildings, so they are read again from the plan's files."""
    from eclipse.api.setup import transmitting_setup
    from eclipse.formats.exports.city_mesh import write_gltf, write_vtk
    from eclipse.views.city import city_view

    source, grid = saved.map, raster.grid
    assert source.plan is not None
    setup = transmitting_setup(source.plan)
    scene, origin_m = setup.scene, np.array(setup.scene.frame.origin_m)
    for file in scene.files:
        if saved.hashes is not None and file.is_file() and file_hash(file) not in saved.hashes:
            warn(f"{file} has changed since the run, so the map may not fit the buildings.")
    scale = scale_for(raster) or colours.POWER_SCALE
    values = np.where(shown, raster.values, np.nan)
    view = city_view(scene, grid, values, scale=scale, sites=setup.sites)
    if path.suffix != ".vtk":
        write_gltf(
            path,
            triangles_m=view.triangles_m,
            ground_m=view.ground_m,
            ground_rgb=view.ground_rgb,
            masts_m=view.masts_m,
            colours=(colours.BUILDING, colours.SITE),
            about={"crs": grid.crs, "origin_m": origin_m.tolist(), "credit": scene.credit}
            | {"layer": scale.label, "colour_range": [scale.low, scale.high]},
        )
        return
    step = math.ceil(max(grid.shape) / _MOST_VTK_PIXELS)
    if step > 1:
        warn(f"{path.name} holds one pixel in {step} each way, to stay small enough to open.")
    south_m, east_m = (np.append(np.arange(0, n, step), n) * grid.cell_size_m for n in grid.shape)
    ground_m = setup.local_m(grid.west_m + east_m, grid.north_m - south_m[:, None], 0)
    names = [raster.name, *(name for name in source.readers if name != raster.name)]
    layers = {
        name: np.where(shown, source.raster(name).values, np.nan)[::step, ::step] for name in names
    }
    write_vtk(path, view.triangles_m + origin_m, ground_m + origin_m, layers)
