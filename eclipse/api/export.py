"""A saved run in the formats of GIS programs, Google Earth and 3-D viewers."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from eclipse.api import PathName
from eclipse.errors import InputError, warn
from eclipse.formats.exports.geotiff import Raster
from eclipse.formats.exports.vectors import Features, outlines, write_layers
from eclipse.formats.files.atomic import atomic_folder, check_output_file
from eclipse.formats.results.run_folder import Run, read_run
from eclipse.formats.results.run_record import file_hash
from eclipse.plan.messages import suggestion
from eclipse.plan.network import MOST_THRESHOLDS, THRESHOLD_KEYS
from eclipse.views import colours
from eclipse.views.legends import legend_png

FORMATS = ("gpkg", "geojson", "shp", "kmz", "vtk", "gltf", "glb")
_MESH_FORMATS = FORMATS[4:]
_SPELLINGS = {"geopackage": "gpkg", "shapefile": "shp"}
_MOST_VTK_CELLS = 1500  # along a side
# What a GIS builds beside a file, and would trust after the file has changed.
_INDEXES = {"shp": (".prj", ".qix", ".sbn", ".sbx"), "gpkg": (".gpkg-wal", ".gpkg-shm")}
_SITE_COLUMNS = {
    "height_m": "height_m",
    "power_dbm": "power_dbm",
    "freq_mhz": "frequency_mhz",
    "width_mhz": "bandwidth_mhz",
    "azimuth": "azimuth_deg",
    "downtilt": "downtilt_deg",
}


def export_run(
    folder: PathName,
    format: str = "gpkg",
    *,
    layer: str = "received_power",
    levels: Sequence[float] | None = None,
    outdoor: bool = False,
) -> list[Path]:
    """Write `coverage.<format>` and its companions into a run's folder. Returns their paths.

    `layer` is cut into classes at `levels`, by default the plan's thresholds for it.
    `outdoor` leaves out the cells inside buildings.
    """
    suffix = format.strip().lower().removeprefix(".")
    suffix = _SPELLINGS.get(suffix, suffix)
    if suffix not in FORMATS:
        advice = suggestion(suffix, FORMATS, f"The formats are: {', '.join(FORMATS)}.")
        raise InputError(f'"{format}" is not a format. {advice}')
    if levels is not None and suffix in _MESH_FORMATS:
        raise InputError(f"{suffix} holds the map itself, not classes. Leave out the levels.")
    run = read_run(Path(folder))
    raster = run.quantity(layer)
    if raster.grid.crs is None and suffix in ("geojson", "kmz"):
        raise InputError(
            f"{suffix} needs a place on the Earth, and this run is in local metres. "
            "Use gpkg or shp, or set crs under [scene] and run again."
        )
    shown = ~run.indoor() if outdoor else np.ones(raster.grid.shape, bool)
    names = ("coverage", "best_server", "sites") if suffix == "shp" else ("coverage",)
    stale = [name + index for name in names for index in _INDEXES.get(suffix, ())]
    with atomic_folder(run.folder, stale=stale) as staging:
        if suffix in _MESH_FORMATS:
            _write_mesh(staging / f"coverage.{suffix}", run, raster, shown)
        else:
            _write_classes(staging / f"coverage.{suffix}", run, raster, shown, levels)
        files = sorted(run.folder / path.name for path in staging.iterdir())
        for path in files:
            check_output_file(path, inputs=[run.folder / name for name in run.record["inputs"]])
    return files


def _write_classes(
    path: Path, run: Run, raster: Raster, shown: NDArray[np.bool_], levels: Sequence[float] | None
) -> None:
    grid, limits = raster.grid, _limits(run, raster.name, levels)
    codes = np.searchsorted(np.array(limits, np.float32), raster.values, "right").astype(np.uint8)
    codes = (codes + 1) * (shown & np.isfinite(raster.values))
    labels = [
        f"below {limits[0]:g} {raster.unit}".strip(),
        *(f"{low:g} to {high:g} {raster.unit}".strip() for low, high in pairwise(limits)),
        f"{limits[-1]:g} {raster.unit}".strip() + " or more",
    ]
    rgb = colours.Scale("", "", 0, len(limits)).rgb(np.arange(len(labels)))
    fills = [colours.hex_colour(colour) for colour in rgb]
    shapes, edges = outlines(codes, grid), [math.nan, *limits, math.nan]
    columns: dict[str, list[Any]] = {
        "class": list(shapes),
        "label": [labels[code - 1] for code in shapes],
        "min": [edges[code - 1] for code in shapes],
        "max": [edges[code] for code in shapes],
        "unit": [raster.unit] * len(shapes),
        "area_m2": [shape.area for shape in shapes.values()],
        "colour": [fills[code - 1] for code in shapes],
    }
    classes = Features("coverage", "MultiPolygon", list(shapes.values()), columns, grid.crs)
    if path.suffix != ".kmz":
        layers = [classes, _server_areas(run, raster.name, shown), _sites(run, grid.crs)]
        write_layers(path.parent, path.suffix[1:], layers, raster.credit)
        return
    from eclipse.formats.exports.kmz import write_kmz

    rgba = np.pad(np.insert(rgb, 3, 255, axis=1), ((1, 0), (0, 0)))[codes]
    title = (colours.scale_of(raster.name, raster.values) or colours.POWER_SCALE).title
    write_kmz(
        *(path, rgba, grid),
        title=title,
        credit=raster.credit,
        legend_png=legend_png(title, labels[::-1], fills[::-1], raster.credit),
        classes=classes,
        sites=_sites(run, grid.crs),
    )


def _limits(run: Run, layer: str, levels: Sequence[float] | None) -> list[float]:
    if levels is None:
        keys = (key for name, key in THRESHOLD_KEYS.items() if name.startswith(layer.split("_")[0]))
        levels = next((getattr(run.plan.network, key) for key in keys), (1, 2, 3, 4))
    assert levels is not None
    if not 1 <= len(levels) <= MOST_THRESHOLDS or not np.isfinite(levels).all():
        raise InputError(f"Give 1 to {MOST_THRESHOLDS} finite numbers as the levels.")
    return sorted(set(map(float, levels)))


def _server_areas(run: Run, layer: str, shown: NDArray[np.bool_]) -> Features:
    """Of the same band as `layer`."""
    band = layer[layer.rindex("_") :] if layer.endswith("mhz") else ""
    servers = run.raster(f"best_server{band}")
    shapes = outlines(servers.values * shown, servers.grid)
    columns: dict[str, list[Any]] = {
        "number": list(shapes),
        "name": [run.record["sites"][number - 1]["name"] for number in shapes],
        "area_m2": [shape.area for shape in shapes.values()],
        "colour": [colours.class_colour(number) for number in shapes],
    }
    return Features("best_server", "MultiPolygon", [*shapes.values()], columns, servers.grid.crs)


def _sites(run: Run, crs: str | None) -> Features:
    cells, served_m2 = run.plan.transmitters, run.record["statistics"].get("served_area_m2", {})
    columns: dict[str, list[Any]] = {
        "number": list(range(1, len(cells) + 1)),
        "name": [cell.name for cell in cells],
        **{name: [getattr(cell, key) for cell in cells] for name, key in _SITE_COLUMNS.items()},
        "antenna": [Path(cell.antenna).name for cell in cells],
        "served_m2": [float(served_m2.get(cell.name, 0)) for cell in cells],
    }
    points = [shapely.Point(site["x"], site["y"]) for site in run.record["sites"]]
    return Features("sites", "Point", points, columns, crs)


def _write_mesh(path: Path, run: Run, raster: Raster, shown: NDArray[np.bool_]) -> None:
    """The run holds no buildings, so they are read again from the plan's files."""
    from eclipse.api.setup import transmitting_setup
    from eclipse.formats.exports.city_mesh import write_gltf, write_vtk
    from eclipse.views.city import city_view

    setup, grid = transmitting_setup(run.plan), raster.grid
    scene, origin_m = setup.scene, np.array(setup.scene.frame.origin_m)
    for file in scene.files:
        if file.is_file() and file_hash(file) not in run.record["inputs"].values():
            warn(f"{file} has changed since the run, so the map may not fit the buildings.")
    scale = colours.scale_of(raster.name, raster.values) or colours.POWER_SCALE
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
    step = math.ceil(max(grid.shape) / _MOST_VTK_CELLS)
    if step > 1:
        warn(f"{path.name} holds one cell in {step} each way, to stay small enough to open.")
    south_m, east_m = (np.append(np.arange(0, n, step), n) * grid.cell_size_m for n in grid.shape)
    ground_m = setup.local_m(grid.west_m + east_m, grid.north_m - south_m[:, None], 0)
    names = [raster.name, *(name for name in run.layers if name != raster.name)]
    layers = {
        name: np.where(shown, run.raster(name).values, np.nan)[::step, ::step] for name in names
    }
    write_vtk(path, view.triangles_m + origin_m, ground_m + origin_m, layers)
