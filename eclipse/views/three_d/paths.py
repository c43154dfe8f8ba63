"""The paths to one receiver, in 3-D."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.formats.files.atomic import atomic_file
from eclipse.radio.validity import whole_number
from eclipse.scene.grid import Grid
from eclipse.views.colours import Scale
from eclipse.views.figures import short_label
from eclipse.views.isolated import run_isolated
from eclipse.views.three_d import plotter
from eclipse.views.three_d.city import city_view
from eclipse.views.three_d.plotter import CityView, Points

if TYPE_CHECKING:
    from eclipse.studies.links.paths import Paths
    from eclipse.studies.setup import Setup

_RANGE_DB = 40  # below the strongest path
_MARGIN_M = 30.0
_GROUND_GREY = 150
_BUILDING_OPACITY = 0.55
_TIMEOUT_S = 600


def save_paths_view(setup: "Setup", links: Sequence["Paths"], most: int, path: Path) -> None:
    """The strongest paths of links that share a receiver, coloured by their received power."""
    whole_number("most", most, 1, 10_000)
    if path.suffix.lower() != ".png":
        raise InputError(f"{path}: the 3-D view is a PNG file. End its name in .png.")
    origin_m = setup.scene.frame.origin_m
    lines = [line - origin_m for paths in links for line in paths.vertices_m]
    owners = np.repeat(np.arange(len(links)), [len(paths) for paths in links])
    power_dbm = np.concatenate([p.gain_db + p._sender.site.transmitter.power_dbm for p in links])
    top_dbm = 5 * math.ceil(power_dbm.max(initial=-300) / 5)
    drawn = np.argsort(-power_dbm)[:most]
    drawn = drawn[power_dbm[drawn] > top_dbm - _RANGE_DB]
    sites = [links[link]._sender.site for link in np.unique(owners[drawn])]
    sites = [*(sites or [links[0]._sender.site]), links[0]._taker.site]

    points_m = np.vstack([*(lines[index] for index in drawn), *(s.position_m for s in sites)])
    low_m, high_m = points_m.min(axis=0) + origin_m, points_m.max(axis=0) + origin_m
    margin_m = max(_MARGIN_M, (high_m - low_m).max() / 10)
    grid = Grid.covering((*(low_m[:2] - margin_m), *(high_m[:2] + margin_m)), margin_m / 10)
    scale = Scale("Power of a path", "dBm", top_dbm - _RANGE_DB, top_dbm, "plasma")
    title = f"The {len(drawn)} strongest of {len(lines)} paths to {short_label(links[0].receiver)}"
    view = city_view(setup.scene, grid, np.zeros((2, 2)), scale=scale, sites=sites, title=title)
    view = replace(view, ground_rgb=np.full_like(view.ground_rgb, _GROUND_GREY))
    with atomic_file(path) as partial:
        shown = [lines[index] for index in drawn], scale.rgb(power_dbm[drawn])
        run_isolated(_draw, view, *shown, partial, timeout_s=_TIMEOUT_S)


def _draw(view: CityView, lines_m: Sequence[Points], rgb: NDArray[np.uint8], path: Path) -> None:
    import pyvista

    scene = plotter.build(view, off_screen=True)
    for actor in scene.actors.values():
        if (
            isinstance(actor, pyvista.Actor)
            and actor.prop.diffuse == 1
            and actor.prop.ambient == 0.5
        ):
            actor.prop.opacity = _BUILDING_OPACITY  # paths run in streets that roofs would hide
    for rank, (line_m, colour) in enumerate(zip(lines_m, rgb.tolist(), strict=True)):
        line: Any = pyvista.lines_from_points(line_m)
        width = 7 if rank < 5 else 4
        scene.add_mesh(line, color=colour, line_width=width, lighting=False, reset_camera=False)
    scene.screenshot(path)
    scene.close()
