"""Feeds every site from the fibre in the fewest hops."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NONE = -1


class Tree(NamedTuple):
    """One value for each site; NONE where it has none."""

    hops: NDArray[np.intp]  # 0 at the fibre
    parent: NDArray[np.intp]  # the site that feeds it
    link: NDArray[np.intp]  # the pair that does so
    weakest_db: NDArray[np.float64]  # the least margin on the way from the fibre; NaN for none


def grow_tree(
    has_fibre: NDArray[np.bool_],
    pairs: NDArray[np.intp],
    margin_db: NDArray[np.float64],
    usable: NDArray[np.bool_],
) -> Tree:
    """Of the ways with the fewest hops, a site takes the one whose weakest link is strongest."""
    hops = np.where(has_fibre, 0, NONE)
    parent, link = np.full((2, len(hops)), NONE)
    weakest_db = np.full(len(hops), np.nan)
    links = np.tile(np.flatnonzero(usable), 2)
    source, target = np.concatenate([pairs[usable], pairs[usable, ::-1]]).T
    for hop in range(len(hops)):
        offers = np.flatnonzero((hops[source] == hop) & (hops[target] == NONE))
        if not len(offers):
            break
        own_db = margin_db[links[offers]]
        way_db = np.fmin(own_db, weakest_db[source[offers]])
        ranked = np.lexsort((-own_db, -way_db))
        fed, first = np.unique(target[offers[ranked]], return_index=True)
        taken = offers[ranked[first]]
        hops[fed], parent[fed], link[fed] = hop + 1, source[taken], links[taken]
        weakest_db[fed] = way_db[ranked[first]]
    return Tree(hops, parent, link, weakest_db)
