from itertools import combinations

import numpy as np
import pytest

import eclipse
from eclipse.studies.selection.cover import Reach
from eclipse.studies.selection.screening import screen, traced_for
from tests.studies.network.town import cell
from tests.studies.selection.test_select import write_posts


@pytest.mark.parametrize(("seed", "bias"), [(0, 1), (1, 0.9), (2, 1.1), (3, 0.8)])
def test_the_bound_holds_for_drafts_that_err_either_way(seed, bias):
    rng = np.random.default_rng(seed)
    places, posts, radii = rng.random((1500, 2)), rng.random((90, 2)), rng.uniform(0.25, 0.4, 90)
    distances = np.linalg.norm(places - posts[:, None], axis=2) / radii[:, None]
    full, drafts = distances < 1, distances < bias * rng.normal(1, 0.04, distances.shape)
    reach = Reach.empty(90, np.full(1500, 100 / 1500))

    def learn(rows, known=full):
        for row in rows:
            reach.note(row, known[row])

    learn(range(90), drafts)
    found = screen(reach, 2, learn)
    best, best_traced = (
        100 * max((one | other).mean() for one, other in combinations(rows, 2))
        for rows in (full, full[found.traced])
    )
    assert len(found.traced) == traced_for(2) < 45
    assert best - 0.5 <= best_traced <= best <= found.upper_bound < 100


@pytest.mark.parametrize("model", [{"method": "raytrace", "diffraction": False}, {}])
def test_a_long_list_is_screened_and_loses_little(town, tmp_path, solved, model):
    plan = town.replace(
        transmitters=[cell("T", 0, 0)],
        model=eclipse.Model(max_interactions=1, ray_spacing_deg=2, **model),
    )
    places = [(x + 1, y) for x in range(60, 301, 60) for y in range(15, 230, 20)]
    posts, steps = write_posts(tmp_path / "posts.csv", places), []
    question = {"threshold_dbm": -75, "count": 2}
    quick = eclipse.select_sites(plan, posts, progress=lambda *step: steps.append(step), **question)
    assert len(solved) == 55 + quick.record["traced_in_full"] == 55 + traced_for(2)
    assert steps == [(done, len(solved)) for done in range(1, len(solved) + 1)]
    again = eclipse.predict(quick.plan)
    np.testing.assert_array_equal(again.received_power_dbm, quick.coverage.received_power_dbm)

    full = eclipse.select_sites(plan, posts, trace_all=True, **question).record
    assert full["optimal"] and full["traced_in_full"] == 55 and not quick.record["optimal"]
    best = full["coverage_percent"]
    assert best - 0.5 <= quick.record["coverage_percent"] <= best
    assert best <= quick.record["upper_bound_percent"]
