"""The optimiser against brute force, on made-up maps."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import eclipse
from eclipse.studies.network.spectrum import Spectrum
from eclipse.studies.selection import chooser
from eclipse.studies.selection.bounds import find_ceiling
from eclipse.studies.selection.chooser import Chooser
from eclipse.studies.selection.cover import Cover
from eclipse.studies.selection.exact import solve
from eclipse.studies.selection.interference import Interfered

SITES = 11
SETS = [list(one) for size in range(SITES + 1) for one in combinations(range(SITES), size)]


def problem(seed, sites=SITES, cells=60, density=0.25):
    rng = np.random.default_rng(seed)
    covers, weights = rng.random((sites, cells)) < density, rng.dirichlet(np.ones(cells)) * 100
    costs = (np.ones(sites), rng.integers(0, 6, sites) * 50.0, rng.uniform(1, 3, sites))[seed % 3]
    return covers, weights, costs


@pytest.mark.parametrize("seed", range(9))
def test_both_questions_get_the_answer_of_brute_force(seed):
    covers, weights, costs = problem(seed)
    values = np.array([weights[covers[one].any(axis=0)].sum() for one in SETS])
    sizes, prices = np.array([(len(one), costs[one].sum()) for one in SETS]).T
    count, target = 1 + seed % 5, values.max() * (0.7, 0.9, 1)[seed // 3]
    widest, cheapest = values[sizes == count].max(), prices[values >= target - 1e-9].min()

    for time_limit_s in (0, 30):  # without HiGHS, the bounds must hold all the same
        choose = Chooser(Cover.of(covers, weights), None, costs, time_limit_s)
        best, cheap = choose.best(count), choose.cheapest(target)
        assert len(set(best.sites)) == count and best.upper_bound >= widest - 1e-9
        assert weights[covers[cheap.sites].any(axis=0)].sum() >= target - 1e-9
        assert cheap.least_cost <= cheapest + 1e-9
        assert cheap.upper_bound >= values[prices <= costs[cheap.sites].sum()].max() - 1e-9
    assert best.is_best and cheap.is_best
    assert weights[covers[best.sites].any(axis=0)].sum() == pytest.approx(widest)
    assert costs[cheap.sites].sum() == pytest.approx(cheapest)


@pytest.mark.parametrize("seed", range(3))
def test_highs_finds_the_best_from_a_poor_start(seed):
    covers, weights, _ = problem(seed, sites=24, cells=80, density=0.15)
    cover, each = Cover.of(covers, weights), np.ones(24)
    ceiling, poor = find_ceiling(cover, each, 4, range(4)), cover.value(range(4))
    verdict = solve(cover, each, ceiling, budget=4, least=poor, is_cheapest=False, time_limit_s=30)
    widest = (covers[list(combinations(range(24), 4))].any(axis=1) @ weights).max()
    assert verdict.is_proven and poor < widest
    assert (cover.value(verdict.sites), verdict.bound) == pytest.approx((widest, widest))


def test_the_ceiling_is_close_above_the_linear_programme():
    covers, weights, _ = problem(0, sites=70, cells=300, density=0.08)
    rows = np.block([[-1.0 * covers.T, np.eye(300)], [np.ones(70), np.zeros(300)]])
    relaxed = -linprog(
        np.r_[np.zeros(70), -weights], rows, np.r_[np.zeros(300), 8], bounds=(0, 1)
    ).fun
    ceiling = find_ceiling(Cover.of(covers, weights), np.ones(70), 8, range(8))
    assert relaxed <= ceiling.within(np.ones(70), 8)[0] < 1.005 * relaxed


def interfered(seed):
    """Eight candidates and one site that stays, on two channels that half overlap."""
    rng = np.random.default_rng(seed)
    power_dbm, weights = rng.normal(-95, 12, (9, 80)), np.full(80, 1.25)
    carriers, loads = rng.choice([3500, 3510], 9), rng.uniform(0.3, 1, 9)
    cells = [
        eclipse.Transmitter(name="A", x=0, y=0, height_m=6, frequency_mhz=mhz, load=load)
        for mhz, load in zip(carriers.tolist(), loads.tolist(), strict=True)
    ]
    power_mw = 10 ** (power_dbm / 10)
    heard = np.where(carriers == carriers[:, None], 1, 0.5) * loads * (1 - np.eye(9))

    def value(chosen):
        on = [*chosen, 8]
        sinr = power_mw[on] / (heard[np.ix_(on, on)] @ power_mw[on] + 10**-9.39647)
        best = power_mw[on].argmax(axis=0), np.arange(80)
        return weights[(power_dbm[on][best] >= -90) & (sinr[best] >= 10**0.3)].sum()

    spectrum = Spectrum(cells, eclipse.Network())
    network = Interfered(power_mw.astype("f4"), power_dbm >= -90, weights, spectrum, 8, 3)
    stays = power_dbm[8] >= -90
    return Cover.of((power_dbm[:8] >= -90) & ~stays, weights, weights[stays].sum()), network, value


@pytest.mark.parametrize("seed", range(3))
def test_with_an_sinr_floor_small_cases_are_exact_and_large_ones_bounded(seed, monkeypatch):
    cover, network, value = interfered(seed)
    assert network.swaps([0, 1])[0, 2:] == pytest.approx([value([1, new]) for new in range(2, 8)])
    widest = max(map(value, combinations(range(8), 3)))
    choose = Chooser(cover, network, np.ones(8), 30)
    assert value(choose.best(3).sites) == widest
    assert len(choose.cheapest(widest).sites) <= 3
    with pytest.raises(eclipse.InputError, match="cannot be reached"):
        choose.cheapest(cover.most)

    monkeypatch.setattr(chooser, "_MOST_SETS", 0)
    searched = choose.best(3)
    assert 0.95 * widest <= value(searched.sites) <= widest <= searched.upper_bound
    assert value(choose.cheapest(0.9 * widest).sites) >= 0.9 * widest
    with pytest.raises(eclipse.InputError, match="that the search finds"):
        choose.cheapest(cover.most)
