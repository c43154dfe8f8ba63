"""What every table of a plan has in common."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from eclipse.errors import InputError
from eclipse.plan.messages import explain


class Memo(dict[Any, Any]):
    """What a section remembers beside its values. It is neither compared nor pickled."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Memo)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()


class Section(BaseModel):
    """An immutable, validated table of a plan. A wrong value raises `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    _memo: Memo = PrivateAttr(default_factory=Memo)

    if not TYPE_CHECKING:  # type checkers keep the signature that they derive from the fields

        def __init__(self, /, **values: Any) -> None:
            folded = {key.lower(): value for key, value in values.items()}
            if len(folded) < len(values):
                twice = next(key for key in folded if sum(key == k.lower() for k in values) > 1)
                raise InputError(f"{twice} is given twice, in different letter case. Keep one.")
            try:
                super().__init__(**folded)
            except ValidationError as failure:
                raise InputError(explain(type(self), failure)) from None

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        kinds = get_args(annotation) or (annotation,)
        if isinstance(value, bool) and bool not in kinds and (float in kinds or int in kinds):
            raise ValueError(f"{str(value).lower()} is not a number. Give a number.")
        if isinstance(value, str):
            choices = {kind.lower(): kind for kind in kinds if isinstance(kind, str)}
            return choices.get(value.strip().lower(), value)
        return value

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        copy = type(self)(**{**given, **changes})
        copy._memo = self._memo
        return copy


def memo_of(section: Section) -> Memo:
    """The memo that a section shares with every copy that `replace` makes of it."""
    return section._memo


def map_paths(value: Any, change: Callable[[Path], Path]) -> Any:
    """`value` with `change` applied to every path in it, however deep."""
    if isinstance(value, Path):
        return change(value)
    if isinstance(value, Section):
        given = {name: getattr(value, name) for name in sorted(value.model_fields_set)}
        changed = map_paths(given, change)
        return value if changed == given else value.replace(**changed)
    if isinstance(value, dict):
        return {key: map_paths(item, change) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return type(value)(map_paths(item, change) for item in value)
    return value
