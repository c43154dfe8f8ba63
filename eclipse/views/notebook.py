"""Figures for a notebook: any layer of a map, and a set of paths."""

import io
import warnings
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from eclipse.formats.exports.geotiff import Raster
from eclipse.scene.grid import Grid
from eclipse.views import colours
from eclipse.views.colours import POWER_SCALE, Scale, class_colour
from eclipse.views.figures import new_figure, short_label
from eclipse.views.map import Marker, draw_markers, map_figure, marker_of, thinned
from eclipse.views.web.ground import wall_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from eclipse.studies.links.paths import Paths
    from eclipse.studies.setup import Setup

_MOST_IN_LEGEND = 25
_MOST_PATHS_DRAWN = 40
_MOST_LINKS_DRAWN = 8
_PATH_MARGIN_M = 30.0


def showable(figure: "Figure") -> "Figure":
    """A notebook shows a figure that pyplot did not make only if it offers a picture of itself."""
    figure._repr_png_ = partial(_png_of, figure)  # type: ignore[attr-defined]
    return figure


def raster_figure(
    raster: Raster, scale: Scale | None, indoor: NDArray[np.bool_], markers: Sequence[Marker]
) -> "Figure":
    """Without a scale, the raster's classes are coloured and listed."""
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    title = scale.title if scale else raster.name.replace("_", " ").capitalize()
    figure = map_figure(
        raster.grid,
        raster.values if scale else np.full(raster.grid.shape, np.nan, np.float32),
        scale=scale or POWER_SCALE,
        indoor=indoor,
        markers=markers,
        title=title,
        credit=raster.credit,
    )
    if scale:
        return figure
    axes, bar_axes = figure.axes
    palette = [colours.NO_VALUE, *map(class_colour, range(1, max(raster.classes) + 1))]
    rgb = np.array([to_rgb(colour) for colour in palette])[thinned(raster.values)]
    inside = thinned(indoor)
    rgb[inside] += 0.7 * (to_rgb(colours.BUILDING) - rgb[inside])
    axes.images[0].set_data(rgb)
    bar_axes.remove()
    listed = list(raster.classes.items())[:_MOST_IN_LEGEND]
    legend = axes.legend(
        [Patch(color=palette[code]) for code, _ in listed],
        [short_label(name, 15) for _, name in listed],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        fontsize=8,
        handlelength=1,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def paths_figure(setup: "Setup", links: Sequence["Paths"]) -> "Figure":
    """The strongest links from above, and their delay profiles."""
    from matplotlib.collections import LineCollection

    figure = new_figure(11, 5)
    figure.set_layout_engine("constrained")
    above, profile = figure.subplots(1, 2)
    drawn = sorted(links, key=lambda paths: -paths.total_gain_db)[:_MOST_LINKS_DRAWN]
    ends = [marker_of(end.site) for paths in drawn for end in (paths._sender, paths._taker)]
    places_m, stems = [np.array([(end.x, end.y) for end in ends])], []
    top_db = max(paths.gain_db.max(initial=-200) for paths in drawn)
    for code, paths in enumerate(drawn, 1):
        vertices_m, colour = paths.vertices_m, class_colour(code)
        lines_m = [vertices_m[at][:, :2] for at in np.argsort(-paths.gain_db)[:_MOST_PATHS_DRAWN]]
        above.add_collection(LineCollection(lines_m, colors=colour, linewidths=0.7, alpha=0.7))
        stems.append(profile.vlines(paths.delay_s * 1e9, top_db - 55, paths.gain_db, colour))
        places_m += lines_m
    low_m = np.concatenate(places_m).min(axis=0) - _PATH_MARGIN_M
    high_m = np.concatenate(places_m).max(axis=0) + _PATH_MARGIN_M
    grid = Grid.covering((*low_m, *high_m), 1.0)
    walls = wall_lines(setup.scene, grid, setup.plan.area.receiver_height_m)
    above.add_collection(LineCollection(list(walls), colors=colours.OUTLINE, linewidths=0.6))
    above.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]), aspect="equal")
    above.ticklabel_format(useOffset=False, style="plain")
    above.locator_params(nbins=4)
    draw_markers(above, list(dict.fromkeys(ends)))
    above.set_title(f"The strongest {len(drawn)} of {len(links)} links", loc="left")
    profile.set(xlabel="Delay (ns)", ylabel="Path gain (dB)", ylim=(top_db - 55, top_db + 5))
    names = [f"{short_label(one.transmitter)} to {short_label(one.receiver)}" for one in drawn]
    for text in profile.legend(stems, names, fontsize=8).get_texts():
        text.set_parse_math(False)
    return figure


def _png_of(figure: "Figure") -> bytes:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="png", dpi=90)
    return picture.getvalue()
