import warnings

import numpy as np
import pytest

from eclipse import radio
from eclipse.errors import EclipseWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::eclipse.errors.EclipseWarning")


@pytest.mark.parametrize(
    ("scenario", "distance_m", "ghz", "options", "loss_db"),
    [
        ("A1", 100, 2, {"los": True}, 76.24),
        ("B1", 100, 3.5, {"los": True}, 83.30),
        ("B1", 500, 3.5, {"los": True}, 105.69),
        ("B1", 100, 3.5, {"los": False, "cross_distance_m": 50}, 114.33),
        ("B1", 100, 3.5, {"los": False, "cross_distance_m": 9}, 83.30),
        ("B2", 50, 3.5, {"los": False, "cross_distance_m": 100}, 114.33),
        ("C2", 100, 3.5, {"los": True}, 87.90),
        ("C2", 500, 3.5, {"los": False}, 135.52),
        ("C3", 500, 3.5, {"los": False}, 135.52),
        ("C1", 500, 3.5, {"los": False}, 132.52),
        ("C4", 490, 3.5, {"los": False, "indoor_distance_m": 10}, 135.52 + 17.4 + 5 - 1.2),
        ("B4", 92, 3.5, {"los": True, "indoor_distance_m": 8, "incidence_deg": 60}, 83.30 + 21.75),
        # At 5 GHz and whole decades, each law is a sum of its coefficients.
        ("A1", 10, 5, {"los": False, "walls": 3, "wall_kind": "heavy"}, 36.8 + 43.8 + 24),
        (
            "A1",
            10,
            5,
            {"los": False, "walls": 3, "room_to_room": True, "floors": 2},
            66.4 + 15 + 21,
        ),
        ("A2", 10, 5, {"los": True, "incidence_deg": 0}, 22.7 + 41 + 14),
        ("B3", 10, 5, {"los": True}, 13.9 + 64.4),
        ("B3", 10, 5, {"los": False}, 37.8 + 36.5),
        ("B5a", 100, 5, {"los": True}, 47 + 42.5),
        ("B5c", 1000, 5, {"los": True}, 68.1 + 41),
        ("B5f", 100, 5, {"los": False}, 47 + 57.5),
        ("C1", 100, 5, {"los": True}, 47.6 + 41.2),
        ("D1", 1000, 5, {"los": False, "ms_height_m": 2.5}, 75.3 + 55.4 - 0.91 - 0.9),
        ("d2A", 100, 5, {"los": True}, 43 + 44.2),
    ],
)
def test_winner2_values(scenario, distance_m, ghz, options, loss_db):
    found_db = radio.winner2_path_loss_db(scenario, distance_m, ghz * 1e9, **options)
    assert found_db == pytest.approx(loss_db, abs=0.006)


@pytest.mark.parametrize(
    ("scenario", "knee_m"), [("B1", 210), ("C1", 1750), ("C2", 560), ("D1", 2240)]
)
def test_slopes_meet_at_the_breakpoint(scenario, knee_m):
    assert radio.winner2_breakpoint_m(scenario, 3.5e9) == pytest.approx(knee_m)
    distance_m = knee_m * np.array([0.99999, 1.00001, 2.00002])
    before, after, twice = radio.winner2_path_loss_db(scenario, distance_m, 3.5e9, los=True)
    assert abs(after - before) < 0.05
    assert twice - after == pytest.approx(40 * np.log10(2))


def test_states_and_sigma_broadcast():
    distance_m, los = [100, 900, 500], [True, True, False]
    assert radio.winner2_sigma_db("C2", distance_m, 3.5e9, los=los).tolist() == [4, 6, 8]
    loss_db = radio.winner2_path_loss_db("C2", distance_m, 3.5e9, los=los)
    assert loss_db[[0, 2]] == pytest.approx([87.90, 135.52], abs=0.006)
    assert (
        radio.winner2_sigma_db("A1", 9, 5e9, los=False, room_to_room=True, wall_kind="heavy") == 8
    )


def test_los_probability():
    for scenario in ("A1", "B1", "B3", "C1", "C2", "D1"):
        probability = radio.winner2_los_probability(scenario, np.linspace(0, 3000, 3001))
        assert probability[0] == 1
        assert (np.diff(probability) <= 1e-15).all()
        assert 0 <= probability[-1] < 0.06
    assert radio.winner2_los_probability("A1", 10) == pytest.approx(0.1823, abs=1e-4)
    assert radio.winner2_los_probability("B1", 36) == pytest.approx(0.5 + 0.5 / np.e)
    assert radio.tr38901_los_probability("UMi", 36) == pytest.approx(0.5 + 0.5 / np.e)
    low, high = radio.tr38901_los_probability("UMa", 100, ut_height_m=[1.5, 23])
    assert high / low == pytest.approx(1 + 1.25 * np.exp(-2 / 3))


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("Z9", {"los": True}, "Choose from A1"),
        ("B1", {"los": False}, "cross_distance_m"),
        ("B1", {"los": True, "ms_height_m": 1}, "above"),
        ("B5a", {"los": False}, "no NLOS law"),
        ("C2", {"los": True, "walls": 2}, "belongs to"),
        ("B3", {"los": True, "bs_height_m": 4}, "does not depend"),
    ],
)
def test_winner2_refusals(scenario, options, message):
    with pytest.raises(InputError, match=message):
        radio.winner2_path_loss_db(scenario, 60, 3.5e9, **options)


def test_out_of_range_use_warns_once():
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("default")
        for ghz in (0.9, 28):
            radio.winner2_path_loss_db("C2", [ghz / 10, 100], ghz * 1e9, los=True)
    assert ["2 to 6 GHz" in str(warning.message) for warning in shown] == [True, False]


def test_tr38901_values():
    for scenario, losses_db in (("UMi", [85.31, 104.64]), ("UMa", [83.14, 103.04])):
        found_db = radio.tr38901_path_loss_db(scenario, 100, 3.5e9, los=[True, False])
        assert found_db == pytest.approx(losses_db, abs=0.006)
    far_db = 32.4 + 40 * np.log10(np.hypot(900, 8.5)) + 20 * np.log10(3.5)
    far_db -= 9.5 * np.log10(210**2 + 8.5**2)
    assert radio.tr38901_path_loss_db("UMi", 900, 3.5e9, los=True) == pytest.approx(far_db)


@pytest.mark.parametrize("scenario", ["C1", "C2"])
def test_winner_plus_joins_winner2_and_its_own_bands(scenario):
    def loss_db(hz):
        return radio.winner_plus_path_loss_db(scenario, 400, hz, los=False)

    assert loss_db(3e9) == pytest.approx(
        radio.winner2_path_loss_db(scenario, 400, 3e9, los=False), abs=0.01
    )
    for edge_hz in (1.5e9, 2e9):
        assert loss_db(edge_hz - 1) == pytest.approx(loss_db(edge_hz), abs=0.01)


@pytest.mark.parametrize("scenario", radio.MAP_SCENARIOS)
def test_maps_are_continuous_ordered_and_reciprocal(scenario):
    warnings.simplefilter("ignore", EclipseWarning)
    rng = np.random.default_rng(3)
    distance_m = np.append(0, np.geomspace(1e-6, 3e4, 4000))
    for _ in range(40):
        hz, (tx_m, rx_m) = 10 ** rng.uniform(8, 11), 10 ** rng.uniform(-1, 2.7, 2)
        rx_m = rng.choice([tx_m, rx_m])
        los_db, nlos_db = (
            radio.map_path_loss_db(scenario, distance_m, hz, tx_m, rx_m, los)
            for los in (True, False)
        )
        free_db = radio.free_space_loss_db(np.hypot(distance_m, tx_m - rx_m), hz)
        assert (los_db >= free_db - 1e-9).all()
        assert (nlos_db >= los_db).all()
        assert -1e-9 < np.diff([los_db, nlos_db]).min() <= np.diff([los_db, nlos_db]).max() < 0.2
        assert (
            nlos_db == radio.map_path_loss_db(scenario, distance_m, hz, rx_m, tx_m, False)
        ).all()


def test_maps_use_the_model_of_the_band():
    names = [radio.model_name("b1", hz) for hz in (0.9e9, 2e9, 6e9, 28e9)]
    assert names == ["WINNER+ B1", "WINNER II B1", "WINNER II B1", "TR 38.901 UMi"]
    slant_m = np.hypot(500, 23.5)
    for hz, expected_db in (
        (0.9e9, radio.winner_plus_path_loss_db("C2", slant_m, 0.9e9, los=False)),
        (3.5e9, radio.winner2_path_loss_db("C2", slant_m, 3.5e9, los=False)),
        (28e9, radio.tr38901_path_loss_db("UMa", 500, 28e9, los=False)),
    ):
        found_db = radio.map_path_loss_db("C2", [0, 500], hz, 25, 1.5, False)
        assert found_db[1] == pytest.approx(expected_db)
    assert radio.map_sigma_db("B1", 28e9, False) == 7.82
    assert radio.decorrelation_m("C2", 28e9, True) == 37


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("B1", 50, 2e8, 6, 1.5), "0.45 to 6 GHz"),
        (("B1", 50, 3e9, 6, 0.5), "lower antenna"),
        (("C2", 50, 3e9, 300, 1.5), "higher antenna"),
        (("C2", 9000, 3e9, 30, 1.5), "5 km"),
        (("D1", 50, 28e9, 30, 1.5), "stands in"),
    ],
)
def test_maps_warn_outside_their_model(arguments, message):
    with pytest.warns(EclipseWarning, match=message):
        radio.map_path_loss_db(*arguments, True)


def test_mirrored_and_scattered_decay():
    assert np.diff(radio.mirrored_loss_db([10, 100], [30, 300], 1e9)) == pytest.approx(20)
    assert np.diff(radio.scattered_loss_db([10, 100], [30, 300], 1e9)) == pytest.approx(40)
    assert radio.mirrored_loss_db(400, 600, 1e9) == pytest.approx(92.45, abs=0.005)
