"""The city in 3-D, with each tile of its facades in the colour of its level."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.grid import Grid
from eclipse.studies.buildings.study import BuildingCoverage
from eclipse.studies.setup import Site
from eclipse.views.colours import POWER_SCALE
from eclipse.views.three_d import plotter
from eclipse.views.three_d.city import CityView, city_view

_GROUND_RGB = (150, 153, 158)
_MARGIN_M = 20.0
_PROUD_M = 0.15  # of a tile over its wall, which would otherwise show through
_JOINT_M = 0.3  # of bare wall between the floors
_TOWARD_CAMERA = np.array([0.25, -0.8, 0.55])  # low enough to see the walls
_CLOSE_UP_M = 640.0  # from the camera to the site
_TITLE_SHARE, _LEGEND_SHARE = 0.065, 0.115  # of the picture's height


class FacadeView(NamedTuple):
    """What a child process needs to draw the facades."""

    city: CityView
    corners_m: NDArray[np.float64]  # (tiles, 4, xyz)
    rgb: NDArray[np.uint8]
    focus_m: tuple[float, float, float] | None  # the middle of a close-up


def facade_view(result: BuildingCoverage, around: Site | None) -> FacadeView:
    scene, tiles = result.setup.scene, result.tiles
    triangles_m = scene.triangles_m[np.isin(scene.buildings.of_triangle, result.chosen)]
    west_m, south_m, east_m, north_m = result.setup.grid.bounds
    sites = [
        site
        for site in result.setup.sites
        if site is around or (west_m <= site.x_m <= east_m and south_m <= site.y_m <= north_m)
    ]
    shown_m = np.vstack([triangles_m.reshape(-1, 3), *(site.position_m for site in sites)])
    box_m = np.array([shown_m.min(axis=0) - _MARGIN_M, shown_m.max(axis=0) + _MARGIN_M])
    bounds = tuple((box_m + scene.frame.origin_m)[:, :2].ravel().tolist())
    grid, title = Grid.covering(bounds, 1.0, None), "Received power on the facades, floor by floor"
    city = city_view(scene, grid, np.zeros((2, 2)), sites=sites, title=title)

    middle_m = tiles.centre_m[:, :2] + _PROUD_M * tiles.normal
    half_m = tiles.normal[:, ::-1] * (1, -1) * tiles.width_m[:, None] / 2
    plan_m = middle_m[:, None] + half_m[:, None] * [[-1], [1], [1], [-1]]
    return FacadeView(
        replace(
            city, triangles_m=triangles_m, ground_rgb=np.full((2, 2, 3), _GROUND_RGB, np.uint8)
        ),
        np.dstack([plan_m, (tiles.ends_m - (0, _JOINT_M))[:, [0, 0, 1, 1]]]),
        POWER_SCALE.rgb(result.facades["received_power_dbm"][result.spot_of_tile]),
        None if around is None else around.position_m,
    )


def draw(view: FacadeView, path: Path) -> None:
    """Call this through `run_isolated`."""
    import pyvista
    from PIL import Image

    scene = plotter.build(view.city, off_screen=True, toward_camera=_TOWARD_CAMERA)
    if len(view.rgb):
        faces: Any = np.arange(4 * len(view.rgb)).reshape(-1, 4)
        tiles = pyvista.PolyData.from_regular_faces(view.corners_m.reshape(-1, 3), faces)
        tiles.cell_data["colour"] = view.rgb
        # Unlit, so that the colours are those of the colour bar.
        scene.add_mesh(tiles, scalars="colour", rgb=True, lighting=False)
    picture = scene.screenshot()
    if view.focus_m is not None:
        # The close-up fills the frame, so the title and the legend are kept from the whole view.
        eye_m = view.focus_m + _CLOSE_UP_M * _TOWARD_CAMERA
        scene.camera_position = [eye_m, view.focus_m, (0, 0, 1)]
        scene.reset_camera_clipping_range()
        scene.render()
        rows = slice(int(_TITLE_SHARE * len(picture)), -int(_LEGEND_SHARE * len(picture)))
        picture[rows] = scene.screenshot()[rows]
    Image.fromarray(picture).save(path)
    scene.close()
