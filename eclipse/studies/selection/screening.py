"""Among many candidates, finds from their drafts the few that are worth tracing in full.

The bound must still speak for those that stay drafts. It is a sum of candidates' gains (see
`bounds`), and each traced candidate shows how far a draft can understate its gain. So every
remaining draft is credited with the worst understatement that was seen.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eclipse.studies.selection.bounds import Ceiling, find_ceiling, prices_of
from eclipse.studies.selection.chooser import widest
from eclipse.studies.selection.cover import Floats, Reach
from eclipse.studies.selection.sums import sums_by_candidate

_SAMPLE = 16_000  # of the places; enough to rank candidates by


class Screening(NamedTuple):
    traced: list[int]
    upper_bound: float  # percent, among all the candidates
    allowance: float  # percent, for each one that is known only as a draft


def traced_for(count: int) -> int:
    """How many candidates are traced in full to choose `count`."""
    return sum(_batches(count))


def screen(reach: Reach, count: int, trace: Callable[[Sequence[int]], None]) -> Screening:
    """`reach` holds drafts, and `trace` replaces those of some candidates by full maps."""
    drafts, is_traced = reach.bits.copy(), np.zeros(reach.count, bool)
    for size in _batches(count):
        cover = reach.sample(_SAMPLE).cover()
        sites, _ = widest(cover, count)
        # First the best set so far, then the candidates that could best stand in for one of it.
        promise = cover.swaps(sites).max(axis=0)
        promise[sites] = np.inf
        order = np.argsort(-promise, kind="stable")
        wanted = order[~is_traced[order]][:size]
        trace(wanted.tolist())
        is_traced[wanted] = True

    cover, each = reach.sample(_SAMPLE).cover(), np.ones(reach.count)
    ceiling, prices = _ceiling(reach, find_ceiling(cover, each, count, sites).shares)
    errors = (ceiling.gains - sums_by_candidate(drafts, prices)[: reach.count])[is_traced]
    allowance = float(max(errors.max(), errors.std()))
    hopeful = ceiling._replace(gains=ceiling.gains + allowance * ~is_traced)
    return Screening(np.flatnonzero(is_traced).tolist(), hopeful.within(each, count)[0], allowance)


def _batches(count: int) -> list[int]:
    """How many candidates each round traces in full. Later rounds learn from the earlier."""
    return [count + 5, *[2 * count // 3 + 5] * 3]


def _ceiling(reach: Reach, shares: Floats) -> tuple[Ceiling, Floats]:
    """Over every place, also those that no draft covers; and the price of each."""
    servers = np.zeros(len(reach.weights))
    for candidate in np.flatnonzero(shares).tolist():
        servers += shares[candidate] * reach.covered_by(candidate)
    open_weights = reach.weights * ~reach.is_served
    prices = prices_of(servers) * open_weights
    gains = sums_by_candidate(reach.bits, prices)[: reach.count]
    return Ceiling(reach.base + float((open_weights - prices).sum()), gains, shares), prices
