"""Rain, against the table of ITU-R P.838-3 and the `itur` package, version 0.4."""

import pytest

from eclipse import EclipseWarning, InputError
from eclipse.radio import rain_fade_db, rain_loss_db_per_km


@pytest.mark.parametrize(
    ("ghz", "slant_deg", "k", "alpha"),
    [
        (10, 90, 0.01217, 1.2571),
        (10, 0, 0.01129, 1.2156),
        (30, 90, 0.2403, 0.9485),
        (30, 0, 0.2291, 0.9129),
        (60, 90, 0.8606, 0.7656),
        (60, 0, 0.8515, 0.7486),
    ],
)
def test_the_loss_a_kilometre_follows_the_published_coefficients(ghz, slant_deg, k, alpha):
    found = rain_loss_db_per_km(ghz * 1e9, [1, 50], slant_deg=slant_deg)
    assert found == pytest.approx([k, k * 50**alpha], rel=5e-4)


@pytest.mark.parametrize(
    ("distance_m", "ghz", "mm_h", "percent", "slant_deg", "fade_db"),
    [
        (100, 60, 42, 99.99, 0, 3.4865),
        (500, 60, 42, 99.999, 0, 25.1548),
        (2000, 80, 22, 99.9, 90, 7.9319),
        (8000, 23, 95, 99.99, 45, 52.5462),
        (40_000, 7.5, 63, 99, 90, 1.5308),
        (500, 60, 0, 99.99, 0, 0),
    ],
)
def test_the_fade_of_a_link_agrees_with_itur(distance_m, ghz, mm_h, percent, slant_deg, fade_db):
    how = {"availability_percent": percent, "slant_deg": slant_deg}
    assert rain_fade_db(distance_m, ghz * 1e9, mm_h, **how) == pytest.approx(fade_db, abs=1e-4)


def test_availabilities_outside_the_model():
    with pytest.warns(EclipseWarning, match="99 to 99.999"):
        rain_fade_db(100, 60e9, 42, availability_percent=95)
    with pytest.raises(InputError, match="availability_percent"):
        rain_fade_db(100, 60e9, 42, availability_percent=100)
