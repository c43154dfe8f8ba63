"""The exact answer, or a bound on it, from HiGHS."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from eclipse.studies.selection.bounds import Ceiling
from eclipse.studies.selection.cover import Cover, Floats

MOST_ENTRIES = 300_000  # of the matrix; past this HiGHS finds nothing in its time
_SCALE = 1e4  # on percentages, which lifts single pixels above the solver's tolerances
_DOUBT = 1e-5  # percent: asked for exactly all there is, HiGHS may call that infeasible


class Verdict(NamedTuple):
    sites: list[int] | None  # the best that it found
    bound: float | None  # on coverage, or with a target on cost
    is_proven: bool


def solve(
    cover: Cover,
    costs: Floats,
    ceiling: Ceiling,
    *,
    budget: float,
    least: float,
    is_cheapest: bool,
    time_limit_s: float,
) -> Verdict:
    """Among the choices within `budget` that cover at least `least`: the widest or the cheapest.

    One such choice must exist. The ceiling settles most candidates before the solver starts.
    """
    most, worth = ceiling.within(costs, budget)
    is_settled = np.abs(worth) > most - least + _DOUBT
    built, free = np.flatnonzero(is_settled & (worth > 0)).tolist(), np.flatnonzero(~is_settled)
    part, spent = cover.among(free.tolist(), built), float(costs[built].sum())
    if not len(part.weights):
        return Verdict(built, spent if is_cheapest else part.base, True)
    if not time_limit_s or np.bitwise_count(part.bits).sum() > MOST_ENTRIES:
        return Verdict(None, None, False)

    # The unknowns: whether each site is built, then whether each patch is covered.
    patches, unit = len(part.weights), float(costs[free].mean()) or 1.0
    covers = sparse.csr_array(np.unpackbits(part.bits, axis=0, count=part.count).T, dtype=float)
    price = np.append(costs[free] / unit, np.zeros(patches))
    gain = np.append(np.zeros(part.count), part.weights * _SCALE)
    result = milp(
        price if is_cheapest else -gain,
        integrality=np.arange(len(price)) < part.count,
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(sparse.hstack([covers, -sparse.eye_array(patches)]), lb=0),
            LinearConstraint(gain, lb=(least - _DOUBT - part.base) * _SCALE)
            if is_cheapest
            else LinearConstraint(price, ub=(budget - spent) / unit),
        ],
        options={"time_limit": time_limit_s, "mip_rel_gap": 0},
    )
    if result.x is None:
        return Verdict(None, None, False)
    bound = result.mip_dual_bound
    bound = spent + bound * unit if is_cheapest else part.base - bound / _SCALE
    return Verdict(built + free[result.x[: part.count] > 0.5].tolist(), bound, result.status == 0)
