"""What a carrier's width means for noise, reference signals and throughput."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

THERMAL_NOISE_DBM_PER_HZ = -173.975  # kT at 290 K

# 3GPP TS 38.101-1 and -2, Table 5.3.2-1: by spacing in kHz, then bandwidth in MHz.
_RESOURCE_BLOCKS: dict[float, dict[float, int]] = {
    15: {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 40: 216, 50: 270},
    30: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 40: 106, 50: 133}
    | {60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    60: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 40: 51, 50: 65}
    | {60: 79, 70: 93, 80: 107, 90: 121, 100: 135, 200: 264},
    120: {50: 32, 100: 66, 200: 132, 400: 264},
}
LTE_BLOCKS = {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}  # TS 36.101, Table 5.6-1
SUBCARRIERS_PER_BLOCK = 12
_WIDEST_AT_15_KHZ_MHZ = 50
_OCCUPIED_SHARE = 0.9  # of a channel that the table lacks


class Channel(NamedTuple):
    """A stretch of spectrum, over which a cell spreads its power evenly."""

    frequency_mhz: float
    bandwidth_mhz: float

    def share_within(self, other: "Channel") -> float:
        """How much of this channel's power falls inside `other`."""
        if self == other:
            return 1.0
        apart_mhz = abs(self.frequency_mhz - other.frequency_mhz)
        common_mhz = round((self.bandwidth_mhz + other.bandwidth_mhz) / 2 - apart_mhz, 9)
        return max(min(common_mhz, self.bandwidth_mhz, other.bandwidth_mhz), 0) / self.bandwidth_mhz

    def noise_dbm(self, noise_figure_db: float) -> float:
        bandwidth_db_hz = 10 * math.log10(self.bandwidth_mhz * 1e6)
        return THERMAL_NOISE_DBM_PER_HZ + bandwidth_db_hz + noise_figure_db

    def subcarriers(self, spacing_khz: float | None = None, technology: str = "nr") -> int:
        """How many subcarriers share the power. The default spacing is the band's usual one."""
        if technology == "lte":
            return SUBCARRIERS_PER_BLOCK * LTE_BLOCKS[self.bandwidth_mhz]
        if spacing_khz is None:
            is_narrow = self.frequency_mhz < 3e3 and self.bandwidth_mhz <= _WIDEST_AT_15_KHZ_MHZ
            spacing_khz = 15 if is_narrow else 30 if self.frequency_mhz < 24e3 else 120
        if blocks := _RESOURCE_BLOCKS.get(spacing_khz, {}).get(self.bandwidth_mhz):
            return SUBCARRIERS_PER_BLOCK * blocks
        return max(round(_OCCUPIED_SHARE * self.bandwidth_mhz * 1e3 / spacing_khz), 1)


def to_milliwatts(power_dbm: NDArray[np.float32]) -> NDArray[np.float32]:
    """No value is no power."""
    return np.fmax(np.exp(power_dbm * np.float32(math.log(10) / 10)), np.float32(0))


def spectral_efficiency(
    sinr_db: ArrayLike, shannon_factor: float, min_sinr_db: float, max_sinr_db: float
) -> NDArray[Any]:
    """Bits a second and hertz by the attenuated, truncated Shannon bound."""
    sinr_db = np.asarray(sinr_db)
    ratio = np.exp(np.minimum(sinr_db, max_sinr_db) * (math.log(10) / 10))
    return shannon_factor * np.log2(1 + ratio) * (sinr_db >= min_sinr_db)
