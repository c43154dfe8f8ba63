"""The sites that a plan's transmitters make up, and where each one's link antenna sits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError, warn
from eclipse.studies.setup import Setup, Site, require_sites

_SAME_MAST_M = 0.5  # antennas this close, seen from above, are one site


class Masts(NamedTuple):
    """One entry for each site."""

    names: NDArray[np.object_]
    antennas: tuple[Site, ...]  # its highest
    has_fibre: NDArray[np.bool_]


def find_masts(setup: Setup) -> Masts:
    """The cells of one site share a `site` or a place."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    cells = _placed(setup)
    names = [cell.transmitter.site_name for cell in cells]
    _, first, named = np.unique(names, return_index=True, return_inverse=True)
    beside = KDTree([cell.position_m[:2] for cell in cells]).query_pairs(
        _SAME_MAST_M, output_type="ndarray"
    )
    joins = np.vstack([beside, np.column_stack([np.arange(len(cells)), first[named]])])
    graph = coo_array((np.ones(len(joins)), tuple(joins.T)), shape=(len(cells), len(cells)))
    count, site_of = connected_components(graph, directed=False)
    if count < 2:
        raise InputError(
            f'The plan has one site, "{names[0]}", and a backhaul link needs two. '
            "Add a transmitter at another place."
        )
    groups = [np.flatnonzero(site_of == site) for site in range(count)]
    return Masts(
        np.array([names[group[0]] for group in groups], object),
        tuple(max((cells[at] for at in group), key=lambda c: c.position_m[2]) for group in groups),
        np.array([any(cells[at].transmitter.fibre for at in group) for group in groups]),
    )


def _placed(setup: Setup) -> tuple[Site, ...]:
    """A long list has posts that the city model puts indoors. They stay, and see nothing."""
    cells, indoors = setup.plan.active_transmitters, {}
    for cell in cells:
        place = *setup.locate(cell), setup.height_above_ground_m(cell)
        if setup.is_indoor(*place):
            position_m = tuple(setup.local_m(*place).tolist())
            indoors[cell.name] = Site(
                cell, *place[:2], position_m, setup.antenna_of(cell), np.eye(3)
            )
    if len(indoors) in (0, len(cells)):
        return require_sites(setup)
    first, *others = indoors
    warn(
        f'"{first}"{f" and {len(others)} more" * bool(others)}: inside a building, so no link '
        "reaches there. Move each outdoors, or raise it above the roof."
    )
    plan = setup.plan.replace(transmitters=[cell for cell in cells if cell.name not in indoors])
    return (*Setup(plan, setup.scene, setup.antenna_of).sites, *indoors.values())
