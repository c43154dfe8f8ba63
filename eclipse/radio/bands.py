"""Downlink frequencies from the band names and channel numbers of LTE and NR."""

import re

# 3GPP TS 36.101, Table 5.7.3-1, as public implementations give it. By band: the downlink's edges
# in MHz, and its first EARFCN.
_LTE_BANDS: dict[int, tuple[float, float, int]] = {
    1: (2110, 2170, 0),
    2: (1930, 1990, 600),
    3: (1805, 1880, 1200),
    4: (2110, 2155, 1950),
    5: (869, 894, 2400),
    7: (2620, 2690, 2750),
    8: (925, 960, 3450),
    11: (1475.9, 1495.9, 4750),
    12: (729, 746, 5010),
    13: (746, 756, 5180),
    14: (758, 768, 5280),
    17: (734, 746, 5730),
    18: (860, 875, 5850),
    19: (875, 890, 6000),
    20: (791, 821, 6150),
    21: (1495.9, 1510.9, 6450),
    25: (1930, 1995, 8040),
    26: (859, 894, 8690),
    28: (758, 803, 9210),
    29: (717, 728, 9660),
    30: (2350, 2360, 9770),
    31: (462.5, 467.5, 9870),
    32: (1452, 1496, 9920),
    34: (2010, 2025, 36200),
    38: (2570, 2620, 37750),
    39: (1880, 1920, 38250),
    40: (2300, 2400, 38650),
    41: (2496, 2690, 39650),
    42: (3400, 3600, 41590),
    43: (3600, 3800, 43590),
    46: (5150, 5925, 46790),
    48: (3550, 3700, 55240),
    65: (2110, 2200, 65536),
    66: (2110, 2200, 66436),
    70: (1995, 2020, 68336),
    71: (617, 652, 68586),
    72: (461, 466, 68936),
    75: (1432, 1517, 69466),
    85: (728, 746, 70366),
}
# TS 38.104: NR has the bands above under the same numbers, and these of its own.
_NR_BANDS = {
    77: (3300, 4200),
    78: (3300, 3800),
    79: (4400, 5000),
    257: (26500, 29500),
    258: (24250, 27500),
    260: (37000, 40000),
    261: (27500, 28350),
}
# TS 38.104, Table 5.4.2.1-1, from the top: the first NR-ARFCN, its frequency and the step, in MHz.
_NR_RASTER = ((2_016_667, 24250.08, 0.06), (600_000, 3000, 0.015), (120_000, 600, 0.005))
_EARFCN_STEP_MHZ = 0.1
_LOWEST_NAMED_MHZ = 400  # a larger number in a band's name is a frequency, as in "L1800"


def channel_mhz(number: float) -> float | None:
    """The centre of a downlink EARFCN or NR-ARFCN, whose ranges are apart; None if unknown."""
    for first, start_mhz, step_mhz in _NR_RASTER:
        if number >= first:
            return round(start_mhz + step_mhz * (number - first), 3)
    for low_mhz, high_mhz, first in _LTE_BANDS.values():
        if low_mhz <= (mhz := round(low_mhz + _EARFCN_STEP_MHZ * (number - first), 1)) < high_mhz:
            return mhz
    return None


def band_mhz(name: str) -> float | None:
    """The middle of a band such as "B3" or "n78", or the frequency in "L1800" or "3.5 GHz"."""
    prefix = r"(?:e-?utra|lte|nr|[45]g)?[ _-]*(?:band)?[ _-]*[bln]?[ _-]*"
    pattern = prefix + r"(\d+(?:[.,]\d+)?) *(mhz|ghz)?(?: +[-(].*| [ft]dd)?"
    if not (match := re.fullmatch(pattern, name.strip().lower())):
        return None
    number = float(match[1].replace(",", "."))
    if match[2] or number >= _LOWEST_NAMED_MHZ:
        return number * (1000 if match[2] == "ghz" else 1)
    edges = (_LTE_BANDS | _NR_BANDS).get(int(number)) if number.is_integer() else None
    return None if edges is None else (edges[0] + edges[1]) / 2
