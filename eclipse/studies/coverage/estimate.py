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

TRACE_SIGMA_DB = 10.0  # about the error of the bare trace within a kilometre

_REFERENCE_HZ = 3.5e9
_FREQUENCY_EXPONENT = 0.33  # ITU-R P.1411: hidden streets lose 3.3 dB a decade more than free space
_OPEN_SIGMA_DB = 4.0  # TR 38.901, in sight
_FAR_SIGMA_SHARE = 0.85  # far over the roofs many paths arrive, and levels vary less
_DEEPEST_FLOOR_DB = 80.0
_FILL_DB = 20.0  # scattering and penetration keep a street's shadows within this of the law
_STREET_DOUBT_M = 5000.0  # trust falls by 1/e along this much clutter
_GIVEN_DOUBT = 0.5  # a roof of given height counts as this share of a guessed one
_USUAL_BUILDINGS = 0.43  # decades of the way through buildings, for each 10 dB of clutter
_THINNEST_BUILDING_M = 5.0


class Constants(NamedTuple):
    """Fitted to drive tests."""

    onset_m: float = 14.5  # this much clutter takes half the power, at 3.5 GHz
    street_trust: float = 0.34  # in the trace, on a short path through clutter
    roof_doubt_m: float = 60.0  # trust falls by 1/e over this much guessed roof
    building_db: float = 14.1  # for each decade of the way through buildings near the ends
    scattered_share: float = 0.11  # of the power in streets: it left the antenna in any direction
    street_sigma_db: float = 7.4


FITTED = Constants()


class Lines(NamedTuple):
    """What is known of the straight line from a site to each receiver, without tracing."""

    frequency_hz: float
    distance_m: Floats
    free_db: Floats  # path gain in free space, at the antenna's peak and with the air's absorption
    pattern: Floats  # the antenna's gain along the line, over its peak
    mean_pattern: float  # the same, in the mean round the horizon
    earth_db: Floats  # what a smooth Earth takes
    obstacles_db: Floats  # and what hills and mapped trees add
    clutter_m: Floats  # the length that runs in the clutter of a town
    mapped_share: Floats  # how much of that town the city model holds
    given_roofs_m: Floats  # the length that runs over roofs of given height
    guessed_roofs_m: Floats
    buildings_m: Floats  # and through buildings near either end


class Forecast(NamedTuple):
    """The terms that vary smoothly from one receiver to the next."""

    law_db: Floats  # path gain
    lit_law_db: Floats  # the same, if the line only brushes past the walls that it seems to cross
    open_db: Floats  # the path gain with no building at all
    belief: Floats
    floor_db: Floats
    trust: Floats
    sigma_db: Floats


def forecast(lines: Lines, calibration: Calibration, constants: Constants = FITTED) -> Forecast:
    # Past the onset, clutter adds 20 dB a decade to free space's 20.
    clutter = (lines.clutter_m / constants.onset_m) ** 2
    clutter *= (lines.frequency_hz / _REFERENCE_HZ) ** _FREQUENCY_EXPONENT
    immersion = clutter / (0.25 + clutter)  # from 0 to 1, and a half at half the onset

    # How far the city model can be believed along the line, from 0 to 1.
    roofs_m = lines.guessed_roofs_m + _GIVEN_DOUBT * lines.given_roofs_m
    doubt = (roofs_m / constants.roof_doubt_m) ** 2
    belief = lines.mapped_share * np.exp(-doubt - lines.clutter_m / _STREET_DOUBT_M)
    sigma_db = constants.street_sigma_db * (_FAR_SIGMA_SHARE + (1 - _FAR_SIGMA_SHARE) * belief)
    belief *= calibration.trust_scale

    scattered = immersion * constants.scattered_share * 10 ** (calibration.scattered_gain_db / 10)
    pattern = lines.pattern + np.minimum(scattered, 1) * (lines.mean_pattern - lines.pattern)
    free_db, decades = lines.free_db + 10 * np.log10(pattern), np.log10(1 + clutter)

    def law_db(buildings_m: Floats) -> Floats:
        # The law holds for the usual street. A line through more buildings than usual loses more.
        unusual = np.log10(1 + buildings_m / _THINNEST_BUILDING_M) - _USUAL_BUILDINGS * decades
        clutter_db = np.maximum(10 * decades + belief * constants.building_db * unusual, 0)
        # Waves that come over the clutter have cleared a low hill, and have no ground echo.
        over_db = np.hypot(calibration.clutter_scale * clutter_db, lines.obstacles_db)
        return free_db - np.maximum(over_db, lines.earth_db + lines.obstacles_db)

    shaded_db = law_db(lines.buildings_m)
    street_trust = np.minimum(constants.street_trust * belief, 1)
    return Forecast(
        shaded_db,
        law_db(np.minimum(lines.buildings_m, lines.given_roofs_m + lines.guessed_roofs_m)),
        lines.free_db + 10 * np.log10(lines.pattern) - lines.earth_db,
        belief,
        shaded_db - _FILL_DB / np.maximum(immersion, _FILL_DB / _DEEPEST_FLOOR_DB),
        1 - immersion * (1 - street_trust),
        _OPEN_SIGMA_DB + immersion * (sigma_db - _OPEN_SIGMA_DB),
    )


def blend_db(traced_db: Floats, expected: Forecast) -> Floats:
    """The estimated path gain. The traced one is −inf where no path arrives."""
    traced_db = np.maximum(traced_db, expected.floor_db)
    # Walls take no more from the law than from the trace, so a narrow street in sight stays lit.
    walls_db = expected.belief * np.maximum(expected.open_db - traced_db, 0)
    law_db = np.maximum(expected.lit_law_db - walls_db, expected.law_db)
    return law_db + expected.trust * (traced_db - law_db)
