"""A backhaul link from the side and from above, with its first Fresnel zone."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eclipse.radio.free_space import wavelength_m
from eclipse.scene.scene import Scene
from eclipse.studies.backhaul.study import Backhaul, earth_radius_m
from eclipse.tracer.sight.skyline import look_down
from eclipse.views import colours
from eclipse.views.figures import new_figure, short_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SAMPLES = 2400
_BEYOND = 0.04  # of the link's length, shown past each end
_LEAST_ASIDE_M = 25.0  # shown to each side
_LINE, _BLOCKED, _GROUND, _WALLS, _TREES = "#0072b2", "#b2182b", "#b9a88f", "#aaa6a0", "#7fb069"


def profile_figure(backhaul: Backhaul, link: int) -> "Figure":
    """Heights are in the scene's datum, with the Earth's bulge added."""
    row = {key: column[link] for key, column in backhaul.links.items()}
    scene, settings = backhaul.setup.scene, backhaul.settings
    a_m, b_m = (np.array(backhaul.masts[end].position_m) for end in backhaul.pairs[link])
    level_m, datum_m = float(np.hypot(*(b_m - a_m)[:2])), scene.frame.origin_m[2]
    share = np.linspace(-_BEYOND, 1 + _BEYOND, _SAMPLES)
    points_m, along_m = a_m + share[:, None] * (b_m - a_m), share * level_m
    lift_m = datum_m + along_m * (level_m - along_m) / (2 * earth_radius_m(settings))
    ground_m, roofs_m, crowns_m = _skyline_m(backhaul, points_m) + lift_m
    share_within = np.where((share >= 0) & (share <= 1), share, np.nan)
    line_m = a_m[2] + datum_m + share_within * (b_m - a_m)[2]
    zone_m2 = wavelength_m(settings.frequency_mhz * 1e6) * row["distance_m"]
    radius_m = np.sqrt(zone_m2 * share_within * (1 - share_within))

    figure = new_figure(11, 6.2)
    figure.set_layout_engine("constrained")
    axes, from_above = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    low_m = np.nanmin([ground_m, line_m - radius_m])
    high_m = np.nanmax([roofs_m, crowns_m, line_m + radius_m])
    bottom_m, colour = low_m - 0.06 * (high_m - low_m), _LINE if row["los"] else _BLOCKED
    for top_m, fill, name in ((crowns_m, _TREES, "Trees"), (roofs_m, _WALLS, "Buildings")):
        if (top_m > ground_m + 0.1).any():
            axes.fill_between(along_m, ground_m, top_m, color=fill, linewidth=0, label=name)
    if scene.ground is not None:
        axes.fill_between(along_m, bottom_m, ground_m, color=_GROUND, linewidth=0, label="Ground")
    zone: dict[str, Any] = {"color": colour, "alpha": 0.2, "label": "First Fresnel zone"}
    axes.fill_between(along_m, line_m - radius_m, line_m + radius_m, linewidth=0, **zone)
    axes.plot(along_m, line_m, color=colour, linewidth=1.2, label="Line of sight")
    if np.isfinite(row["obstacle_at_m"]):
        at_m = row["obstacle_at_m"] * level_m / row["distance_m"]
        for panel, name in ((axes, "Least clearance"), (from_above, "")):
            panel.axvline(at_m, color="0.3", linestyle=":", linewidth=1, label=name)
    for end, at_m, place_m, side in (("a", 0, a_m, "left"), ("b", level_m, b_m, "right")):
        foot_m, top = scene.ground_height_m(*place_m[:2]) + datum_m, place_m[2] + datum_m
        axes.plot([at_m, at_m], [foot_m, top], "-o", color=colours.SITE, markevery=[1])
        aim = f"bearing {row[f'bearing_{end}_deg']:.1f}°, "
        aim += f"downtilt {row[f'downtilt_{end}_deg']:z.1f}°"
        place = (0.01 if end == "a" else 0.99, 0.97)
        label: dict[str, Any] = {"ha": side, "va": "top", "size": 9, "parse_math": False}
        axes.text(*place, f"{short_label(row[end])}\n{aim}", transform=axes.transAxes, **label)
    _draw_outlines(from_above, scene, a_m, b_m, max(_LEAST_ASIDE_M, 2 * np.nanmax(radius_m)))
    from_above.fill_between(along_m, -radius_m, radius_m, color=colour, alpha=0.2, linewidth=0)
    from_above.plot([0, level_m], [0, 0], "-o", color=colour, mfc=colours.SITE, mew=0, lw=1.2)
    from_above.set(xlabel="Distance (m)", ylabel="From above: to the left (m)")
    axes.set(ylabel="Height (m)", xlim=(along_m[0], along_m[-1]))
    axes.set_ylim(bottom_m, high_m + 0.3 * (high_m - low_m))
    axes.set_title(_verdict(row, backhaul), loc="left", size=11)
    figure.legend(loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    return figure


def _draw_outlines(
    axes: "Axes", scene: Scene, a_m: NDArray[np.float64], b_m: NDArray[np.float64], aside_m: float
) -> None:
    """The trees and the buildings near the link, turned so that it runs from left to right."""
    import shapely
    from shapely.plotting import patch_from_polygon

    east, north = (b_m - a_m)[:2] / np.hypot(*(b_m - a_m)[:2])
    turn = np.array([[east, -north], [north, east]])
    line = shapely.LineString([a_m + _BEYOND * (a_m - b_m), b_m + _BEYOND * (b_m - a_m)])
    trees = np.array([plant.outline for plant in scene.vegetation], object)
    for outlines, fill in ((trees, _TREES), (scene.buildings.footprints, _WALLS)):
        near = outlines[shapely.dwithin(line, outlines, aside_m)]
        for outline in shapely.transform(near, lambda xy_m: (xy_m - a_m[:2]) @ turn):
            axes.add_patch(patch_from_polygon(outline, facecolor=fill, edgecolor="white", lw=0.5))
    axes.set_ylim(-aside_m, aside_m)


def _skyline_m(backhaul: Backhaul, points_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Local z of the ground, the roofs and the crowns at each point."""
    import shapely

    scene, (x_m, y_m, _) = backhaul.setup.scene, points_m.T
    ground_m = scene.ground_height_m(x_m, y_m)
    roofs_m, _ = look_down(backhaul.setup.prepared.world, points_m[:, :2])
    outlines = shapely.STRtree([plant.outline for plant in scene.vegetation])
    point, plant = outlines.query(shapely.points(x_m, y_m), "within")
    trees_m = np.zeros(len(x_m))
    np.maximum.at(trees_m, point, [scene.vegetation[at].height_m for at in plant])
    return np.array([ground_m, np.maximum(roofs_m, ground_m), ground_m + trees_m])


def _verdict(row: dict[str, Any], backhaul: Backhaul) -> str:
    settings = backhaul.settings
    text = f"{row['distance_m']:,.0f} m at {settings.frequency_mhz / 1000:g} GHz: "
    if not row["los"]:
        return f"{text}blocked, by an obstacle {-row['clearance_m']:z.1f} m above the line"
    text += f"margin {row['margin_db']:.1f} dB at {settings.availability_percent:g} %"
    if np.isfinite(row["clearance_m"]):
        text += "; clearance {clearance_m:.1f} m, {fresnel_clearance:.1f} Fresnel radii".format(
            **row
        )
    return text
