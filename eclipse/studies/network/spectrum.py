"""Which of a plan's cells share a channel, and which a band."""

import math
from collections.abc import Sequence

import numpy as np

from eclipse.plan import Network, Transmitter
from eclipse.radio.carrier import Channel


def channel_of(transmitter: Transmitter) -> Channel:
    return Channel(transmitter.frequency_mhz, transmitter.bandwidth_mhz)


def rsrp_offset_db(transmitter: Transmitter) -> float:
    """Received power less RSRP."""
    return 10 * math.log10(channel_of(transmitter).subcarriers(transmitter.subcarrier_spacing_khz))


class Spectrum:
    """Arrays have an entry for each transmitter, unless they say otherwise."""

    def __init__(self, transmitters: Sequence[Transmitter], network: Network) -> None:
        self.transmitters, self.network = transmitters, network
        self.channels = sorted(set(map(channel_of, transmitters)))
        numbers = {channel: number for number, channel in enumerate(self.channels)}
        self.channel = np.array([numbers[channel_of(cell)] for cell in transmitters])
        self.load = np.array([cell.load for cell in transmitters], np.float32)

        # A band is named by its lowest carrier, so no user's text becomes a file name.
        self.band_names: list[str] = []
        bands, below_mhz = [], 0.0
        for carrier_mhz, _ in self.channels:
            if carrier_mhz > below_mhz * (1 + network.band_gap_percent / 100):
                self.band_names.append(f"{carrier_mhz:.12g}mhz")
            bands.append(len(self.band_names) - 1)
            below_mhz = carrier_mhz
        self.band = np.array(bands)[self.channel]

    @property
    def leakage(self) -> np.ndarray:
        """(victim, source) channels: the share of the source's power that the victim hears."""
        channels = self.channels
        return np.array(
            [[source.share_within(victim) for source in channels] for victim in channels]
        )

    @property
    def noise_mw(self) -> np.ndarray:
        figure_db = self.network.noise_figure_db
        noise_dbm = np.array([channel.noise_dbm(figure_db) for channel in self.channels])
        return 10 ** (noise_dbm[self.channel] / 10)
