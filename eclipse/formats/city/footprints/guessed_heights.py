"""Heights for the buildings whose file gives none: from their size, kind and neighbours."""

import json
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.formats.city.collector import CONTEXT_M, City
from eclipse.scene.prisms import Prism

# The usual height grows with the footprint: a shed, a town house, a block.
_AREAS_M2, _HEIGHTS_M = (15.0, 100.0, 1000.0), (3.0, 9.0, 12.0)
_ONE_STOREY_M = 3.0
_KINDS = {
    _ONE_STOREY_M: "garage garages carport shed hut kiosk cabin greenhouse toilets roof service "
    "container shelter outbuilding",
    4.5: "bungalow static_caravan",
    7.5: "house detached semidetached_house terrace farm farm_auxiliary barn kindergarten "
    "industrial warehouse supermarket retail",
    15.0: "apartments office hotel hospital dormitory",
    20.0: "church cathedral mosque tower silo",
}
_HEIGHT_OF_KIND_M = {kind: height for height, kinds in _KINDS.items() for kind in kinds.split()}
_KIND_NAMES = ("building", "class", "type")

_NEIGHBOURS = 32
_FARTHEST_M = CONTEXT_M - 100  # the rest allows for the building's own size
_HALF_WEIGHT_M = 40.0  # about the other side of the street
_HALF_WEIGHT_LOG_AREA = 0.5
_SAME_KIND_WEIGHT = 3.0
_LARGEST_RATIO = 3.0  # a tower says little of what stands beside it


class Sites(NamedTuple):
    """What is known of each building."""

    centres_m: NDArray[np.float64]  # (n, 2)
    areas_m2: NDArray[np.float64]
    kinds: NDArray[np.str_]  # as OpenStreetMap's building tag
    heights_m: NDArray[np.float64]  # NaN where unknown


def guess_heights(city: City) -> None:
    """Give each prism of unknown height one, and note its building as guessed."""
    unknown = [row for row, prism in enumerate(city.prisms) if math.isnan(prism.height_m)]
    if not unknown:
        return
    stated_m = city.settings.default_height_m
    heights_m = defaultdict(lambda: stated_m) if stated_m else _guesses_m(city)
    for row in unknown:
        prism = city.prisms[row]
        height_m = heights_m[prism.building]
        if height_m <= prism.min_height_m:
            height_m = prism.min_height_m + min(height_m, city.settings.storey_height_m)
        city.prisms[row] = prism._replace(height_m=height_m)
        city.guessed.add(prism.building)


def _guesses_m(city: City) -> dict[int, float]:
    """By building. One that has some parts of known height gives the others theirs."""
    import shapely

    parts: dict[int, list[Prism]] = defaultdict(list)
    for prism in city.prisms:
        parts[prism.building].append(prism)
    largest, known_m, kinds = [], [], []
    for building, prisms in parts.items():
        prisms.sort(key=lambda prism: -prism.outline.area)
        largest.append(prisms[0].outline)
        standing = (p.height_m for p in prisms if not (p.min_height_m or math.isnan(p.height_m)))
        known_m.append(math.nan if building in city.guessed else next(standing, math.nan))
        attributes = json.loads(city.attributes_json[building])
        kind = next((attributes[name] for name in _KIND_NAMES if name in attributes), "")
        kinds.append(str(kind).lower())
    centres_m = shapely.get_coordinates(shapely.centroid(largest))
    sites = Sites(centres_m, shapely.area(largest), np.array(kinds), np.array(known_m))
    return dict(zip(parts, filled_heights_m(sites).tolist(), strict=True))


def filled_heights_m(sites: Sites) -> NDArray[np.float64]:
    """The usual height for each size and kind, scaled by how its neighbours compare with theirs."""
    usual_m = np.exp(np.interp(np.log(sites.areas_m2), np.log(_AREAS_M2), np.log(_HEIGHTS_M)))
    of_kind_m = np.array([_HEIGHT_OF_KIND_M.get(kind, np.nan) for kind in sites.kinds])
    usual_m = np.where(np.isnan(of_kind_m), usual_m, of_kind_m)
    varies, is_known = of_kind_m != _ONE_STOREY_M, np.isfinite(sites.heights_m)
    known, unknown = np.flatnonzero(varies & is_known), np.flatnonzero(varies & ~is_known)
    if len(known) and len(unknown):
        ratios = np.clip(sites.heights_m / usual_m, 1 / _LARGEST_RATIO, _LARGEST_RATIO)
        usual_m[unknown] *= np.exp(_local_mean(np.log(ratios), sites, known, unknown))
    guesses_m = np.maximum(usual_m, _ONE_STOREY_M).round(1)
    return np.where(is_known, sites.heights_m, guesses_m)


def _local_mean(
    values: NDArray[np.float64], sites: Sites, known: NDArray, wanted: NDArray
) -> NDArray[np.float64]:
    """The mean of the middle half of the neighbours' values, weighted by nearness and likeness."""
    from scipy.spatial import KDTree

    distances_m, ranks = KDTree(sites.centres_m[known]).query(
        sites.centres_m[wanted], _NEIGHBOURS, distance_upper_bound=_FARTHEST_M
    )
    near = known[np.minimum(ranks, len(known) - 1)]
    unlikeness = np.log(sites.areas_m2[near] / sites.areas_m2[wanted, None]) / _HALF_WEIGHT_LOG_AREA
    weights = 1 / (1 + (distances_m / _HALF_WEIGHT_M) ** 2) / (1 + unlikeness**2)
    kinds = np.unique(sites.kinds, return_inverse=True)[1]
    weights[kinds[near] == kinds[wanted, None]] *= _SAME_KIND_WEIGHT

    order = np.argsort(values[near], axis=1)
    ranked, weights = (np.take_along_axis(each, order, axis=1) for each in (values[near], weights))
    shares = weights.cumsum(axis=1) / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
    middle_half = 2 * np.diff(shares.clip(0.25, 0.75), axis=1, prepend=0.25)
    # The usual height has the say of one neighbour.
    counts = np.isfinite(distances_m).sum(axis=1)
    return (ranked * middle_half).sum(axis=1) * counts / (counts + 1)
