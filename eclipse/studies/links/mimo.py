"""The channel matrix between two arrays, from the paths between their centres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.plan import Plan, Transmitter
from eclipse.plan.mimo import AntennaArray, Mimo
from eclipse.studies.links.paths import Complexes, Paths, decibels
from eclipse.studies.links.terminals import Floats, Terminal
from eclipse.studies.network.spectrum import channel_of

MOST_ENTRIES = 2**27  # of all channel matrices together: 1 GB
RANK_RANGE_DB = 30.0  # a stream this far below the strongest no longer counts

_ENTRIES_PER_STEP = 2**20


@dataclass(frozen=True, eq=False)
class ChannelMatrix:
    """y = h·x + noise. `h` is (links, times, subcarriers, receiving elements, sending elements).

    It holds field ratios, so path loss and the elements' patterns are in it.
    """

    h: NDArray[np.complex64]
    transmitter: tuple[str, ...]  # of each link
    receiver: tuple[str, ...]
    time_s: Floats
    frequency_hz: Floats  # (links, subcarriers)
    power_over_noise_db: Floats  # of each link: the transmitted power over the receiver's noise

    @cached_property
    def singular_values(self) -> Floats:
        """As (links, times, subcarriers, streams), strongest first."""
        values = np.empty((*self.h.shape[:3], min(self.h.shape[3:])))
        for link, matrices in enumerate(self.h):
            values[link] = np.linalg.svd(matrices, compute_uv=False)
        return values

    @property
    def rank(self) -> NDArray[np.int64]:
        """The streams within 30 dB of the strongest, as (links, times, subcarriers)."""
        values = self.singular_values
        return (values > values[..., :1] * 10 ** (-RANK_RANGE_DB / 20)).sum(axis=-1)

    @property
    def condition_number_db(self) -> Floats:
        """The strongest stream over the weakest, as (links, times, subcarriers)."""
        with np.errstate(invalid="ignore"):
            return decibels(self.singular_values[..., 0] ** 2) - decibels(
                self.singular_values[..., -1] ** 2
            )

    def uplink(self) -> Complexes:
        """H for `eclipse.link`'s array receivers: every receiving element sends to the array.

        It is (times × subcarriers, the transmitter's elements, users), by reciprocity. Each user
        is scaled to a mean |h|² of 1, as under ideal power control.
        """
        if len(set(self.transmitter)) > 1:
            raise InputError("An uplink ends at one array. Find the paths of one transmitter.")
        power = np.mean(np.abs(self.h.astype(complex)) ** 2, axis=(1, 2, 4), keepdims=True)
        for link in np.flatnonzero(~power.all(axis=(1, 2, 3, 4)))[:1]:
            raise InputError(f'No path reaches "{self.receiver[link]}". Choose a point outdoors.')
        h = (self.h / np.sqrt(power)).transpose(1, 2, 4, 0, 3)
        return h.reshape(h.shape[0] * h.shape[1], h.shape[2], -1)

    def capacity_bit_s_hz(self, *, water_filling: bool = False) -> Floats:
        """Shannon capacity against noise, averaged over the subcarriers, as (links, times).

        The power is shared evenly among the sending elements or, with `water_filling`, among the
        streams of each subcarrier in the best way.
        """
        snr = self.singular_values**2 * 10 ** (self.power_over_noise_db / 10)[:, None, None, None]
        shares: Floats | float = 1 / self.h.shape[-1]
        if water_filling:
            floors = 1 / np.maximum(snr, 1e-300)
            levels = (1 + np.cumsum(floors, axis=-1)) / np.arange(1, snr.shape[-1] + 1)
            shares = np.maximum(levels.min(axis=-1, keepdims=True) - floors, 0)
        return np.log2(1 + shares * snr).sum(axis=-1).mean(axis=-1)


def check_size(mimo: Mimo, links: int, times: int) -> None:
    entries = links * times * mimo.subcarriers * mimo.rx_array.elements * mimo.tx_array.elements
    if entries > MOST_ENTRIES:
        raise InputError(
            f"The channel matrices would have {entries:,} entries; the limit is {MOST_ENTRIES:,}. "
            "Use fewer subcarriers, elements, receivers or times."
        )


def subcarrier_offsets_hz(transmitter: Transmitter, mimo: Mimo) -> Floats:
    """As an FFT's bins in rising order: the carrier is number `subcarriers // 2`."""
    numbers = np.arange(mimo.subcarriers) - mimo.subcarriers // 2
    return numbers * transmitter.bandwidth_mhz * 1e6 / mimo.subcarriers


def labelled(
    plan: Plan,
    mimo: Mimo,
    h: NDArray[np.complex64],
    links: list[tuple[Transmitter, str]],
    time_s: Floats,
) -> ChannelMatrix:
    """Label the matrices of some links: each is a transmitter and a receiver's name."""
    senders, figure_db = [sender for sender, _ in links], plan.network.noise_figure_db
    return ChannelMatrix(
        h,
        tuple(sender.name for sender in senders),
        tuple(name for _, name in links),
        time_s,
        np.array([s.frequency_mhz * 1e6 + subcarrier_offsets_hz(s, mimo) for s in senders]),
        np.array([s.power_dbm - channel_of(s).noise_dbm(figure_db) for s in senders]),
    )


def element_places(array: AntennaArray) -> tuple[Floats, Floats]:
    """How far each place lies right of the array's centre and above it, in wavelengths."""
    row, column = np.divmod(np.arange(array.rows * array.columns), array.columns)
    spacing = array.spacing_wavelengths
    return (column - (array.columns - 1) / 2) * spacing, (row - (array.rows - 1) / 2) * spacing


def matrices(paths: Paths, mimo: Mimo, turns: Complexes) -> NDArray[np.complex64]:
    """H as (times, subcarriers, receiving, sending), given each path's phasor at each time."""
    sent, sending = _response(paths._sender, mimo.tx_array, paths._departures)
    taken, taking = _response(paths._taker, mimo.rx_array, paths._arrivals)
    offsets_hz = subcarrier_offsets_hz(paths._sender.site.transmitter, mimo)
    delays = np.exp(-2j * np.pi * np.outer(offsets_hz, paths.delay_s)).astype(np.complex64)
    couplings = np.einsum("api,pij,bpj->pab", taken, paths._transfers, sent)

    shape = mimo.rx_array.elements, mimo.tx_array.elements
    h = np.zeros((len(turns), len(offsets_hz), shape[0] * shape[1]), np.complex64)
    step = max(_ENTRIES_PER_STEP // h.shape[-1], 1)
    for first in range(0, len(paths), step):
        some = slice(first, first + step)
        each = np.einsum("pab,pr,pt->parbt", couplings[some], taking[some], sending[some])
        each = each.reshape(-1, h.shape[-1]).astype(np.complex64)
        for time, phasors in enumerate(turns[:, some].astype(np.complex64)):
            h[time] += (delays[:, some] * phasors) @ each
    return h.reshape(*h.shape[:2], *shape)


def _response(end: Terminal, array: AntennaArray, directions: Floats) -> tuple[Floats, Complexes]:
    """The field of each polarisation (polarisations, paths, xyz); phasors (paths, places)."""
    turns_deg = (0.0, -90.0)[: 1 + array.dual_polarised]
    fields = np.array([end.field(directions, turn_deg=turn_deg) for turn_deg in turns_deg])
    _, right, up = end.site.orientation @ directions.T
    across, along = element_places(array)
    return fields, np.exp(2j * np.pi * (np.outer(right, across) + np.outer(up, along)))
