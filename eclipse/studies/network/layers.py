"""What users get from a network, in both directions. Each layer is derived when it is asked for."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from eclipse.radio.carrier import spectral_efficiency, to_milliwatts
from eclipse.studies.network.servers import Reception, Servers
from eclipse.studies.network.spectrum import Spectrum
from eclipse.studies.network.uplink import Uplink

Floats = NDArray[np.float32]

_STRIP_ROWS = 64


class Limit(IntEnum):
    """Which direction misses its target rate; the codes of `limiting_link.tif`."""

    NEITHER = 1
    UPLINK = 2
    DOWNLINK = 3
    BOTH = 4


class NetworkLayers:
    """The layers of one band. Each describes the pixel's strongest cell, but for the best RSRP."""

    def __init__(
        self,
        servers: Servers,
        spectrum: Spectrum,
        heard_mw: Sequence[NDArray[np.float64]],
        sensitivity_dbm: float,
        uplink: Uplink | None = None,
    ) -> None:
        self.received_power_dbm = servers.power_dbm
        self.best_server, self.source = servers.index, servers.source
        self._servers, self._spectrum, self._heard_mw = servers, spectrum, heard_mw
        self._sensitivity_dbm, self._uplink = sensitivity_dbm, uplink or Uplink(spectrum)

    @cached_property
    def server_count(self) -> NDArray[np.uint16]:
        """How many transmitters reach the plan's sensitivity."""
        if self._servers.usable is not None:
            return self._servers.usable
        return (self.received_power_dbm >= self._sensitivity_dbm).astype(np.uint16)

    @cached_property
    def sinr_db(self) -> Floats:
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
    def rsrp_dbm(self) -> Floats:
        """The highest power in one subcarrier."""
        if self._servers.rsrp_dbm is not None:
            return self._servers.rsrp_dbm
        return self.received_power_dbm - self._spectrum.rsrp_offset_db[self.best_server]

    @cached_property
    def throughput_mbps(self) -> Floats:
        """For one user who has the server's whole channel, during the downlink's time."""
        network, cells = self._spectrum.network, self._spectrum.transmitters
        sinr_db = self.sinr_db
        formula = network.shannon_factor, network.min_sinr_db, network.max_sinr_db
        width_mhz = np.array([cell.bandwidth_mhz * cell.time_shares[0] for cell in cells])

        def derive(rows: slice) -> NDArray:
            return spectral_efficiency(sinr_db[rows], *formula) * width_mhz[self.best_server[rows]]

        return self._by_strips(derive)

    @property
    def uplink_power_dbm(self) -> Floats:
        """At the input of the server's receiver, from a terminal at full power."""
        return self._of_uplink(self._uplink.power_dbm)

    @cached_property
    def uplink_sinr_db(self) -> Floats:
        """Of a terminal that sends over the whole channel."""
        return self._of_uplink(self._uplink.sinr_db)

    @cached_property
    def uplink_throughput_mbps(self) -> Floats:
        return self._of_uplink(self._uplink.throughput_mbps)

    @property
    def limiting_link(self) -> NDArray[np.uint8]:
        """`Limit` codes; 0 where nothing is predicted."""
        network = self._spectrum.network
        codes = np.full(self.best_server.shape, Limit.NEITHER.value, np.uint8)
        codes += self.uplink_throughput_mbps < network.uplink_target_mbps
        codes += np.uint8(2) * (self.throughput_mbps < network.throughput_target_mbps)
        return codes * (self.best_server >= 0)

    @property
    def sigma_db(self) -> Floats:
        """The expected error of the received power: one standard deviation."""
        sigma_db = self._servers.sigma_db.astype(np.float32)
        sigma_db[self.best_server < 0] = np.nan
        return sigma_db

    @property
    def probability(self) -> Floats:
        """The chance, from 0 to 1, that the received power reaches the plan's sensitivity."""
        from scipy.special import ndtr

        margin_db = self.received_power_dbm - np.float32(self._sensitivity_dbm)
        return ndtr(margin_db / np.maximum(self.sigma_db, np.float32(1e-6)))

    def _of_uplink(self, formula: Callable[[Floats, NDArray[np.int32]], NDArray]) -> Floats:
        power_dbm, server = self.received_power_dbm, self.best_server
        return self._by_strips(lambda rows: formula(power_dbm[rows], server[rows]))

    def _by_strips(self, derive: Callable[[slice], NDArray]) -> Floats:
        layer = np.empty(self.best_server.shape, np.float32)
        for row in range(0, len(layer), _STRIP_ROWS):
            rows = slice(row, row + _STRIP_ROWS)
            layer[rows] = derive(rows)
        return layer


class AllBands(NetworkLayers):
    """Several bands together: RSRP and the two throughputs are the best band's."""

    def __init__(self, bands: Sequence[NetworkLayers], strongest: Servers) -> None:
        first = bands[0]
        shared = first._spectrum, first._heard_mw, first._sensitivity_dbm, first._uplink
        super().__init__(strongest, *shared)
        self._bands = bands

    @cached_property
    def rsrp_dbm(self) -> Floats:
        return reduce(np.fmax, (band.rsrp_dbm for band in self._bands))

    @cached_property
    def throughput_mbps(self) -> Floats:
        return self._best([band.throughput_mbps for band in self._bands])

    @cached_property
    def uplink_throughput_mbps(self) -> Floats:
        return self._best([band.uplink_throughput_mbps for band in self._bands])

    @property
    def serving_band(self) -> NDArray[np.uint8]:
        """The band that gives `throughput_mbps`, from 1; of equals, the strongest cell's."""
        strongest = self._spectrum.band[self.best_server]
        serving = np.zeros(strongest.shape, np.uint8)
        for number, band in enumerate(self._bands):
            gives_it = band.throughput_mbps == self.throughput_mbps
            serving[gives_it & ((serving == 0) | (strongest == number))] = number + 1
        for number, is_taken in self._preferred():
            serving[is_taken] = number + 1
        return serving

    def _best(self, rates_mbps: list[Floats]) -> Floats:
        best_mbps = reduce(np.fmax, rates_mbps)
        for number, is_taken in self._preferred():
            np.copyto(best_mbps, rates_mbps[number], where=is_taken)
        return best_mbps

    def _preferred(self) -> list[tuple[int, NDArray[np.bool_]]]:
        """Each band with a priority and where it gives service; the first choice comes last."""
        least_dbm = self._spectrum.network.rsrp_target_dbm
        bands = ((number, self._bands[number]) for number in self._spectrum.priority[::-1])
        return [(n, (band.rsrp_dbm >= least_dbm) & (band.throughput_mbps > 0)) for n, band in bands]


def layers_from(reception: Reception) -> tuple[NetworkLayers, dict[str, NetworkLayers]]:
    """Of all bands together, and of each by its name."""
    plan, spectrum, sites = reception.plan, reception.spectrum, reception.sites
    uplink = Uplink(spectrum, plan.terminal, [site.radio_dbm for site in sites])
    shared = spectrum, reception.heard_mw, plan.model.sensitivity_dbm, uplink
    bands = [NetworkLayers(servers, *shared) for servers in reception.bands]
    together = AllBands(bands, reception.strongest()) if len(bands) > 1 else bands[0]
    return together, dict(zip(spectrum.band_names, bands, strict=True))
