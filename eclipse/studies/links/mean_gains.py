"""What a receiver's antenna gains over an isotropic one, given where the signal comes from."""

from collections.abc import Sequence

import numpy as np

from eclipse.plan import Receiver
from eclipse.plan.stations import PATTERN_KEYS
from eclipse.studies.links.path_search import part_of, search_paths
from eclipse.studies.links.terminals import Floats, Terminal, terminal_of, terminals_at
from eclipse.studies.setup import Progress, Setup, Site


def mean_gains_dbi(
    setup: Setup,
    receivers: Sequence[Receiver],
    places: Floats,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Floats:
    """(transmitters, receivers): the pattern's mean over the paths, weighted by their power.

    Where no path is found, it is the gain toward the transmitter. `places` are x, y and height.
    """
    model = setup.plan.model.replace(method="raytrace")
    traced = Setup(setup.plan.replace(model=model), setup.scene, setup.antenna_of)
    plain = dict.fromkeys(PATTERN_KEYS) | {"antenna": "isotropic"}
    pairs = [*receivers, *(receiver.replace(**plain) for receiver in receivers)]
    ends_of = {
        slant: terminals_at(
            traced, [one.replace(polarisation=slant) for one in pairs], np.tile(places, (2, 1))
        )
        for slant in set(map(_matching_slant, setup.sites))
    }
    gains_dbi = []
    for number, site in enumerate(setup.sites):
        ends = ends_of[_matching_slant(site)]
        totals_db = search_paths(
            *(traced, terminal_of(traced, site), ends),
            lambda _, paths: paths.total_gain_db if paths.gain.any() else np.nan,
            threads=threads,
            progress=part_of(progress, number, len(setup.sites)),
        )
        own_db, isotropic_db = np.reshape(totals_db, (2, -1))
        direct_dbi = [_gain_toward_dbi(end, site) for end in ends[: len(receivers)]]
        gains_dbi.append(np.where(np.isnan(own_db), direct_dbi, own_db - isotropic_db))
    return np.array(gains_dbi)


def _matching_slant(site: Site) -> str:
    """A polarisation that hears the site; a level counts both, so only the pattern may differ."""
    return "horizontal" if site.station.polarisation == "horizontal" else "vertical"


def _gain_toward_dbi(end: Terminal, site: Site) -> float:
    offset_m = np.subtract(site.position_m, end.site.position_m)
    direction = offset_m / (np.linalg.norm(offset_m) or 1)
    return float(20 * np.log10(np.linalg.norm(end.field(direction[None]))))
