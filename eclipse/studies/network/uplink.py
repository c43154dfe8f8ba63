"""The link budget from a terminal to its cell, over the same paths as the downlink."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eclipse.plan import Terminal
from eclipse.radio.carrier import SUBCARRIERS_PER_BLOCK, spectral_efficiency
from eclipse.studies.network.spectrum import Spectrum, channel_of

Floats = NDArray[np.floating]
Indices = NDArray[np.int32]


class Uplink:
    """Each method takes the downlink's power at the terminal, and the cell that it comes from."""

    def __init__(
        self, spectrum: Spectrum, terminal: Terminal | None = None, radios_dbm: Sequence[float] = ()
    ) -> None:
        """`radios_dbm` is each cell's power before its feeder; by default its `power_dbm`."""
        cells, self._network = spectrum.transmitters, spectrum.network
        self._terminal_dbm = (terminal or Terminal()).power_dbm
        self._radio_dbm = np.array(radios_dbm or [cell.power_dbm for cell in cells], np.float32)
        figure_db = self._network.base_noise_figure_db
        noise_dbm = np.array([channel_of(cell).noise_dbm(figure_db) for cell in cells])
        rise_db = self._network.uplink_noise_rise_db * spectrum.has_interferer
        self._floor_dbm = (noise_dbm + rise_db).astype(np.float32)
        per_block_db = np.float32(10 * np.log10(SUBCARRIERS_PER_BLOCK))
        self._blocks_db = np.maximum(spectrum.rsrp_offset_db - per_block_db, 0)
        self._width_mhz = np.array(
            [cell.bandwidth_mhz * cell.time_shares[1] for cell in cells], np.float32
        )

    def power_dbm(self, downlink_dbm: Floats, cell: Indices) -> Floats:
        """At the base receiver's input, from a terminal at full power."""
        return downlink_dbm - self._radio_dbm[cell] + self._terminal_dbm

    def sinr_db(self, downlink_dbm: Floats, cell: Indices) -> Floats:
        """Of a terminal that sends over the whole channel."""
        return np.minimum(*self._sinrs_db(downlink_dbm, cell))

    def throughput_mbps(self, downlink_dbm: Floats, cell: Indices) -> Floats:
        """A terminal that is too weak for the whole channel narrows it, down to one block."""
        network = self._network
        full_db, controlled_db = self._sinrs_db(downlink_dbm, cell)
        narrowing_db = np.maximum(network.min_sinr_db - full_db, 0)
        sinr_db = np.minimum(np.maximum(full_db, network.min_sinr_db), controlled_db)
        formula = network.shannon_factor, network.min_sinr_db, network.max_sinr_db
        share = 10 ** (narrowing_db / -10) * (narrowing_db <= self._blocks_db[cell])
        return spectral_efficiency(sinr_db, *formula) * self._width_mhz[cell] * share

    def _sinrs_db(self, downlink_dbm: Floats, cell: Indices) -> tuple[Floats, Floats | float]:
        """Over the whole channel: at full power, and at the power that power control asks for."""
        network, floor_dbm = self._network, self._floor_dbm[cell]
        full_db = self.power_dbm(downlink_dbm, cell) - floor_dbm
        if network.uplink_p0_dbm is None:
            return full_db, np.inf
        # TS 38.213, 7.1.1: each resource block is sent at P0 + α × the loss.
        loss_db = self._radio_dbm[cell] - downlink_dbm
        asked_dbm = network.uplink_p0_dbm + network.uplink_alpha * loss_db + self._blocks_db[cell]
        return full_db, asked_dbm - loss_db - floor_dbm
