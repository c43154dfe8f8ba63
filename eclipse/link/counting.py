"""The Monte Carlo loop: count bit errors until there are enough, and say how sure the rate is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from eclipse.errors import InputError
from eclipse.link.draws import Integers, Seed, generator
from eclipse.radio.validity import Floats, finite, whole_number

Progress = Callable[[int, int], None]

_TAIL = 0.025
_MOST_POINTS = 1000
_EBN0_LIMIT_DB = 200


@dataclass(frozen=True, eq=False)
class BerCurve:
    """Counts at each Eb/N₀, a 95 % interval for the rate, and the closed form where one exists."""

    ebn0_db: Floats
    errors: Integers
    bits: Integers
    low: Floats
    high: Floats
    theory: Floats | None

    @property
    def ber(self) -> Floats:
        return self.errors / self.bits


class Experiment(NamedTuple):
    """Independent trials. `run(count, linear Eb/N₀, rng)` gives the bit errors of each."""

    run: Callable[[int, float, np.random.Generator], Integers]
    bits_per_trial: int
    trials_per_batch: int
    bursty: bool
    theory: Callable[[float], float] | None


@dataclass
class _Tally:
    experiment: Experiment
    trials: int = 0
    errors: int = 0
    squared_errors: int = 0

    def add(self, errors: Integers) -> None:
        self.trials += len(errors)
        self.errors += int(errors.sum())
        self.squared_errors += int(errors @ errors)

    @property
    def bits(self) -> int:
        return self.trials * self.experiment.bits_per_trial

    @property
    def burst(self) -> float:
        """The count's variance over that of independent errors: a fade spoils many bits at once."""
        if self.errors in (0, self.bits) or self.trials == 1:
            return max(1, self.experiment.bits_per_trial / 2) if self.experiment.bursty else 1
        variance = (self.squared_errors * self.trials - self.errors**2) / (self.trials - 1)
        return max(1, variance / (self.errors * (1 - self.errors / self.bits)))

    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's, on the equivalent number of independent bits."""
        wrong, right = self.errors / self.burst, (self.bits - self.errors) / self.burst
        return (
            betaincinv(wrong, right + 1, _TAIL) if wrong else 0.0,
            betaincinv(wrong + 1, right, 1 - _TAIL) if right else 1.0,
        )


def count_errors(
    experiment: Experiment,
    ebn0_db: ArrayLike,
    errors: int,
    max_bits: int,
    rng: Seed,
    progress: Progress | None,
) -> BerCurve:
    ebn0_db = np.atleast_1d(finite("ebn0_db", ebn0_db))
    if ebn0_db.ndim != 1 or not 0 < len(ebn0_db) <= _MOST_POINTS:
        raise InputError(f"ebn0_db has {ebn0_db.size} values. Give 1 to {_MOST_POINTS} in a list.")
    if np.abs(ebn0_db).max() > _EBN0_LIMIT_DB:
        raise InputError(f"ebn0_db must lie within ±{_EBN0_LIMIT_DB} dB.")
    whole_number("errors", errors, 1)
    most_trials = -(-whole_number("max_bits", max_bits, 1) // experiment.bits_per_trial)

    ratios, tallies = 10 ** (ebn0_db / 10), []
    for point, point_rng in enumerate(generator(rng).spawn(len(ratios))):
        tally, done = _Tally(experiment), 0.0
        while done < 1:
            count = min(experiment.trials_per_batch, most_trials - tally.trials)
            tally.add(experiment.run(count, ratios[point], point_rng))
            done = min(1, max(tally.trials / most_trials, tally.errors / tally.burst / errors))
            if progress:
                progress(int(100 * (point + done) / len(ratios)), 100)
        tallies.append(tally)

    low, high = np.transpose([tally.interval() for tally in tallies])
    return BerCurve(
        ebn0_db=ebn0_db,
        errors=np.array([tally.errors for tally in tallies]),
        bits=np.array([tally.bits for tally in tallies]),
        low=low,
        high=high,
        theory=np.array(list(map(experiment.theory, ratios))) if experiment.theory else None,
    )


def bit_errors(sent_labels: Integers, found_labels: Integers) -> Integers:
    """Wrong bits in each row."""
    return np.bitwise_count(sent_labels ^ found_labels).sum(axis=1, dtype=np.int64)
