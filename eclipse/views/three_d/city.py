"""The 3-D view of a city and its map, in a file or a window."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.formats.files.atomic import atomic_file
from eclipse.scene.grid import Grid
from eclipse.scene.scene import Scene
from eclipse.views.colours import POWER_SCALE, Scale
from eclipse.views.isolated import run_isolated
from eclipse.views.map import coverage_title, layer_rgb, thinned
from eclipse.views.three_d import plotter
from eclipse.views.three_d.plotter import CityView, Points

if TYPE_CHECKING:
    from eclipse.studies.network.combined import Coverage
    from eclipse.studies.setup import Site

_TERRAIN_NODES = 400  # along a side
_TIMEOUT_S = 600


def coverage_view(coverage: "Coverage", rays_m: Sequence[Points] = ()) -> CityView:
    return city_view(
        coverage.scene,
        coverage.grid,
        coverage.received_power_dbm,
        sites=coverage.sites,
        indoor=coverage.indoor,
        rays_m=rays_m,
        title=coverage_title(coverage),
    )


def city_view(
    scene: Scene,
    grid: Grid,
    values: NDArray[Any],
    *,
    scale: Scale = POWER_SCALE,
    sites: Sequence["Site"] = (),
    indoor: NDArray[np.bool_] | None = None,
    rays_m: Sequence[Points] = (),
    title: str = "",
) -> CityView:
    """The part of `scene` that stands on `grid`, with any layer on its ground."""
    low_m, high_m = np.reshape(grid.bounds, (2, 2)) - scene.frame.origin_m[:2]
    nodes = 2 if scene.terrain is None else _TERRAIN_NODES
    x_m, y_m = np.meshgrid(
        np.linspace(low_m[0], high_m[0], nodes), np.linspace(high_m[1], low_m[1], nodes)
    )
    corners_m = scene.triangles_m[..., :2]
    touches = ((corners_m.max(axis=1) > low_m) & (corners_m.min(axis=1) < high_m)).all(axis=1)
    tops_m = np.array([site.position_m for site in sites], float).reshape(-1, 3)
    feet_m = tops_m - [[0, 0, site.station.height_m] for site in sites] if sites else tops_m
    return CityView(
        scene.triangles_m[touches],
        np.stack([x_m, y_m, scene.ground_height_m(x_m, y_m)], axis=-1),
        layer_rgb(thinned(values), scale, None if indoor is None else thinned(indoor)),
        scale,
        np.stack([feet_m, tops_m], axis=1),
        [site.station.name for site in sites],
        rays_m,
        title,
        scene.credit,
    )


def save_view(view: CityView, path: Path) -> None:
    """Draw the view to a PNG file; raises `RenderError` where that cannot be done."""
    if path.suffix.lower() != ".png":
        raise InputError(f"{path}: the 3-D view is a PNG file. End its name in .png.")
    with atomic_file(path) as partial:
        run_isolated(plotter.save, view, partial, timeout_s=_TIMEOUT_S)


def show_view(view: CityView) -> None:
    """Open the view in a window, and wait until that is closed."""
    check_display()
    run_isolated(plotter.show, view, timeout_s=None)


def check_display() -> None:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise InputError("There is no display to open a window on. Look at render.png instead.")
