"""How far a site matters on a large map: by its link budget, and by where its streets lead."""

import weakref

import numpy as np

from eclipse.radio.empirical import map_path_loss_db
from eclipse.studies.fallback import choose_scenario
from eclipse.studies.rays import ray_legs
from eclipse.studies.setup import Setup, Site
from eclipse.studies.spectrum import channel_of

WHOLE_MAP_CELLS = 4_000_000  # a map up to this size is solved whole for every site
_BELOW_NOISE_DB = 20.0  # half of it for the ground and the walls, which add to a street's level
_LEAST_CELLS = 50
_DISTANCES_M = 300.0 * 1.1 ** np.arange(70)
_PROBES = 7200  # 2 m apart after 2 km of a straight street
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

    reach_m = range_m(True)
    if setup.scene.terrain is None and plan.area.receiver_height_m < cell.height_m:
        reach_m = min(reach_m, max(range_m(False), _probed_m(setup, site) + _PAST_PROBES_M))
    least_m = max(*edges_m, 0) + _LEAST_CELLS * grid.cell_size_m
    reach_m = max(reach_m, least_m, plan.model.trace_radius_m or 0)
    return reach_m if reach_m < -min(edges_m) else None


def _probed_m(setup: Setup, site: Site) -> float:
    """How far over the map level rays get, bouncing. On flat ground, lower ones get no farther."""
    low_m, high_m = np.reshape(setup.grid.bounds, (2, 2)) - (site.x_m, site.y_m)
    legs = ray_legs(setup, site, np.arange(_PROBES) * 360 / _PROBES, 0.0)
    is_first = legs["interactions"][:, None] == 0
    starts_m = np.where(is_first, 0, np.roll(legs["end_m"][:, :2], 1, 0) - site.position_m[:2])
    headings = legs["direction"][:, :2].astype(float)
    headings[headings == 0] = 1e-9
    to_rim_m = ((np.where(headings > 0, high_m, low_m) - starts_m) / headings).min(axis=1).clip(0)
    lengths_m = np.minimum(to_rim_m, legs["length_m"])
    return float(np.abs(starts_m + lengths_m[:, None] * headings).max(initial=0))
