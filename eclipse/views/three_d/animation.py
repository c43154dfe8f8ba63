"""The frames of a trace's animation, in plan view and in 3-D."""

import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.views import colours
from eclipse.views.colours import POWER_SCALE
from eclipse.views.figures import short_label
from eclipse.views.isolated import run_isolated
from eclipse.views.map import layer_rgb, map_figure, marker_of
from eclipse.views.three_d import plotter
from eclipse.views.three_d.city import city_view
from eclipse.views.three_d.plotter import CityView, Points

if TYPE_CHECKING:
    from PIL.Image import Image

    from eclipse.studies.routes.route_maps import RouteMaps

_MAP_DPI = 90
_RENDER_PX = (1200, 825)
_MOST_ROUTE_POINTS = 2000
_TIMEOUT_S_PER_FRAME = 60


class _Shot(NamedTuple):
    """What changes from one 3-D frame to the next."""

    ground_rgb: NDArray[np.uint8]
    mover_m: Points
    server_m: Points | None
    caption: str


def map_frames(maps: "RouteMaps") -> list["Image"]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    trace, setup, indoor = maps.trace, maps.setup, maps.setup.indoor
    markers, credit = [marker_of(site) for site in trace.fixed], setup.scene.credit
    figure = map_figure(
        setup.grid, maps.power_dbm[0], indoor=indoor, markers=markers, credit=credit
    )
    figure.set_dpi(_MAP_DPI)
    canvas, axes, x, y = FigureCanvasAgg(figure), figure.axes[0], *_route(maps).T[:2]
    axes.plot(x, y, color=colours.RAY, linewidth=1.5)
    (link,) = axes.plot([], [], color="white", linewidth=1.5, linestyle="--")
    (dot,) = axes.plot([], [], "o", color=colours.RAY, ms=11, mec="white", mew=2, zorder=5)
    frames = []
    for sample, power_dbm in zip(maps.samples, maps.power_dbm, strict=True):
        here = trace.samples["x"][sample], trace.samples["y"][sample]
        axes.images[0].set_data(layer_rgb(power_dbm, POWER_SCALE, indoor))
        dot.set_data([here[0]], [here[1]])
        site = _server(maps, sample)
        link.set_data(*(([here[0], site.x_m], [here[1], site.y_m]) if site else ([], [])))
        axes.set_title(_caption(maps, sample), loc="left", parse_math=False)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            canvas.draw()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    return frames


def render_frames(maps: "RouteMaps") -> list["Image"]:
    """Raises `RenderError` where there is no OpenGL."""
    from PIL import Image

    trace, setup, indoor = maps.trace, maps.setup, maps.setup.indoor
    route_m = setup.local_m(*_route(maps).T)
    view = city_view(
        setup.scene, setup.grid, maps.power_dbm[0], sites=trace.fixed, rays_m=[route_m]
    )
    shots = [
        _Shot(
            layer_rgb(power_dbm, POWER_SCALE, indoor),
            setup.local_m(*(trace.samples[key][sample] for key in ("x", "y", "height_m"))),
            np.array(site.position_m) if (site := _server(maps, sample)) else None,
            _caption(maps, sample),
        )
        for sample, power_dbm in zip(maps.samples, maps.power_dbm, strict=True)
    ]
    with tempfile.TemporaryDirectory() as folder:
        timeout_s = _TIMEOUT_S_PER_FRAME * (len(shots) + 5)
        run_isolated(_shoot, view, shots, Path(folder), timeout_s=timeout_s)
        frames = []
        for index in range(len(shots)):
            with Image.open(Path(folder, f"{index}.png")) as frame:
                frames.append(frame.convert("RGB"))
        return frames


def _shoot(view: CityView, shots: Sequence[_Shot], folder: Path) -> None:
    import pyvista

    scene = plotter.build(view, off_screen=True)
    scene.window_size = list(_RENDER_PX)
    ground = next(actor for actor in scene.actors.values() if getattr(actor, "texture", None))
    lift_m = np.array([0, 0, 0.05 * np.ptp(view.ground_m, axis=(0, 1)).max()])
    plain = {"color": colours.RAY, "reset_camera": False}
    for index, shot in enumerate(shots):
        texture: Any = pyvista.Texture(np.ascontiguousarray(shot.ground_rgb))
        texture.interpolate, texture.repeat = True, False
        ground.texture = texture
        # A pin, since a car hides in its street.
        head_m = shot.mover_m + lift_m
        ends_m = [shot.mover_m, head_m] + ([] if shot.server_m is None else [shot.server_m])
        lines = pyvista.lines_from_points(np.array(ends_m))
        scene.add_mesh(lines, name="pin", line_width=5, lighting=False, **plain)
        head = pyvista.Sphere(lift_m[2] / 5, head_m)
        scene.add_mesh(head, name="head", ambient=0.7, **plain)
        style = {"font_file": plotter.font_file(), "viewport": True, "name": "caption"}
        scene.add_text(plotter.literal(shot.caption), (0.015, 0.95), 11, "black", **style)
        scene.render()
        scene.screenshot(folder / f"{index}.png")
    scene.close()


def _route(maps: "RouteMaps") -> Points:
    """Rows of x, y and height."""
    step = len(maps.trace.heading_deg) // _MOST_ROUTE_POINTS + 1
    return np.column_stack([maps.trace.samples[key][::step] for key in ("x", "y", "height_m")])


def _server(maps: "RouteMaps", sample: int) -> Any:
    serving = maps.trace.serving
    return None if serving is None or serving[sample] < 0 else maps.trace.fixed[serving[sample]]


def _caption(maps: "RouteMaps", sample: int) -> str:
    trace, site = maps.trace, _server(maps, sample)
    time_s, distance_m = trace.samples["time_s"][sample], trace.samples["distance_m"][sample]
    caption = f"{short_label(trace.mover.name)}: {time_s:.1f} s, {distance_m:.0f} m"
    return f"{caption}, served by {short_label(site.station.name)}" if site else caption
