"""What a drive test will measure: the trace, weighed against a law of built-up streets.

    level = law + trust · (max(trace, floor) − law)

In the open, above the roofs and close to the antenna, trust is 1 and the level is the trace's.
docs/estimate.md gives the origin of each constant, and scripts/fit_estimate.py refits them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.plan.calibration import Calibration

Floats = NDArray[np.floating]

TRACE_SIGMA_DB = 10.0  # the error of the bare trace on the drive tests

_REFERENCE_HZ = 3.5e9
_FREQUENCY_EXPONENT = 0.33  # ITU-R P.1411: hidden streets lose 3.3 dB a decade more than free space
_OPEN_SIGMA_DB = 4.0  # TR 38.901, in sight
_DEEPEST_FLOOR_DB = 80.0


class Constants(NamedTuple):
    """Fitted to drive tests."""

    onset_m: float = 20.0  # this much street clutter takes half the power, at 3.5 GHz
    street_trust: float = 0.62  # in the trace, on a short path through clutter
    street_doubt_m: float = 5000.0  # trust falls by 1/e along this much clutter,
    roof_doubt_m: float = 52.0  # and over this much roof of guessed height
    given_doubt: float = 0.5  # a roof of given height counts as this share of a guessed one
    fill_db: float = 20.0  # scattering and penetration keep a shadow within this of the law
    scattered_share: float = 0.1  # of the power in streets, which left the antenna in any direction
    street_sigma_db: float = 7.0


FITTED = Constants()


class Lines(NamedTuple):
    """What is known of the straight line from a site to each receiver, without tracing."""

    frequency_hz: float
    free_db: Floats  # path gain in free space, at the antenna's peak and with the air's absorption
    pattern: Floats  # the antenna's gain along the line, over its peak
    mean_pattern: float  # the same, in the mean round the horizon
    obstacles_db: Floats  # what the bare ground and mapped trees take
    clutter_m: Floats  # the length that runs below the roofs of a town
    mapped_share: Floats  # how much of that town the city model holds
    given_roofs_m: Floats  # the length that runs over roofs of given height
    guessed_roofs_m: Floats


class Forecast(NamedTuple):
    """The terms that vary smoothly from one receiver to the next."""

    law_db: Floats  # path gain
    floor_db: Floats
    trust: Floats
    sigma_db: Floats


def forecast(lines: Lines, calibration: Calibration, constants: Constants = FITTED) -> Forecast:
    # Past the onset, clutter adds 20 dB a decade to free space's 20.
    clutter = (lines.clutter_m / constants.onset_m) ** 2
    clutter *= (lines.frequency_hz / _REFERENCE_HZ) ** _FREQUENCY_EXPONENT
    immersion = clutter / (1 + clutter)
    clutter_db = calibration.clutter_scale * 10 * np.log10(1 + clutter)

    scattered = immersion * constants.scattered_share * 10 ** (calibration.scattered_gain_db / 10)
    scattered = np.minimum(scattered, 1)
    pattern = (1 - scattered) * lines.pattern + scattered * lines.mean_pattern
    # The clutter that shades a street also stands in for a low hill or a few trees.
    law_db = lines.free_db + 10 * np.log10(pattern) - np.hypot(clutter_db, lines.obstacles_db)

    roofs_m = lines.guessed_roofs_m + constants.given_doubt * lines.given_roofs_m
    doubt = lines.clutter_m / constants.street_doubt_m + roofs_m / constants.roof_doubt_m
    street_trust = constants.street_trust * lines.mapped_share * np.exp(-doubt)
    street_trust = np.minimum(street_trust * calibration.trust_scale, 1)

    fill_db = constants.fill_db / np.maximum(immersion, constants.fill_db / _DEEPEST_FLOOR_DB)
    return Forecast(
        law_db,
        law_db - fill_db,
        1 - immersion * (1 - street_trust),
        _OPEN_SIGMA_DB + immersion * (constants.street_sigma_db - _OPEN_SIGMA_DB),
    )


def blend_db(traced_db: Floats, expected: Forecast) -> Floats:
    """The estimated path gain. The traced one is −inf where no path arrives."""
    level_db = np.maximum(traced_db, expected.floor_db)
    level_db -= expected.law_db
    level_db *= expected.trust
    level_db += expected.law_db
    return level_db
