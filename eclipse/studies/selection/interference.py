"""Coverage where a place needs SINR as well as power, so that a new site can also do harm."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eclipse.studies.network.spectrum import Spectrum
from eclipse.studies.selection.cover import Floats

Powers = NDArray[np.float32]


class Interfered:
    """`power_mw` and `is_enough` are (sites, places): the `count` candidates, then those that stay.

    A place is covered if its strongest site is enough by the threshold, and has the SINR.
    """

    def __init__(
        self,
        power_mw: Powers,
        is_enough: NDArray[np.bool_],
        weights: Floats,
        spectrum: Spectrum,
        count: int,
        min_sinr_db: float | None,
        *,
        is_sample: bool = False,
    ) -> None:
        self.is_sample = is_sample  # of the places that count
        self.power_mw, self.is_enough, self.count = power_mw, is_enough, count
        self._weights, self._channel, self._load = weights, spectrum.channel, spectrum.load
        self._leakage, self._noise_mw = spectrum.leakage, spectrum.noise_mw
        self._ratio = 1e-30 if min_sinr_db is None else 10 ** (min_sinr_db / 10)
        places = power_mw.shape[1]
        nothing = np.zeros(places), np.zeros(places, int), np.zeros((len(self._leakage), places))
        self._kept = self._with(nothing, range(count, len(power_mw)))

    def value(self, chosen: Sequence[int]) -> float:
        return float(self._weights[self._headroom_mw(self._with(self._kept, chosen)) >= 0].sum())

    def additions(self, chosen: Sequence[int]) -> Floats:
        return self.trials(chosen, range(self.count), self.power_mw, self.is_enough)

    def swaps(self, chosen: Sequence[int]) -> Floats:
        return np.array([self.additions([c for c in chosen if c != out]) for out in chosen])

    def trials(
        self,
        chosen: Sequence[int],
        sites: Sequence[int],
        powers_mw: Powers,
        are_enough: NDArray[np.bool_],
    ) -> Floats:
        """The value with each of `sites` added in turn, were its map that row of the last two."""
        best_mw, server, heard_mw = state = self._with(self._kept, chosen)
        headroom_mw = self._headroom_mw(state).astype(np.float32)
        strongest_mw, weights = best_mw.astype(np.float32), self._weights.astype(np.float32)
        values, channels = np.empty(len(sites)), self._channel[list(sites)]
        for channel in np.unique(channels):
            rows = np.flatnonzero(channels == channel).tolist()
            needed_mw = self._ratio * (self._noise_mw[sites[rows[0]]] + heard_mw[channel])
            needed_mw = needed_mw.astype(np.float32)
            leak = self._leakage[self._channel[server], channel].astype(np.float32)
            for row in rows:
                new_mw = powers_mw[row]
                takes_over = new_mw > strongest_mw
                is_borne = new_mw * leak * self._load[sites[row]] <= headroom_mw
                serves = are_enough[row] & (new_mw >= needed_mw)
                is_covered = (takes_over & serves) | (~takes_over & is_borne)
                values[row] = (weights * is_covered).sum()
        return values

    def _with(self, state: tuple[NDArray, ...], sites: Sequence[int]) -> tuple[NDArray, ...]:
        """The strongest power, whose it is, and all that each channel hears."""
        best_mw, server, heard_mw = (layer.copy() for layer in state)
        for site in sites:
            power_mw = self.power_mw[site]
            np.copyto(server, site, where=power_mw > best_mw)
            np.maximum(best_mw, power_mw, out=best_mw)
            heard_mw += self._leakage[:, self._channel[site], None] * self._load[site] * power_mw
        return best_mw, server, heard_mw

    def _headroom_mw(self, state: tuple[NDArray, ...]) -> Floats:
        """How much more interference each place can bear; below zero where it is not covered."""
        best_mw, server, heard_mw = state
        places = np.arange(len(server))
        others_mw = heard_mw[self._channel[server], places]
        others_mw -= self._load[server] * best_mw
        headroom_mw = best_mw / self._ratio - self._noise_mw[server] - others_mw
        return np.where((best_mw > 0) & self.is_enough[server, places], headroom_mw, -1.0)
