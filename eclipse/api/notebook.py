"""Any result as a figure, as NumPy arrays or as a GeoDataFrame."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import eclipse
from eclipse.api.runs import rasters_of
from eclipse.errors import InputError
from eclipse.formats.exports.geotiff import Raster
from eclipse.formats.results.run_folder import Run
from eclipse.plan.messages import suggestion
from eclipse.plan.stations import Station
from eclipse.scene.grid import Grid
from eclipse.views.colours import Scale, scale_of
from eclipse.views.map import Marker, marker_of
from eclipse.views.notebook import paths_figure, raster_figure, showable

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Columns = dict[str, NDArray[Any]]

MOST_CELL_ROWS = 5_000_000


class _Map(NamedTuple):
    grid: Grid
    layers: list[str]
    raster: Callable[[str], Raster]
    indoor: NDArray[np.bool_]
    sites: list[tuple[Station, Marker]]
    scale: Callable[[Raster], Scale | None] = lambda raster: scale_of(raster.name, raster.values)

    def named(self, layer: str) -> Raster:
        if layer not in self.layers:
            advice = suggestion(layer, self.layers, f"It has: {', '.join(self.layers)}.")
            raise InputError(f'The map has no layer "{layer}". {advice}')
        return self.raster(layer)


def plot(
    result: object,
    layer: str | None = None,
    *,
    ax: "Axes | None" = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> "Figure":
    """A figure of a map, a saved run, a selection, a trace, a set of paths or a calibration.

    `layer` names one of a map's layers as its GeoTIFF is named, such as "sinr". A map is drawn on
    `ax`, if given, with colours from `vmin` to `vmax` in place of the layer's usual range.
    """
    if drawn := _map_of(result, layer):
        first = "received_power" if "received_power" in drawn.layers else drawn.layers[0]
        raster, markers = drawn.named(layer or first), [marker for _, marker in drawn.sites]
        scale = _limited(None if raster.classes else drawn.scale(raster), vmin, vmax)
        return showable(raster_figure(raster, scale, drawn.indoor, markers, ax))
    if (ax, vmin, vmax) != (None, None, None):
        raise InputError(
            f"ax, vmin and vmax are for maps, and a {type(result).__name__} is drawn in several "
            "panels. Change the axes of the figure that plot() returns."
        )
    match result:
        case eclipse.Trace():
            from eclipse.views.trace import trace_figure

            return showable(trace_figure(result))
        case eclipse.PathSet():
            return showable(paths_figure(result._setup, result.links))
        case eclipse.CalibrationResult():
            return showable(eclipse.plot_calibration(result)[0])
    raise _unknown(result)


def to_arrays(result: object) -> Columns:
    """A map's layers as (rows, columns), north up, with the centres `x` and `y` along each axis.

    For other results, the columns of their table: a row a sample, a path or a measurement.
    """
    if drawn := _map_of(result):
        layers = {name: drawn.raster(name).values for name in drawn.layers}
        return {"x": drawn.grid.x_m, "y": drawn.grid.y_m, **layers, "indoor": drawn.indoor}
    return _table_of(result)[0]


def to_geodataframe(result: object, layer: str | None = None) -> "GeoDataFrame":
    """In the scene's CRS: a point for each cell, sample or measurement, or a line for each path.

    Of a map, `layer` may be "sites", a layer of classes such as "best_server", which gives
    polygons, or any other layer, which gives the cells with that column alone.
    """
    import shapely
    from geopandas import GeoDataFrame

    if drawn := _map_of(result, layer):
        columns, geometry = _map_features(drawn, layer)
        return GeoDataFrame(columns, geometry=geometry, crs=drawn.grid.crs)
    columns, crs = _table_of(result)
    if isinstance(result, eclipse.PathSet):
        geometry = [shapely.LineString(line) for paths in result for line in paths.vertices_m]
    else:
        geometry = shapely.points(columns["x"], columns["y"])
    return GeoDataFrame(columns, geometry=geometry, crs=crs)


def _limited(scale: Scale | None, low: float | None, high: float | None) -> Scale | None:
    if low is None and high is None:
        return scale
    if scale is None:
        raise InputError("A layer of classes has no range of colours. Leave out vmin and vmax.")
    low, high = scale.low if low is None else low, scale.high if high is None else high
    if not -np.inf < low < high < np.inf:
        raise InputError(f"The colours would run from {low:g} to {high:g}. Put vmin below vmax.")
    return replace(scale, low=low, high=high)


def _map_of(result: object, layer: str | None = None) -> _Map | None:
    """None for a result that is no map; then no layer may be asked of it."""
    match result:
        case eclipse.Coverage():
            rasters = {raster.name: raster for raster in rasters_of(result)}
            sites = [(site.station, marker_of(site)) for site in result.sites]
            return _Map(result.grid, [*rasters], rasters.__getitem__, result.indoor, sites)
        case Run():
            places = [Marker(site["name"], site["x"], site["y"]) for site in result.record["sites"]]
            sites = [*zip(result.plan.transmitters, places, strict=True)]
            return _Map(result.raster().grid, result.layers, result.raster, result.indoor(), sites)
        case eclipse.ArrayMap():
            from eclipse.api.array_maps import array_scale

            return _Map(
                *(result.grid, [*result.layers]),
                lambda name: Raster(name, result.layers[name], result.grid, credit=result.credit),
                *(result.indoor, [(site.station, marker_of(site)) for site in result.sites]),
                lambda raster: array_scale(result, raster.name),
            )
        case eclipse.Selection():
            return _map_of(result.coverage)
    if layer is not None:
        raise InputError(f"A {type(result).__name__} has no layers. Leave the layer out.")
    return None


def _map_features(drawn: _Map, layer: str | None) -> tuple[Mapping[str, Any], Any]:
    import shapely

    if layer == "sites":
        rows = [
            station.model_dump(mode="json", exclude={"lon", "lat"}) | {"x": at.x, "y": at.y}
            for station, at in drawn.sites
        ]
        columns = {key: [row[key] for row in rows] for key in rows[0]}
        used = {key: cells for key, cells in columns.items() if set(cells) != {None}}
        return used, shapely.points(columns["x"], columns["y"])
    rasters = [drawn.named(name) for name in ([layer] if layer else drawn.layers)]
    if layer and rasters[0].classes:
        from eclipse.formats.exports.vectors import outlines

        areas = outlines(rasters[0].values, drawn.grid)
        names = [rasters[0].classes[code] for code in areas]
        return {layer: names, "area_m2": shapely.area([*areas.values()])}, [*areas.values()]
    if drawn.indoor.size > MOST_CELL_ROWS:
        raise InputError(
            f"The map has {drawn.indoor.size:,} cells, and a GeoDataFrame takes up to "
            f'{MOST_CELL_ROWS:,}. Use to_arrays, or ask for the polygons of "best_server".'
        )
    cells = {raster.name: _cell_column(raster) for raster in rasters}
    x, y = np.meshgrid(drawn.grid.x_m, drawn.grid.y_m)
    return cells | {"indoor": drawn.indoor.ravel()}, shapely.points(x.ravel(), y.ravel())


def _cell_column(raster: Raster) -> Any:
    """Classes go by their names."""
    if not raster.classes:
        return raster.values.ravel()
    from pandas import Categorical

    names = [raster.classes[code] for code in sorted(raster.classes)]
    return Categorical.from_codes(raster.values.ravel().astype(int) - 1, names)


def _table_of(result: object) -> tuple[Columns, str | None]:
    match result:
        case eclipse.Trace():
            return result.table(), result.setup.scene.frame.crs
        case eclipse.CalibrationResult():
            from eclipse.formats.results.calibration_files import residual_columns

            return residual_columns(result), result.setup.scene.frame.crs
        case eclipse.PathSet():
            parts = [_path_columns(paths) for paths in result]
            columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
            return columns, result._setup.scene.frame.crs
    raise _unknown(result)


def _path_columns(paths: "eclipse.Paths") -> Columns:
    angles_deg = {"departure": paths.departure_deg, "arrival": paths.arrival_deg}
    return {
        "transmitter": np.full(len(paths), paths.transmitter, object),
        "receiver": np.full(len(paths), paths.receiver, object),
        "delay_ns": paths.delay_s * 1e9,
        "gain_db": paths.gain_db,
        "phase_deg": np.angle(paths.gain, deg=True),
        "doppler_hz": paths.doppler_hz,
        **{f"{end}_azimuth_deg": angles[0] for end, angles in angles_deg.items()},
        **{f"{end}_elevation_deg": angles[1] for end, angles in angles_deg.items()},
        "kinds": np.array(paths.interactions, object),
    }


def _unknown(result: object) -> InputError:
    return InputError(
        f"A {type(result).__name__} is no result of that kind. Give a map, a saved run, a "
        "selection, a trace, a set of paths or a calibration."
    )
