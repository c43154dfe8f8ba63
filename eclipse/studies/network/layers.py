"""What users get from a network: SINR, RSRP and throughput, each derived when first asked for."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eclipse.radio.carrier import spectral_efficiency, to_milliwatts
from eclipse.studies.network.mosaic import Servers
from eclipse.studies.network.spectrum import Spectrum, rsrp_offset_db

_STRIP_ROWS = 64


class NetworkLayers:
    """The layers of one band, or of all. Each describes the cell's strongest server."""

    def __init__(
        self,
        servers: Servers,
        spectrum: Spectrum,
        heard_mw: Sequence[NDArray[np.float64]],
        sensitivity_dbm: float,
    ) -> None:
        self.received_power_dbm = servers.power_dbm
        self.best_server = servers.index
        self._usable, self._sensitivity_dbm = servers.usable, sensitivity_dbm
        self._spectrum, self._heard_mw = spectrum, heard_mw

    @cached_property
    def server_count(self) -> NDArray[np.uint16]:
        """How many transmitters reach the plan's sensitivity."""
        if self._usable is not None:
            return self._usable
        return (self.received_power_dbm >= self._sensitivity_dbm).astype(np.uint16)

    @cached_property
    def sinr_db(self) -> NDArray[np.float32]:
        """Over the noise in the server's channel and the other cells' power within it."""
        spectrum = self._spectrum
        noise_mw, leakage = spectrum.noise_mw, spectrum.leakage

        def derive(rows: slice) -> NDArray:
            server, power_dbm = self.best_server[rows], self.received_power_dbm[rows]
            others_mw = np.zeros(server.shape)
            if self._heard_mw:
                channel = spectrum.channel[server]
                for shares, heard_mw in zip(leakage.T, self._heard_mw, strict=True):
                    others_mw += shares[channel] * heard_mw[rows]
                others_mw -= to_milliwatts(power_dbm) * spectrum.load[server]
            return power_dbm - 10 * np.log10(np.maximum(others_mw, 0) + noise_mw[server])

        return self._by_strips(derive)

    @cached_property
    def rsrp_dbm(self) -> NDArray[np.float32]:
        """The power of one subcarrier."""
        spread_db = np.array(list(map(rsrp_offset_db, self._spectrum.transmitters)), np.float32)
        return self.received_power_dbm - spread_db[self.best_server]

    @cached_property
    def throughput_mbps(self) -> NDArray[np.float32]:
        """For one user who has the server's whole channel."""
        network, sinr_db = self._spectrum.network, self.sinr_db
        formula = network.shannon_factor, network.min_sinr_db, network.max_sinr_db
        width_mhz = np.array([cell.bandwidth_mhz for cell in self._spectrum.transmitters])

        def derive(rows: slice) -> NDArray:
            return spectral_efficiency(sinr_db[rows], *formula) * width_mhz[self.best_server[rows]]

        return self._by_strips(derive)

    def _by_strips(self, derive: Callable[[slice], NDArray]) -> NDArray[np.float32]:
        layer = np.empty(self.best_server.shape, np.float32)
        for row in range(0, len(layer), _STRIP_ROWS):
            rows = slice(row, row + _STRIP_ROWS)
            layer[rows] = derive(rows)
        return layer
