"""Array receivers for x = Hs + w."""

import numpy as np
from numpy.typing import ArrayLike

from eclipse.errors import InputError
from eclipse.link.draws import Complexes, Integers
from eclipse.link.modulation import Modulation, as_modulation
from eclipse.radio.validity import Floats, finite, not_negative, one_of, positive

RECEIVERS = ("ml", "zf", "ls", "mmse", "mf")
_MOST_CANDIDATES = 2**16
_SEARCH_CHUNK = 2**20


def pseudo_inverse(matrix: ArrayLike, *, tolerance: float | None = None) -> Complexes:
    """The least-squares inverse without the singular values at or below `tolerance`.

    The tolerance is absolute, where NumPy's is a ratio to the largest value. The default drops only
    rounding noise: the longer side times the floating-point spacing at the largest value.
    """
    matrix = channel_matrix(matrix)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    if tolerance is None:
        floor = max(matrix.shape[-2:]) * np.spacing(values[..., :1])
    else:
        floor = not_negative("tolerance", tolerance)
    inverted = np.divide(1, values, out=np.zeros_like(values), where=values > floor)
    return _adjoint(right) @ (inverted[..., np.newaxis] * _adjoint(left))


def combining_matrix(
    receiver: str,
    channel: ArrayLike,
    *,
    noise_power: float | None = None,
    tolerance: float | None = None,
) -> Complexes:
    """W of the estimate W·x, for "zf", "ls", "mmse" (which needs `noise_power`) or "mf".

    MMSE and the matched filter are scaled to pass each user's own symbol with a gain of 1.
    """
    receiver = one_of("linear receiver", receiver, RECEIVERS[1:])
    channel = channel_matrix(channel)
    check_receiver(receiver, channel.shape[-2], channel.shape[-1], tolerance)
    if receiver == "ls":
        return pseudo_inverse(channel, tolerance=tolerance)
    if receiver == "zf":
        combiner = pseudo_inverse(channel)
        # W·H projects onto what the array can resolve, so its trace is the rank.
        if (np.einsum("...mn,...nm->...", combiner, channel).real < channel.shape[-1] - 0.5).any():
            raise InputError(
                "Zero forcing cannot separate these users: H has dependent columns. Use ls or mmse."
            )
        return combiner
    combiner = _adjoint(channel)
    if receiver == "mmse":
        if noise_power is None:
            raise InputError("mmse needs noise_power: that at one element, for symbols of power 1.")
        left, values, right = np.linalg.svd(channel, full_matrices=False)
        damped = values / (values**2 + positive("noise_power", noise_power))
        combiner = _adjoint(right) @ (damped[..., np.newaxis] * _adjoint(left))
    own_gain = np.einsum("...mn,...nm->...m", combiner, channel).real
    return combiner / np.where(own_gain > 0, own_gain, 1)[..., np.newaxis]


def detect(
    receiver: str,
    channel: ArrayLike,
    received: ArrayLike,
    modulation: Modulation | str,
    *,
    noise_power: float | None = None,
    tolerance: float | None = None,
) -> Integers:
    """Each user's label, an index into `Modulation.constellation`, as (vectors, users).

    `received` is (vectors, elements). `channel` is (elements, users), or one such for each vector.
    """
    receiver, modulation = one_of("receiver", receiver, RECEIVERS), as_modulation(modulation)
    channel, received = channel_matrix(channel), np.atleast_2d(np.asarray(received, dtype=complex))
    finite("A received sample", np.abs(received))
    if received.shape[1:] != channel.shape[-2:-1] or channel.shape[:-2] not in (
        (),
        (len(received),),
    ):
        raise InputError(
            f"H has shape {channel.shape} and the received samples {received.shape}. Give "
            "(elements, users) or (vectors, elements, users), and (vectors, elements)."
        )
    if receiver == "ml":
        check_receiver(receiver, channel.shape[-2], channel.shape[-1], tolerance)
        return _most_likely(channel, received, modulation)
    combiner = combining_matrix(receiver, channel, noise_power=noise_power, tolerance=tolerance)
    return modulation.nearest_labels(multiply(combiner, received))


def channel_matrix(matrix: ArrayLike) -> Complexes:
    matrix = np.asarray(matrix, dtype=np.complex128)
    if matrix.ndim not in (2, 3) or not matrix.size or not np.isfinite(matrix).all():
        raise InputError("H must be finite, of shape (elements, users) or a stack of such.")
    return matrix


def check_receiver(receiver: str, elements: int, users: int, tolerance: float | None) -> None:
    if tolerance is not None and receiver != "ls":
        raise InputError(f"A tolerance belongs to the ls receiver, not {receiver}. Leave it out.")
    if receiver == "zf" and elements < users:
        raise InputError(
            f"Zero forcing needs an element for each of the {users} users, and there are "
            f"{elements}. Add elements, or use ls or mmse."
        )


def search_size(modulation: Modulation, users: int) -> int:
    """The number of symbol vectors that maximum likelihood tries."""
    bits = modulation.bits_per_symbol * users
    if 2**bits > _MOST_CANDIDATES:
        raise InputError(
            f"Maximum likelihood for {users} {modulation.name} users would try 2^{bits} vectors "
            f"a sample; the limit is {_MOST_CANDIDATES:,}. Use mmse, or fewer users or bits."
        )
    return 2**bits


def multiply(matrix: Complexes, vectors: Complexes) -> Complexes:
    """Each row of `vectors` times one matrix, or times its own from a stack."""
    return vectors @ matrix.T if matrix.ndim == 2 else np.einsum("vij,vj->vi", matrix, vectors)


def _most_likely(channel: Complexes, received: Complexes, modulation: Modulation) -> Integers:
    users, points = channel.shape[-1], modulation.constellation
    count = search_size(modulation, users)
    labels = np.indices((len(points),) * users).reshape(users, count)
    candidates = points[labels]
    # ‖x − Hs‖² = sᴴ(HᴴH)s − 2·Re(sᴴHᴴx) + ‖x‖², whose cost does not grow with the array.
    gram, matched = _adjoint(channel) @ channel, multiply(_adjoint(channel), received)

    def energy(gram: Complexes) -> Floats:
        return np.einsum("mc,...mc->...c", candidates.conj(), gram @ candidates).real

    shared_energy = energy(gram) if channel.ndim == 2 else None
    best = np.empty(len(received), dtype=np.int64)
    step = max(1, _SEARCH_CHUNK // (count * users))
    for start in range(0, len(received), step):
        rows = slice(start, start + step)
        own_energy = energy(gram[rows]) if shared_energy is None else shared_energy
        best[rows] = np.argmin(own_energy - 2 * (matched[rows] @ candidates.conj()).real, axis=1)
    return labels.T[best]


def _adjoint(matrix: Complexes) -> Complexes:
    return matrix.conj().swapaxes(-1, -2)
