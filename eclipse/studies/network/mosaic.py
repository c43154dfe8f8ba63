"""Lays the maps of many sites over each other, one at a time, and keeps none of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.radio.carrier import to_milliwatts
from eclipse.scene.grid import Window
from eclipse.studies.coverage.results import SiteCoverage
from eclipse.studies.coverage.windows import (
    Tail,
    WindowedCoverage,
    indoor_loss_db,
    tail_coverage,
    tiles,
    whole,
)
from eclipse.studies.memory import BYTES_PER_CELL, memory_bytes
from eclipse.studies.network.spectrum import Spectrum
from eclipse.studies.setup import Setup, distance_outside_m
from eclipse.tracer.core.workers import Workers

TILE_CELLS = 256  # along a side
_STRIP_CELLS = 65_536  # worked on at once, so that the temporaries stay in the cache
_BYTES_PER_CHANNEL, _BYTES_PER_BAND = 8, 25


class Servers(NamedTuple):
    """The strongest of some sites in each cell."""

    power_dbm: NDArray[np.float32]
    source: NDArray[np.uint8]
    index: NDArray[np.int32]  # type: ignore[assignment]  # of the site, or −1
    usable: NDArray[np.uint16] | None  # how many reach the sensitivity; None for a lone site


class Mosaic:
    """Add every site's result in the plan's order, then `finish`. Results are never changed."""

    def __init__(self, setup: Setup, threads: int | None = None) -> None:
        self._setup, self._workers = setup, Workers(threads)
        self._tails: list[tuple[int, Window, Tail]] = []
        self.spectrum = Spectrum(setup.plan.transmitters, setup.plan.network)
        self.bands: list[Servers] = []
        self.heard_mw: list[NDArray[np.float64]] = []  # by channel: all its cells, times their load
        self._check_fits()

    def add(self, index: int, result: SiteCoverage) -> None:
        if len(self._setup.sites) == 1 and result.window == whole(self._setup.grid):
            served = np.subtract(result.source > 0, 1, dtype=np.int32)
            self.bands = [Servers(result.received_power_dbm, result.source, served, None)]
            return
        if not self.bands:
            self._allocate()
        if isinstance(result, WindowedCoverage) and result.tail:
            self._tails.append((index, result.window, result.tail))
        rows, columns = result.source.shape
        height = max(_STRIP_CELLS // columns, 1)
        strips = [slice(row, min(row + height, rows)) for row in range(0, rows, height)]
        self._workers.map(lambda strip: self._lay(index, result, strip), strips)

    def finish(self) -> Servers:
        """The strongest of all bands."""
        for band in range(len(self.bands)):
            self._add_tails(band)
        if len(self.bands) == 1:
            return self.bands[0]
        best = Servers(*(np.copy(layer) for layer in self.bands[0]))  # type: ignore[arg-type]
        for other in self.bands[1:]:
            wins = (other.source > 0) & ~(other.power_dbm <= best.power_dbm)
            wins |= (other.power_dbm == best.power_dbm) & (other.index < best.index)
            for name in ("power_dbm", "source", "index"):
                np.copyto(getattr(best, name), getattr(other, name), where=wins)
            assert best.usable is not None and other.usable is not None
            np.add(best.usable, other.usable, out=best.usable)
        return best

    def _lay(self, index: int, result: SiteCoverage, strip: slice) -> None:
        top, columns = result.window[0].start, result.window[1]
        place = slice(top + strip.start, top + strip.stop), columns
        power_dbm, source = result.received_power_dbm[strip], result.source[strip]
        best = self.bands[self.spectrum.band[index]]
        wins = (source > 0) & ~(power_dbm <= best.power_dbm[place])
        if wins.any():
            np.copyto(best.power_dbm[place], power_dbm, where=wins)
            np.copyto(best.source[place], source, where=wins)
            np.copyto(best.index[place], index, where=wins)
        assert best.usable is not None
        best.usable[place] += power_dbm >= self._setup.plan.model.sensitivity_dbm
        heard_mw = self.heard_mw[self.spectrum.channel[index]]
        heard_mw[place] += to_milliwatts(power_dbm) * self.spectrum.load[index]

    def _add_tails(self, band: int) -> None:
        """Tile by tile, the tails that could be the strongest somewhere in it."""
        tails = [entry for entry in self._tails if self.spectrum.band[entry[0]] == band]
        if not tails:
            return
        setup, best_dbm = self._setup, self.bands[band].power_dbm
        loss_db = indoor_loss_db(setup, setup.sites[tails[0][0]], whole(setup.grid))
        x_m, y_m = np.array([(tail.x_m, tail.y_m) for _, _, tail in tails]).T

        def weakest_dbm(tile: Window) -> float:
            outdoors_dbm = np.fmax(best_dbm[tile], -np.inf) + loss_db[tile]
            return np.fmin.reduce(outdoors_dbm, axis=None, initial=np.inf)

        def fill(tile: Window) -> None:
            apart_m = distance_outside_m(setup.grid.cropped(tile).bounds, x_m, y_m)
            most_dbm = [tail.most_dbm(m) for (_, _, tail), m in zip(tails, apart_m, strict=True)]
            for number in np.argsort(most_dbm, kind="stable")[::-1]:
                index, window, tail = tails[number]
                if _holds(window, tile):
                    continue
                if most_dbm[number] < weakest_dbm(tile):
                    break
                faint = tail_coverage(setup, tail, window, tile, loss_db[tile])
                self._lay(index, faint, slice(0, len(faint.source)))

        self._workers.map(fill, list(tiles(setup.grid, TILE_CELLS)))

    def _allocate(self) -> None:
        shape = self._setup.grid.shape
        self.heard_mw = [np.zeros(shape) for _ in self.spectrum.channels]
        self.bands = [
            Servers(
                np.full(shape, np.nan, np.float32),
                np.zeros(shape, np.uint8),
                np.full(shape, -1, np.int32),
                np.zeros(shape, np.uint16),
            )
            for _ in self.spectrum.band_names
        ]

    def _check_fits(self) -> None:
        channels, bands = len(self.spectrum.channels), len(self.spectrum.band_names)
        if channels == 1:
            return
        per_cell = BYTES_PER_CELL + (channels - 1) * _BYTES_PER_CHANNEL + bands * _BYTES_PER_BAND
        needed = per_cell * self._setup.grid.rows * self._setup.grid.columns
        if needed > memory_bytes():
            raise InputError(
                f"{channels} different channels on this map need about {needed / 1e9:,.0f} GB of "
                f"memory, and this machine has {memory_bytes() / 1e9:.0f} GB. Raise cell_size_m, "
                "or run each band in a plan of its own."
            )


def _holds(window: Window, tile: Window) -> bool:
    pairs = zip(window, tile, strict=True)
    return all(outer.start <= inner.start and inner.stop <= outer.stop for outer, inner in pairs)
