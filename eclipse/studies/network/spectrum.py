"""Which of a plan's cells share a channel, and which a band."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from eclipse.errors import warn
from eclipse.plan import Network, Transmitter
from eclipse.radio.carrier import Channel
from eclipse.radio.steering import sweep_share

_BAND_NAME_SLACK = 0.15  # a band's everyday name is this near its carriers: "700" for 773 MHz


def channel_of(transmitter: Transmitter) -> Channel:
    return Channel(transmitter.frequency_mhz, transmitter.bandwidth_mhz)


def rsrp_offset_db(transmitter: Transmitter) -> float:
    """Received power less RSRP."""
    numerology = transmitter.subcarrier_spacing_khz, transmitter.technology
    return 10 * math.log10(channel_of(transmitter).subcarriers(*numerology))


def interfering_share(transmitter: Transmitter) -> float:
    """How much of its power other cells' users hear: its load, and less if it sweeps beams."""
    panel = transmitter.panel
    return transmitter.load * (1 if panel is None else sweep_share(panel, tuple(panel.codebook())))


class Spectrum:
    """Arrays have an entry for each transmitter, unless they say otherwise."""

    def __init__(self, transmitters: Sequence[Transmitter], network: Network) -> None:
        self.transmitters, self.network = transmitters, network
        self.channels = sorted(set(map(channel_of, transmitters)))
        numbers = {channel: number for number, channel in enumerate(self.channels)}
        self.channel = np.array([numbers[channel_of(cell)] for cell in transmitters])
        self.load = np.array(list(map(interfering_share, transmitters)), np.float32)
        self.rsrp_offset_db = np.array(list(map(rsrp_offset_db, transmitters)), np.float32)

        # A band is named by its lowest carrier, so no user's text becomes a file name.
        self.band_names: list[str] = []
        bands, below_mhz = [], 0.0
        for carrier_mhz, _ in self.channels:
            if carrier_mhz > below_mhz * (1 + network.band_gap_percent / 100):
                self.band_names.append(f"{carrier_mhz:.12g}mhz")
            bands.append(len(self.band_names) - 1)
            below_mhz = carrier_mhz
        self.band = np.array(bands)[self.channel]

    def band_near(self, frequency_mhz: float) -> int | None:
        """The band that people would call by this frequency, if there is one."""
        misses = [abs(frequency_mhz / cell.frequency_mhz - 1) for cell in self.transmitters]
        return int(self.band[np.argmin(misses)]) if min(misses) <= _BAND_NAME_SLACK else None

    @cached_property
    def priority(self) -> list[int]:
        """The bands that terminals take first, in order."""
        bands = {mhz: self.band_near(mhz) for mhz in self.network.band_priority_mhz}
        for mhz in (mhz for mhz, band in bands.items() if band is None):
            warn(f"network.band_priority_mhz: no active transmitter is near {mhz:g} MHz.")
        return [band for band in bands.values() if band is not None]

    @property
    def has_interferer(self) -> np.ndarray:
        """Whether another cell with some load overlaps the cell's channel."""
        is_loaded = self.load > 0
        loaded = np.bincount(self.channel, is_loaded)
        return ((self.leakage > 0) @ loaded)[self.channel] > is_loaded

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
