"""Field strength and its limits, against closed forms and the guidelines' table."""

import numpy as np
import pytest

from eclipse import InputError
from eclipse.radio import (
    compliance_distance_m,
    exposure_limit_v_m,
    exposure_share,
    field_strength_v_m,
    free_space_loss_db,
)


def test_the_field_in_free_space_is_the_root_of_30_eirp_over_the_distance():
    random = np.random.default_rng(1)
    eirp_w, distance_m, frequency_hz = 10 ** random.uniform([-1, 0, 8], [4, 4, 11], (50, 3)).T
    power_dbm = 10 * np.log10(eirp_w) + 30 - free_space_loss_db(distance_m, frequency_hz)
    expected_v_m = np.sqrt(30 * eirp_w) / distance_m
    assert field_strength_v_m(power_dbm, frequency_hz) == pytest.approx(expected_v_m)


@pytest.mark.parametrize(
    ("mhz", "v_m"),
    [(100, 27.7), (400, 27.7), (900, 41.25), (1800, 58.34), (3500, 61.4), (6e4, 61.4)],
)
def test_public_reference_levels(mhz, v_m):
    assert exposure_limit_v_m(mhz * 1e6) == pytest.approx(v_m, abs=0.01)


def test_shares_are_of_power_and_a_given_limit_holds_at_every_frequency():
    assert exposure_share(41.25 / 2, 900e6) == pytest.approx(0.25)
    assert exposure_share(3, [900e6, 28e9], limit_v_m=6) == pytest.approx([0.25, 0.25])
    with pytest.raises(InputError, match="limit_v_m"):
        exposure_limit_v_m(900e6, 0)


def test_a_kilowatt_falls_to_ten_watts_a_square_metre_at_the_compliance_distance():
    assert compliance_distance_m(60, 3.5e9) == pytest.approx(np.sqrt(1000 / (4 * np.pi * 10)))
    assert compliance_distance_m(60, 3.5e9, 6) == pytest.approx(np.sqrt(30_000) / 6)
