"""A first plan for a city model, with a transmitter in one of its streets."""

from pathlib import Path

import numpy as np

from eclipse.api import PathName
from eclipse.api.setup import setup_for
from eclipse.errors import InputError
from eclipse.formats.city import describe_city
from eclipse.formats.city.sources import as_paths
from eclipse.formats.files.atomic import check_output_file
from eclipse.formats.plans.plan_file import files_of
from eclipse.formats.plans.plan_template import write_commented_plan
from eclipse.plan import Area, Plan, SceneSettings, Transmitter
from eclipse.scene.scene import Bounds, Scene
from eclipse.scene.street_spot import street_spot

_LARGEST_SIDE_M = 1000  # keeps the first run short
_SMALLEST_SIDE_M = 200
_OPEN_GROUND: Bounds = (-300, -300, 300, 300)
_SEARCH_CELL_M = 2.0
_MAST_HEIGHT_M = 6.0
_BUILDING_HEIGHT_M = 9.0


def init_plan(
    path: PathName, *, scene: SceneSettings | None = None, overwrite: bool = False
) -> Plan:
    """Write a commented plan that runs as it is, on open ground if there is no `scene`."""
    path = Path(path)
    plan = Plan(scene=scene or SceneSettings())
    check_output_file(path, inputs=files_of(plan))
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or overwrite it (--force).")
    plan = _with_heights(plan)
    city = setup_for(plan).scene
    bounds = _first_area(city, may_widen=not plan.scene.terrain)
    search = setup_for(plan.replace(area=Area(bounds=bounds, cell_size_m=_SEARCH_CELL_M)))
    x, y = street_spot(search.grid, search.indoor)
    transmitter = Transmitter(name="A", x=x, y=y, height_m=_MAST_HEIGHT_M)
    plan = plan.replace(area=Area(bounds=bounds), transmitters=[transmitter])
    write_commented_plan(plan, path, crs=city.frame.crs, extent=city.extent)
    return plan


def _with_heights(plan: Plan) -> Plan:
    """The plan, with a default height if its footprints cannot be loaded for want of any."""
    try:
        setup_for(plan)
    except InputError:
        files = as_paths(plan.scene.buildings)
        if not files or describe_city(files[0], plan.scene)["max_height_m"] is not None:
            raise
        return plan.replace(scene=plan.scene.replace(default_height_m=_BUILDING_HEIGHT_M))
    return plan


def _first_area(scene: Scene, *, may_widen: bool) -> Bounds:
    """The scene's extent in whole metres, or the densest part of a large one."""
    if scene.extent is None:
        return _OPEN_GROUND
    low_m, high_m = np.ceil(scene.extent[:2]), np.floor(scene.extent[2:])
    middle_m = (low_m + high_m) / 2
    if len(scene.triangles_m):
        # The triangle nearest the median, since the median itself may lie between two districts.
        places_m = scene.triangles_m[:, 0, :2] + scene.frame.origin_m[:2]
        middle_m = places_m[np.abs(places_m - np.median(places_m, axis=0)).sum(axis=1).argmin()]
    side_m = np.minimum(high_m - low_m, _LARGEST_SIDE_M)
    start_m = np.clip(np.round(middle_m - side_m / 2), low_m, high_m - side_m)
    extra_m = np.maximum(_SMALLEST_SIDE_M - side_m, 0) // 2 * may_widen
    west, south, east, north = np.append(start_m - extra_m, start_m + side_m + extra_m).tolist()
    return west, south, east, north
