"""How far a site matters on a large map: by its link budget, and by where its streets lead."""

import math
import weakref

import numpy as np

from eclipse.radio.empirical import map_path_loss_db
from eclipse.scene.grid import Grid, Window
from eclipse.studies.coverage.fallback import choose_scenario
from eclipse.studies.coverage.rays import ray_legs
from eclipse.studies.network.spectrum import channel_of
from eclipse.studies.setup import Setup, Site

WHOLE_MAP_CELLS = 4_000_000  # a map up to this size is solved whole for every site
RIM_SHARE = 0.2  # the window is this much wider than the reach, and fades into the tail there
_LARGEST_SHARE = 0.5  # of the map; a larger window saves less than its tail costs
_BELOW_NOISE_DB = 20.0  # half of it for the ground and the walls, which add to a street's level
_LEAST_CELLS = 50
_DISTANCES_M = 300.0 * 1.1 ** np.arange(70)
# The last are 2 m apart after 2 km of a straight street. The first may already span the map.
_PROBE_COUNTS = (720, 7200)
_PAST_PROBES_M = 100.0

_KNOWN: "weakref.WeakKeyDictionary[Site, tuple[weakref.ref[Setup], float | None]]" = (
    weakref.WeakKeyDictionary()
)


def reach_of(setup: Setup, site: Site) -> float | None:
    """Half the side of a square round the site; None if it must be solved everywhere."""
    is_empirical_far_off = setup.plan.model.method != "raytrace" and setup.scene.ground is not None
    if setup.grid.rows * setup.grid.columns <= WHOLE_MAP_CELLS or not is_empirical_far_off:
        return None
    if site not in _KNOWN or _KNOWN[site][0]() is not setup:
        _KNOWN[site] = weakref.ref(setup), _find_reach_m(setup, site)
    return _KNOWN[site][1]


def window_around(grid: Grid, site: Site, reach_m: float) -> Window:
    side_m = reach_m * (1 + RIM_SHARE)
    return grid.window((site.x_m - side_m, site.y_m - side_m, site.x_m + side_m, site.y_m + side_m))


def _saves_work(grid: Grid, site: Site, reach_m: float) -> bool:
    cell_count = math.prod(grid.cropped(window_around(grid, site, reach_m)).shape)
    return cell_count <= _LARGEST_SHARE * math.prod(grid.shape)


def _find_reach_m(setup: Setup, site: Site) -> float | None:
    grid, plan, cell = setup.grid, setup.plan, site.transmitter
    west_m, south_m, east_m, north_m = grid.bounds
    edges_m = west_m - site.x_m, site.x_m - east_m, south_m - site.y_m, site.y_m - north_m
    noise_dbm = channel_of(cell).noise_dbm(plan.network.noise_figure_db)
    floor_dbm = min(noise_dbm - _BELOW_NOISE_DB, plan.model.sensitivity_dbm)
    offset_db = plan.calibration.transmitter_offsets_db.get(cell.name, plan.calibration.offset_db)
    budget_db = cell.power_dbm + site.emitter.peak_gain_dbi + offset_db - floor_dbm
    distances_m = _DISTANCES_M[: np.searchsorted(_DISTANCES_M, -min(edges_m)) or 1]
    link = choose_scenario(setup, site), distances_m, cell.frequency_mhz * 1e6

    def range_m(in_sight: bool) -> float:
        loss_db = map_path_loss_db(*link, cell.height_m, plan.area.receiver_height_m, in_sight)
        return float(distances_m[loss_db > budget_db].min(initial=np.inf))

    least_m = max(*edges_m, 0) + _LEAST_CELLS * grid.cell_size_m
    least_m = max(least_m, plan.model.trace_radius_m or 0)

    def if_worthwhile(reach_m: float) -> float | None:
        reach_m = max(reach_m, least_m)
        return reach_m if reach_m < -min(edges_m) and _saves_work(grid, site, reach_m) else None

    in_sight_m = range_m(True)
    if setup.scene.terrain is not None or plan.area.receiver_height_m >= cell.height_m:
        return if_worthwhile(in_sight_m)
    hidden_m = range_m(False)
    for count in _PROBE_COUNTS:
        probed_m = _probed_m(setup, site, count) + _PAST_PROBES_M
        if (reach_m := if_worthwhile(min(in_sight_m, max(hidden_m, probed_m)))) is None:
            break
    return reach_m


def _probed_m(setup: Setup, site: Site, count: int) -> float:
    """How far over the map level rays get, bouncing. On flat ground, lower ones get no farther."""
    low_m, high_m = np.reshape(setup.grid.bounds, (2, 2)) - (site.x_m, site.y_m)
    legs = ray_legs(setup, site, np.arange(count) * 360 / count, 0.0)
    is_first = legs["interactions"][:, None] == 0
    starts_m = np.where(is_first, 0, np.roll(legs["end_m"][:, :2], 1, 0) - site.position_m[:2])
    headings = legs["direction"][:, :2].astype(float)
    headings[headings == 0] = 1e-9
    to_rim_m = ((np.where(headings > 0, high_m, low_m) - starts_m) / headings).min(axis=1).clip(0)
    lengths_m = np.minimum(to_rim_m, legs["length_m"])
    return float(np.abs(starts_m + lengths_m[:, None] * headings).max(initial=0))
