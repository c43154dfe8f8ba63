"""The errors and warnings that Eclipse RF raises."""

import warnings

__all__ = ["EclipseError", "EclipseWarning", "InputError"]


class EclipseError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(EclipseError, ValueError):
    """A file, plan or argument is wrong. The message says where, what, and what to do."""


class EclipseWarning(UserWarning):
    """The work went on, under an assumption that the user should know of."""


def warn(message: str) -> None:
    # One fixed location lets Python's default filter show each distinct message once.
    warnings.warn(message, EclipseWarning, stacklevel=1)
