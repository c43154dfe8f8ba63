"""A property that is worked out on first use, and then kept."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """Python 3.11's `cached_property` has one lock for all instances, so sites would take turns."""

    def __init__(self, find: Callable[[Any], Value]) -> None:
        self._find, self.__doc__ = find, find.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        if instance is None:  # asked of the class, as by `help`
            return cast(Value, self)
        value = vars(instance)[self._find.__name__] = self._find(instance)
        return value
