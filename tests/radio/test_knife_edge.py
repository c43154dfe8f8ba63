import numpy as np
import pytest
from scipy.integrate import quad

from eclipse import radio
from eclipse.errors import InputError

WAVELENGTH_M = 0.1
FREQUENCY_HZ = 299_792_458 / WAVELENGTH_M


@pytest.mark.parametrize("nu", [-3, -1, 0, 0.7, 2.4, 5])
def test_gain_is_the_fresnel_integral(nu):
    head = (
        np.sign(nu) * quad(lambda t: np.exp(-0.5j * np.pi * t**2), 0, abs(nu), complex_func=True)[0]
    )
    assert radio.knife_edge_gain(nu) == pytest.approx(0.5 - (1 + 1j) / 2 * head, abs=1e-9)


def test_published_losses():
    assert radio.knife_edge_loss_db(0) == pytest.approx(6.02, abs=0.005)
    assert radio.knife_edge_loss_db([1, 2.4, -0.8], "itu") == pytest.approx(
        [13.93, 20.54, 0], abs=0.005
    )
    deep_db = 20 * np.log10(np.sqrt(2) * np.pi * 1e6)
    assert radio.knife_edge_loss_db(1e6) == pytest.approx(deep_db)


@pytest.mark.parametrize(("method", "limit_db"), [("lee", 0.75), ("itu", 0.15)])
def test_approximations_follow_the_exact_loss(method, limit_db):
    nu = np.linspace(-0.77, 20, 5000)
    error_db = radio.knife_edge_loss_db(nu, method) - radio.knife_edge_loss_db(nu)
    assert np.abs(error_db).max() < limit_db


@pytest.mark.parametrize("height_m", [-2, 3])
def test_both_forms_of_nu_agree_at_small_angles(height_m):
    excess_m = np.sign(height_m) * (np.hypot(300, height_m) + np.hypot(500, height_m) - 800)
    assert radio.fresnel_parameter_from_excess(excess_m, FREQUENCY_HZ) == pytest.approx(
        radio.fresnel_parameter(height_m, 300, 500, FREQUENCY_HZ), rel=1e-4
    )


def itu_db(height_m, d1_m, d2_m):
    nu = height_m * np.sqrt(2 * (d1_m + d2_m) / (WAVELENGTH_M * d1_m * d2_m))
    return 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1)


def test_two_screens():
    profile = [0, 100, 300, 400], [0, 12, 9, 0], FREQUENCY_HZ
    assert radio.deygout_loss_db(*profile) == pytest.approx(
        itu_db(12, 100, 300) + itu_db(5, 200, 100)
    )
    apex_m = 400 * 0.09 / 0.21
    assert radio.bullington_loss_db(*profile) == pytest.approx(
        itu_db(0.12 * apex_m, apex_m, 400 - apex_m)
    )


@pytest.mark.parametrize("loss_db", [radio.deygout_loss_db, radio.bullington_loss_db])
def test_profiles(loss_db):
    assert loss_db([0, 100], [5, 5], FREQUENCY_HZ) == 0
    assert loss_db([0, 50, 100], [20, 0, 20], FREQUENCY_HZ) == 0
    assert loss_db([0, 40, 100], [0, 14, 10], FREQUENCY_HZ) == pytest.approx(itu_db(10, 40, 60))
    rng = np.random.default_rng(1)
    for _ in range(30):
        distance_m, height_m = np.sort(rng.uniform(0, 900, 12)), rng.uniform(0, 30, 12)
        assert loss_db(distance_m, height_m, FREQUENCY_HZ) == pytest.approx(
            loss_db(900 - distance_m[::-1], height_m[::-1], FREQUENCY_HZ)
        )
    with pytest.raises(InputError, match="rising distances"):
        loss_db([0, 5, 5], [0, 1, 0], FREQUENCY_HZ)
