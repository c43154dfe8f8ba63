import numpy as np
import pytest

from eclipse import radio


def test_entry_loss():
    assert radio.entry_loss_db("low", 3.5e9, rx_height_m=1.5) == pytest.approx(12.70, abs=0.005)
    assert radio.entry_loss_db("high", 3.5e9, rx_height_m=1.5) == pytest.approx(27.50, abs=0.005)
    assert radio.entry_loss_db("wood", 3.5e9, rx_height_m=1.5) == pytest.approx(9.33, abs=0.005)
    assert radio.entry_loss_db("C4", 3.5e9, rx_height_m=[3, 60]) == pytest.approx([15, 0])
    angles_deg = np.arange(0.05, 90, 0.1)
    by_angle_db = radio.entry_loss_db("B4", 3.5e9, rx_height_m=1.5, incidence_deg=angles_deg)
    assert by_angle_db[[0, -1]] == pytest.approx([14, 29], abs=0.03)
    assert radio.entry_loss_db("B4", 3.5e9, rx_height_m=1.5) == pytest.approx(by_angle_db.mean())


def test_gas_loss_matches_another_implementation():
    # ITU-Rpy 0.4.0, P.676-12 line by line, at 1013.25 hPa, 15 °C and 7.5 g/m³.
    ghz = [1, 10, 22.235, 28, 39, 50, 60, 70, 100]
    expected = [0.00544, 0.0142, 0.19227, 0.10176, 0.12335, 0.38843, 14.77832, 0.51399, 0.45806]
    assert radio.gas_loss_db_per_km(np.multiply(ghz, 1e9)) == pytest.approx(expected, rel=2e-3)


def test_foliage_loss_rises_through_the_measured_points():
    assert radio.foliage_loss_db_per_m([949e6, 2117.5e6]) == pytest.approx([0.17, 0.34])
    assert (np.diff(radio.foliage_loss_db_per_m(np.geomspace(1e8, 2.9e10, 200))) > 0).all()


def test_shadowing_is_gaussian_with_exponential_correlation():
    field = radio.shadowing_field(np.arange(0, 3000, 2), np.arange(0, 2400, 2), 20, seed=4)
    assert field.shape == (1200, 1500)
    assert field.std() == pytest.approx(1, abs=0.02)
    assert np.mean(field - field.mean() > 1.2816) == pytest.approx(0.1, abs=0.01)
    for rows, columns in ((0, 3), (10, 0), (6, 8), (0, 30)):
        product = field[rows:, columns:] * field[: 1200 - rows, : 1500 - columns]
        assert product.mean() == pytest.approx(np.exp(-np.hypot(rows, columns) / 10), abs=0.04)


def test_shadowing_means_scatter_about_zero_as_a_gaussian_field_does():
    axis_m = np.arange(0, 1000, 10)
    means = [radio.shadowing_field(axis_m, axis_m, 20, seed).mean() for seed in range(150)]
    # The correlation integrates to 2π·d² over the plane.
    assert np.sqrt(np.mean(np.square(means))) == pytest.approx(np.sqrt(2 * np.pi) * 0.02, rel=0.15)


def test_shadowing_depends_on_position_and_seed_alone():
    x_m, y_m = 25_496_900.5 + np.arange(300), 6_672_900.5 - np.arange(200)
    whole = radio.shadowing_field(x_m, y_m, 12, 7)
    assert (radio.shadowing_field(x_m[101:138], y_m[9:10], 12, 7) == whole[9:10, 101:138]).all()
    other = radio.shadowing_field(x_m, y_m, 12, 8)
    assert abs(np.corrcoef(whole.ravel(), other.ravel())[0, 1]) < 0.2
