from itertools import product

import numpy as np
import pytest
from scipy.special import j0

from eclipse import link
from eclipse.errors import InputError


@pytest.mark.parametrize(
    ("elements", "users", "ebn0_db"), [(2, 2, [10, 20]), (3, 2, [6, 12]), (4, 2, [3, 7])]
)
def test_zero_forcing_has_diversity_n_minus_m_plus_1(elements, users, ebn0_db):
    channel, order = link.RayleighArray(elements, users), elements - users + 1
    zf = link.simulate_array_ber("bpsk", ebn0_db, channel, receiver="zf", errors=400, rng=1)
    assert zf.ber == pytest.approx(link.rayleigh_ber("bpsk", ebn0_db, diversity=order), rel=0.15)
    decades = np.log10(link.rayleigh_ber("bpsk", [40, 50], diversity=order))
    assert decades[0] - decades[1] == pytest.approx(order, abs=0.01)
    ml = link.simulate_array_ber("bpsk", ebn0_db, channel, receiver="ml", max_bits=100_000, rng=1)
    assert (ml.high < zf.low).all()


def test_maximum_likelihood_is_the_brute_force_search():
    rng, points = np.random.default_rng(2), link.Modulation("qpsk").constellation
    channels = link.RayleighArray(2, 3).draw(40, rng=rng)
    received = rng.standard_normal((40, 2, 2)) @ [1, 1j]

    def search(channel, x):
        return min(
            product(range(4), repeat=3), key=lambda s: np.linalg.norm(x - channel @ points[list(s)])
        )

    assert (
        link.detect("ml", channels, received, "qpsk") == list(map(search, channels, received))
    ).all()
    fixed = [search(channels[0], x) for x in received]
    assert (link.detect("ml", channels[0], received, "qpsk") == fixed).all()


def test_the_tolerance_is_absolute():
    matrix = np.diag([100.0, 2.0, 0.5])
    assert link.pseudo_inverse(matrix, tolerance=1) == pytest.approx(np.diag([0.01, 0.5, 0]))
    wide = link.RayleighArray(3, 5).draw(4, rng=0)
    assert link.pseudo_inverse(wide) == pytest.approx(np.linalg.pinv(wide))


def test_mmse_lies_between_zero_forcing_and_the_matched_filter():
    channel = link.RayleighArray(5, 3).draw(1, rng=3)[0]
    for noise_power, limit in ((1e-10, "zf"), (1e10, "mf")):
        mmse = link.combining_matrix("mmse", channel, noise_power=noise_power)
        assert mmse == pytest.approx(link.combining_matrix(limit, channel), abs=1e-7)
    textbook = np.linalg.solve(channel.conj().T @ channel + 0.5 * np.eye(3), channel.conj().T)
    unbiased = textbook / np.diag(textbook @ channel)[:, np.newaxis]
    assert link.combining_matrix("mmse", channel, noise_power=0.5) == pytest.approx(unbiased)


def test_any_given_channel_is_scaled_and_matches_theory():
    stack = 1e-6 * link.RayleighArray(4, 2).draw(6, rng=4)
    for channel in (stack, stack[0]):
        curve = link.simulate_array_ber("16qam", 0, channel, errors=4000, rng=4)
        assert curve.ber == pytest.approx(curve.theory, rel=0.05)
    alone = link.simulate_array_ber(
        "qpsk", -6, link.steering_matrix(8, [40]), receiver="mf", errors=4000, rng=4
    )
    assert alone.ber[0] == pytest.approx(link.awgn_ber("qpsk", -6 + 10 * np.log10(8)), rel=0.05)


def test_four_close_users_are_worst_at_four_elements():
    def ber(elements):
        channel = link.steering_matrix(elements, [30, 40, 50, 60])
        return link.simulate_array_ber("bpsk", 10, channel, receiver="ls", rng=5).ber[0]

    assert max(range(2, 11), key=ber) == 4


def test_distant_geometry_gives_the_steering_vector():
    elements_m = np.outer(np.arange(6) * 0.05, [1, 0, 0])
    user_m = 1e5 * np.array([[np.cos(0.7), np.sin(0.7), 0]])
    channel = link.geometric_channel(elements_m, user_m, 299_792_458 / 0.1)
    assert channel / channel[0] == pytest.approx(link.steering_matrix(6, np.degrees(0.7)), abs=1e-4)
    assert abs(channel[0, 0]) == pytest.approx(0.1 / (4 * np.pi * 1e5))


def test_correlation_against_spacing():
    spacing = np.linspace(0, 60, 301)
    assert link.antenna_correlation(spacing) == pytest.approx(j0(2 * np.pi * spacing), abs=1e-6)
    matrix = link.correlation_matrix(4, angle_deg=50, spread_deg=30)
    waves = link.steering_matrix(4, np.linspace(35, 65, 20_001))
    assert matrix == pytest.approx(waves @ waves.conj().T / 20_001, abs=1e-3)
    draws = link.RayleighArray(4, 1, correlation=matrix).draw(40_000, rng=6)[..., 0]
    assert draws.T @ draws.conj() / 40_000 == pytest.approx(matrix, abs=0.02)


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        (link.RayleighArray(64, 9), {"receiver": "ml"}, "2\\^18 vectors"),
        (link.RayleighArray(2, 3), {}, "an element for each"),
        (link.steering_matrix(4, [60, -60]), {}, "cannot separate"),
        (link.RayleighArray(2, 2), {"tolerance": 0.1}, "belongs to the ls"),
        (np.zeros((2, 2)), {}, "all zeros"),
    ],
)
def test_refusals(channel, options, message):
    with pytest.raises(InputError, match=message):
        link.simulate_array_ber("qpsk", 0, channel, **options)
