"""Each band's strongest cell, and all that is heard beside it, at pixels or at points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.plan import Plan
from eclipse.radio.carrier import to_milliwatts
from eclipse.radio.steering import Beams, sweep_share
from eclipse.scene.grid import Window
from eclipse.studies.network.spectrum import Spectrum
from eclipse.studies.setup import Site


class Levels(NamedTuple):
    """What one cell gives an isotropic receiver."""

    power_dbm: NDArray[np.float32]
    source: NDArray[np.uint8]  # 0 where nothing is predicted
    sigma_db: NDArray[np.float16]


class Servers(NamedTuple):
    """The strongest of some cells in each pixel."""

    power_dbm: NDArray[np.float32]  # at the terminal
    source: NDArray[np.uint8]
    sigma_db: NDArray[np.float16]
    index: NDArray[np.int32]  # type: ignore[assignment]  # of the cell, or −1
    usable: NDArray[np.uint16] | None = None  # how many reach the sensitivity; None for a lone cell
    rsrp_dbm: NDArray[np.float32] | None = None  # the best, if that need not be the strongest's


class Reception:
    """What a terminal hears. Add each cell's levels; none of them is changed."""

    def __init__(self, plan: Plan, sites: Sequence[Site], shape: tuple[int, int]) -> None:
        self.plan, self.sites, self._shape = plan, sites, shape
        self.spectrum = Spectrum([site.planned for site in sites], plan.network)
        for index, site in enumerate(sites):
            if isinstance(beams := site.antenna, Beams):  # they may be a codebook of the user's
                share = sweep_share(beams.panel, beams.beams_deg)
                self.spectrum.load[index] = site.planned.load * share
        self.bands: list[Servers] = []
        self.heard_mw: list[NDArray[np.float64]] = []  # by channel: all its cells, times their load

    def take_alone(self, levels: Levels) -> None:
        """In place of `allocate` and `add`, for a lone cell that covers every pixel."""
        index = np.subtract(levels.source > 0, 1, dtype=np.int32)
        self.bands = [Servers(self._at_terminal(levels), levels.source, levels.sigma_db, index)]

    def allocate(self) -> None:
        shape, spectrum = self._shape, self.spectrum
        self.heard_mw = [np.zeros(shape) for _ in spectrum.channels]
        self.bands = [
            Servers(
                np.full(shape, np.nan, np.float32),
                np.zeros(shape, np.uint8),
                np.zeros(shape, np.float16),
                np.full(shape, -1, np.int32),
                np.zeros(shape, np.uint16),
                np.full(shape, np.nan, np.float32)
                if np.ptp(spectrum.rsrp_offset_db[spectrum.band == band])
                else None,
            )
            for band in range(len(spectrum.band_names))
        ]

    def add(self, index: int, place: Window, levels: Levels) -> None:
        spectrum, power_dbm = self.spectrum, self._at_terminal(levels)
        best = self.bands[spectrum.band[index]]
        wins = (levels.source > 0) & ~(power_dbm <= best.power_dbm[place])
        if wins.any():
            np.copyto(best.power_dbm[place], power_dbm, where=wins)
            np.copyto(best.source[place], levels.source, where=wins)
            np.copyto(best.sigma_db[place], levels.sigma_db, where=wins)
            np.copyto(best.index[place], index, where=wins)
        if best.rsrp_dbm is not None:
            rsrp_dbm = best.rsrp_dbm[place]
            np.fmax(rsrp_dbm, power_dbm - spectrum.rsrp_offset_db[index], out=rsrp_dbm)
        assert best.usable is not None
        best.usable[place] += power_dbm >= self.plan.model.sensitivity_dbm
        heard_mw = self.heard_mw[spectrum.channel[index]]
        heard_mw[place] += to_milliwatts(power_dbm) * spectrum.load[index]

    def strongest(self) -> Servers:
        """Of all bands."""
        best = Servers(*(np.copy(layer) for layer in self.bands[0][:-1]))  # type: ignore[arg-type]
        for other in self.bands[1:]:
            wins = (other.source > 0) & ~(other.power_dbm <= best.power_dbm)
            wins |= (other.power_dbm == best.power_dbm) & (other.index < best.index)
            for name in ("power_dbm", "source", "sigma_db", "index"):
                np.copyto(getattr(best, name), getattr(other, name), where=wins)
            assert best.usable is not None and other.usable is not None
            np.add(best.usable, other.usable, out=best.usable)
        return best

    def _at_terminal(self, levels: Levels) -> NDArray[np.float32]:
        gain_db = self.plan.terminal.net_gain_db
        return levels.power_dbm + np.float32(gain_db) if gain_db else levels.power_dbm
