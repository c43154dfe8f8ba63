"""What no choice of sites can beat, from the problem in which part of a site can be built.

For any prices p from 0 to 1, a patch with s servers is covered no more than 1 − p + p·s. Summed
over the patches, that is a ceiling on coverage that is linear in the choice. It holds for any
prices, so a search for good ones that stops early only loosens it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from eclipse.studies.selection.cover import Cover, Floats

_SOFTNESS = (0.1, 0.1, 0.05, 0.03, 0.02, 0.01, 0.01, 0.005, 0.003, 0.003)  # in servers, by round
_NEWCOMERS = 30  # candidates that join the working set in a round, besides those it starts with
_OVERSPENDING = 300.0  # the penalty, in percent, on the square of the share spent too much
_STEPS = 250
_FREE = 1e-12


class Ceiling(NamedTuple):
    """No choice covers more than `constant` plus its candidates' `gains`."""

    constant: float
    gains: Floats
    shares: Floats  # how much of each candidate the relaxed problem builds

    def within(self, costs: Floats, budget: float) -> tuple[float, Floats]:
        """The most that a budget buys, and by how much each candidate is worth its cost.

        Building one of negative worth lowers that most by as much, as does leaving out a positive.
        """
        rates = self.gains / np.maximum(costs, _FREE)
        order = np.argsort(-rates)
        beyond = order[np.cumsum(costs[order]) > budget]
        rate = rates[beyond[0]] if len(beyond) else 0.0
        worth = self.gains - rate * costs
        return float(self.constant + rate * budget + worth[worth > 0].sum()), worth

    def least_cost(self, costs: Floats, target: float) -> float:
        order = np.argsort(-self.gains / np.maximum(costs, _FREE))
        order = order[self.gains[order] > 0]
        gained, spent = (np.append(0, np.cumsum(part[order])) for part in (self.gains, costs))
        return float(np.interp(target - self.constant, gained, spent))


def prices_of(servers: Floats, softness: float = _SOFTNESS[-1]) -> Floats:
    """Near 1 where the relaxed problem builds less than one server, and near 0 where more."""
    return expit((1 - servers) / softness)


def find_ceiling(cover: Cover, costs: Floats, budget: float, start: Sequence[int]) -> Ceiling:
    """Solve a smoothed problem on a few candidates, price all by it, let the best in; repeat."""
    shares, rate = np.zeros(cover.count), 0.0
    best, least = Ceiling(cover.most, shares, shares), cover.most
    shares = np.isin(np.arange(cover.count), start).astype(float)
    for softness, next_softness in zip(_SOFTNESS, (*_SOFTNESS[1:], None), strict=True):
        prices = prices_of(cover.by_patch(shares), softness) * cover.weights
        ceiling = Ceiling(cover.most - prices.sum(), cover.by_candidate(prices), shares)
        most, worth = ceiling.within(costs, budget)
        if most < least:
            best, least = ceiling, most
        if next_softness is None or budget == 0:
            break
        ranked = np.argsort(np.where(shares > 0, -np.inf, -worth), kind="stable")
        working = ranked[: np.count_nonzero(shares) + _NEWCOMERS + len(start) // 2]
        part, prices = cover.among(working.tolist()), costs[working] / budget
        found = _relax(part, prices, shares[working], next_softness, rate)
        rate = max(rate + _OVERSPENDING * float(prices @ found - 1), 0)
        shares = np.zeros(cover.count)
        shares[working] = found
    return best._replace(shares=shares)


def _relax(cover: Cover, costs: Floats, start: Floats, softness: float, rate: float) -> Floats:
    """The best shares for a budget of 1, by one step of the augmented Lagrangian method."""

    def shortfall(shares: Floats) -> tuple[float, Floats]:
        lacking = (1 - cover.by_patch(shares)) / softness
        toll = max(rate + _OVERSPENDING * float(costs @ shares - 1), 0)
        prices = expit(lacking)
        softened = np.maximum(lacking, 0) - np.log(np.maximum(prices, 1 - prices))
        missed = softness * (cover.weights * softened).sum()
        slope = toll * costs - cover.by_candidate(cover.weights * prices)
        return missed + toll**2 / (2 * _OVERSPENDING), slope

    limits, options = [(0, 1)] * cover.count, {"maxfun": _STEPS}
    return minimize(shortfall, start, jac=True, method="TNC", bounds=limits, options=options).x
