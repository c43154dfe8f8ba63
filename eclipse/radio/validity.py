"""Checks on arguments: an impossible value is refused, one outside a model's range warns."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.errors import InputError, warn

Floats = NDArray[np.float64]


def positive(name: str, value: ArrayLike) -> Floats:
    values = np.asarray(value, dtype=np.float64)
    _refuse(name, values, ~(np.isfinite(values) & (values > 0)), "a finite number above 0")
    return values


def not_negative(name: str, value: ArrayLike) -> Floats:
    values = np.asarray(value, dtype=np.float64)
    _refuse(name, values, ~(np.isfinite(values) & (values >= 0)), "a finite number, 0 or more")
    return values


def finite(name: str, value: ArrayLike) -> Floats:
    values = np.asarray(value, dtype=np.float64)
    _refuse(name, values, ~np.isfinite(values), "a finite number")
    return values


def whole_number(name: str, value: int, low: int, high: int | None = None) -> int:
    if not isinstance(value, int | np.integer) or value < low or (high and value > high):
        allowed = f"from {low:,} to {high:,}" if high else f"of {low:,} or more"
        raise InputError(f"{name} is {value}. Give a whole number {allowed}.")
    return int(value)


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    """The choice that `value` names, in any letter case."""
    for choice in choices:
        if choice.lower() == str(value).lower():
            return choice
    raise InputError(f'{name} "{value}" is unknown. Choose from {", ".join(choices)}.')


def warn_outside(
    model: str,
    quantity: str,
    values: ArrayLike,
    limits: tuple[float, float],
    unit: str,
    consequence: str = "it is extrapolated",
) -> None:
    """The message leaves the values out, so that it shows once however they vary."""
    low, high = limits
    values = np.asarray(values)
    if values.size and (values.min() < low or values.max() > high):
        warn(
            f"{model} holds for {quantity} from {low:g} to {high:g} {unit}; "
            f"outside that range {consequence}."
        )


def _refuse(name: str, values: Floats, wrong: NDArray[np.bool_], allowed: str) -> None:
    if wrong.any():
        raise InputError(f"{name} is {values[wrong].flat[0]:g}. Give {allowed}.")
