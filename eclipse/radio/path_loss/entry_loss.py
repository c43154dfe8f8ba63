"""Loss through a building's outer wall (TR 38.901, WINNER II) and with depth behind it."""

import numpy as np
from numpy.typing import ArrayLike

from eclipse.radio.validity import Floats, finite, not_negative, one_of, positive, warn_outside

DEPTH_LOSS_DB_PER_M = 0.5

# The mean of (1 − cos θ)² for θ uniform from 0 to 90°.
_MEAN_OBLIQUITY = 1.5 - 4 / np.pi


def entry_loss_db(
    kind: str,
    frequency_hz: ArrayLike,
    *,
    rx_height_m: ArrayLike,
    incidence_deg: ArrayLike | None = None,
) -> Floats:
    """Loss of the outer wall: "low" or "high" (TR 38.901 Release 19), "B4" or "C4" (WINNER II).

    "wood" is "low" with wood in place of its concrete. `incidence_deg` counts from the wall's
    normal, and None takes the mean over angles. Only B4 depends on it, and only C4 on the height.
    Arrays broadcast.
    """
    kind = one_of("entry loss", kind, ("low", "high", "wood", "B4", "C4"))
    if incidence_deg is None:
        obliquity = np.asarray(_MEAN_OBLIQUITY)
    else:
        obliquity = (1 - np.abs(np.cos(np.radians(finite("incidence_deg", incidence_deg))))) ** 2
    ghz, height_m, obliquity = np.broadcast_arrays(
        positive("frequency_hz", frequency_hz) / 1e9,
        not_negative("rx_height_m", rx_height_m),
        obliquity,
    )
    if kind in ("B4", "C4"):
        warn_outside("WINNER II", "frequencies", ghz, (2, 6), "GHz")
        return 14 + 15 * obliquity if kind == "B4" else np.maximum(17.4 - 0.8 * height_m, 0)
    warn_outside("TR 38.901", "frequencies", ghz, (0.5, 100), "GHz")
    glass_share, glass_db = (0.7, 25.4 + 0.11 * ghz) if kind == "high" else (0.3, 2 + 0.2 * ghz)
    wall_db = 4.85 + 0.12 * ghz if kind == "wood" else 5 + 4 * ghz
    through = glass_share * 10 ** (-glass_db / 10) + (1 - glass_share) * 10 ** (-wall_db / 10)
    return 5 - 10 * np.log10(through)
