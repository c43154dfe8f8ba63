"""Bit error rate of several users at one array."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from eclipse.errors import InputError
from eclipse.link import receivers
from eclipse.link.arrays import RayleighArray, check_array_size
from eclipse.link.ber_theory import faded_ber, rayleigh_ber
from eclipse.link.counting import BerCurve, Experiment, Progress, bit_errors, count_errors
from eclipse.link.draws import Complexes, Integers, Seed, complex_normal
from eclipse.link.modulation import Modulation, as_modulation
from eclipse.radio.validity import one_of

_BATCH_VALUES = 2**17


def simulate_array_ber(
    modulation: Modulation | str,
    ebn0_db: ArrayLike,
    channel: RayleighArray | ArrayLike,
    *,
    receiver: str = "zf",
    tolerance: float | None = None,
    errors: int = 200,
    max_bits: int = 10**6,
    rng: Seed = None,
    progress: Progress | None = None,
) -> BerCurve:
    """Error rate over all users, with Eb/N₀ the mean for one user at one element.

    `channel` is a `RayleighArray`, drawn anew for each symbol vector; or any H of shape (elements,
    users); or a stack of them, such as one a subcarrier, used with equal chance. A given H is
    scaled to a mean |h|² of 1, and `tolerance` applies after that. Stops as `simulate_ber` does.
    """
    modulation, receiver = (
        as_modulation(modulation),
        one_of("receiver", receiver, receivers.RECEIVERS),
    )
    source = channel if isinstance(channel, RayleighArray) else _unit_gain(channel)
    if isinstance(source, RayleighArray):
        elements, users = source.elements, source.users
    else:
        elements, users = source.shape[-2:]
    check_array_size(elements, users)
    receivers.check_receiver(receiver, elements, users, tolerance)
    candidates = receivers.search_size(modulation, users) if receiver == "ml" else 1
    points = modulation.constellation

    def run(vectors: int, ebn0: float, rng: np.random.Generator) -> Integers:
        if isinstance(source, RayleighArray):
            matrix = source.draw(vectors, rng=rng)
        else:
            matrix = source if source.ndim == 2 else rng.choice(source, vectors)
        labels = rng.integers(len(points), size=(vectors, users))
        noise_power = 1 / (ebn0 * modulation.bits_per_symbol)
        noise = np.sqrt(noise_power) * complex_normal(rng, vectors, elements)
        received = receivers.multiply(matrix, points[labels]) + noise
        found = receivers.detect(
            receiver, matrix, received, modulation, noise_power=noise_power, tolerance=tolerance
        )
        return bit_errors(labels, found)

    fixed = isinstance(source, np.ndarray) and source.ndim == 2
    values_per_vector = max(elements * (1 if fixed else users), candidates // 4)
    experiment = Experiment(
        run=run,
        bits_per_trial=users * modulation.bits_per_symbol,
        trials_per_batch=max(16, _BATCH_VALUES // values_per_vector),
        bursty=users > 1 or not fixed,
        theory=_zero_forcing_theory(modulation, source) if receiver == "zf" else None,
    )
    return count_errors(experiment, ebn0_db, errors, max_bits, rng, progress)


def _unit_gain(channel: ArrayLike) -> Complexes:
    matrix = receivers.channel_matrix(channel)
    if not matrix.any():
        raise InputError("H is all zeros, so no signal arrives. Give a channel with some gain.")
    return matrix / np.sqrt(np.mean(np.abs(matrix) ** 2))


def _zero_forcing_theory(
    modulation: Modulation, source: RayleighArray | Complexes
) -> Callable[[float], float] | None:
    if not isinstance(source, RayleighArray):
        noise_gain = np.sum(np.abs(receivers.combining_matrix("zf", source)) ** 2, axis=-1)
        return lambda ebn0: float(faded_ber(modulation, ebn0 / noise_gain, 0.0).mean())
    if source.correlation is not None:
        return None
    diversity = source.elements - source.users + 1
    return lambda ebn0: float(rayleigh_ber(modulation, 10 * np.log10(ebn0), diversity=diversity))
