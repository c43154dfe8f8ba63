"""The field of all transmitters together, at full load."""

import threading

import numpy as np
from numpy.typing import NDArray

from eclipse.radio.carrier import to_milliwatts
from eclipse.radio.exposure import exposure_share, field_strength_v_m
from eclipse.scene.grid import Window
from eclipse.studies.coverage.results import SiteCoverage


class Exposure:
    """A far-field screening. Its layers are NaN where nothing is predicted."""

    def __init__(self, shape: tuple[int, int] = (0, 0), limit_v_m: float | None = None) -> None:
        self._limit_v_m = limit_v_m
        self._squared_v2_m2, self._share = np.zeros((2, *shape), np.float32)
        self._waiting: list[tuple[float, SiteCoverage]] = []
        self._lock = threading.Lock()  # layers are written side by side

    def add(self, frequency_mhz: float, place: Window, highest_dbm: NDArray[np.float32]) -> None:
        frequency_hz, power_mw = frequency_mhz * 1e6, to_milliwatts(highest_dbm)
        of_1_mw_v_m = field_strength_v_m(0.0, frequency_hz)
        share_of_1_mw = exposure_share(of_1_mw_v_m, frequency_hz, self._limit_v_m)
        self._squared_v2_m2[place] += power_mw * np.float32(of_1_mw_v_m**2)
        self._share[place] += power_mw * np.float32(share_of_1_mw)

    def add_later(self, frequency_mhz: float, result: SiteCoverage) -> None:
        """Keep a result, and add it only if a layer is asked for."""
        self._waiting.append((frequency_mhz, result))

    @property
    def field_v_m(self) -> NDArray[np.float32]:
        """The RMS field."""
        return np.sqrt(self._complete(self._squared_v2_m2))

    @property
    def share(self) -> NDArray[np.float32]:
        """Of the limit, in power and summed over the frequencies: 1 is the limit."""
        return self._complete(self._share)

    def _complete(self, total: NDArray[np.float32]) -> NDArray[np.float32]:
        with self._lock:
            while self._waiting:
                frequency_mhz, result = self._waiting.pop()
                self.add(frequency_mhz, result.window, result.highest_dbm)
        return np.where(total > 0, total, np.float32(np.nan))
