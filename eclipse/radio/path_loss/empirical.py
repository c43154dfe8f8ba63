"""Empirical path loss for maps: the model that suits the band, with a value for every pixel."""

import numpy as np
from numpy.typing import ArrayLike

from eclipse.errors import warn
from eclipse.radio.free_space import free_space_loss_db, wavelength_m
from eclipse.radio.path_loss import tr38901, winner2_table, winner_plus
from eclipse.radio.validity import Floats, not_negative, one_of, positive, warn_outside

MAP_SCENARIOS = ("B1", "C1", "C2", "D1")

_WINNER2_FROM_HZ = 2e9
_TR38901_ABOVE_HZ = 6e9
_TR38901_SCENARIO = {"B1": "UMi", "C1": "UMa", "C2": "UMa", "D1": "UMa"}
# WINNER gives typical heights only. These limits keep its logarithms and slopes meaningful.
_BS_HEIGHTS_M = (1.5, 150.0)
_MS_HEIGHTS_M = tr38901.UT_HEIGHTS_M
# LOS, NLOS
_DECORRELATION_M = {
    "B1": (14.0, 12.0),
    "C1": (40.0, 50.0),
    "C2": (45.0, 50.0),
    "D1": (40.0, 120.0),
    "UMi": (10.0, 13.0),
    "UMa": (37.0, 50.0),
}


def model_name(scenario: str, frequency_hz: float) -> str:
    """The model that maps use in this band, such as "WINNER II B1" or "TR 38.901 UMi"."""
    scenario = _scenario_in_band(scenario, frequency_hz)
    if scenario in tr38901.SCENARIOS:
        return f"TR 38.901 {scenario}"
    return f"{'WINNER+' if frequency_hz < _WINNER2_FROM_HZ else 'WINNER II'} {scenario}"


def map_path_loss_db(
    scenario: str,
    distance_2d_m: ArrayLike,
    frequency_hz: float,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    los: bool,
) -> Floats:
    """Median loss, finite and continuous from distance 0, and never below free space.

    Distances and heights broadcast. The higher end counts as the base station, so swapping the
    ends changes nothing.
    """
    used = _scenario_in_band(scenario, frequency_hz)
    distance_2d_m = not_negative("distance_2d_m", distance_2d_m)
    ends_m = not_negative("tx_height_m", tx_height_m), not_negative("rx_height_m", rx_height_m)
    high_m, low_m = np.maximum(*ends_m), np.minimum(*ends_m)
    _warn_outside_model(scenario, frequency_hz, distance_2d_m, high_m, low_m, los)

    nearest_m = wavelength_m(frequency_hz) / (4 * np.pi)
    distance_m = np.maximum(np.sqrt(distance_2d_m**2 + (high_m - low_m) ** 2), nearest_m)
    bs_m, ms_m = np.clip(high_m, *_BS_HEIGHTS_M), np.clip(low_m, *_MS_HEIGHTS_M)
    los_law = tr38901.los_db if used in tr38901.SCENARIOS else winner_plus.los_db
    loss_db = np.maximum(
        los_law(used, distance_m, frequency_hz, bs_m, ms_m),
        free_space_loss_db(distance_m, frequency_hz),
    )
    if los:
        return loss_db
    return np.maximum(loss_db, _nlos_db(used, distance_m, frequency_hz, bs_m, ms_m))


def map_sigma_db(scenario: str, frequency_hz: float, los: bool) -> float:
    """σ of the shadowing. In LOS, that before the breakpoint: a step there would draw a ring."""
    scenario = _scenario_in_band(scenario, frequency_hz)
    if urban := tr38901.SCENARIOS.get(scenario):
        return float(urban.los_sigma_db if los else urban.nlos_sigma_db)
    row = winner2_table.SCENARIOS[scenario]
    return float(row.near_sigma_db if los else row.nlos_sigma_db)


def decorrelation_m(scenario: str, frequency_hz: float, los: bool) -> float:
    """Distance over which the shadowing's correlation falls to 1/e."""
    return _DECORRELATION_M[_scenario_in_band(scenario, frequency_hz)][0 if los else 1]


def _scenario_in_band(scenario: str, frequency_hz: float) -> str:
    scenario = one_of("scenario", scenario, MAP_SCENARIOS)
    above_winner = positive("frequency_hz", frequency_hz) > _TR38901_ABOVE_HZ
    return _TR38901_SCENARIO[scenario] if above_winner else scenario


def _nlos_db(
    scenario: str, distance_m: Floats, frequency_hz: float, bs_m: Floats, ms_m: Floats
) -> Floats:
    if scenario in tr38901.SCENARIOS:
        return tr38901.nlos_db(scenario, distance_m, frequency_hz, ms_m)
    # WINNER II's own B1 law needs a street grid. D1 has one law for all bands.
    if scenario == "B1" or (scenario != "D1" and frequency_hz < _WINNER2_FROM_HZ):
        return winner_plus.nlos_db(scenario, distance_m, frequency_hz, bs_m)
    return winner2_table.macro_nlos_db(scenario, distance_m, frequency_hz, bs_m, ms_m)


def _warn_outside_model(
    scenario: str,
    frequency_hz: float,
    distance_2d_m: Floats,
    high_m: Floats,
    low_m: Floats,
    los: bool,
) -> None:
    scenario = one_of("scenario", scenario, MAP_SCENARIOS)
    used, name = _scenario_in_band(scenario, frequency_hz), model_name(scenario, frequency_hz)
    band_ghz = tr38901.BAND_GHZ if used in tr38901.SCENARIOS else winner_plus.BAND_GHZ
    warn_outside(name, "frequencies", frequency_hz / 1e9, band_ghz, "GHz")
    if used == "UMa" and scenario != "C2":
        warn(f"Scenario {scenario} ends at 6 GHz; the urban model {name} stands in for it.")
    held = "the nearest of those heights is used"
    warn_outside(name, "a higher antenna", high_m, _BS_HEIGHTS_M, "m", held)
    warn_outside(name, "a lower antenna", low_m, _MS_HEIGHTS_M, "m", held)
    reach_m = 10_000 if used == "D1" and los else 5000
    if (distance_2d_m > reach_m).any():
        warn(f"{name} holds to {reach_m / 1000:g} km; farther out it is extrapolated.")
