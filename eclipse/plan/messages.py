"""Validation failures, reworded to say where, what, and what to do."""

import difflib
from collections.abc import Iterable

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

_EXPECTED = {
    "finite_number": "a finite number",
    "float_type": "a number",
    "float_parsing": "a number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_too_short": "filled in",
    "string_type": "text in quotes",
    "path_type": "a file name in quotes",
    "tuple_type": "a list in square brackets",
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
}
_RANGE_ERRORS = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")
_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def suggestion(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    """A question that offers the choice nearest to `word`, or `otherwise` if none is near."""
    folded = {choice.casefold(): choice for choice in choices}
    word = word.casefold()
    # The commonest slip is to leave out the unit.
    near = [choice for choice in folded if choice.rpartition("_")[0] == word]
    near = near or difflib.get_close_matches(word, folded, n=1)
    return f'Did you mean "{folded[near[0]]}"?' if near else otherwise


def explain(section: type[BaseModel], failure: ValidationError) -> str:
    """One sentence or two on the first thing that is wrong."""
    # A misspelt key also shows as a missing one; the spelling is the cause.
    error = min(
        failure.errors(),
        key=lambda error: (error["type"] != "extra_forbidden", error["type"] != "value_error"),
    )
    key = str(error["loc"][0]) if error["loc"] else ""
    if error["type"] == "extra_forbidden":
        known = section.model_fields
        advice = suggestion(key, known, f"The keys here are: {', '.join(known)}.")
        return f'unknown key "{key}". {advice}'
    if error["type"] == "value_error":
        place = _place(error)
        return f"{place}: {error['ctx']['error']}" if place else str(error["ctx"]["error"])
    if error["type"] == "missing" and len(error["loc"]) == 1:
        return f"{key} is missing. Add it: {section.model_fields[key].description}"
    return f"{key} = {_shown(error['input'])}: {_requirement(section, key, error)}."


def _place(error: ErrorDetails) -> str:
    """The key, or for one of several tables its number and name."""
    keys = error["loc"]
    if not keys:
        return ""
    given = error["input"]
    if not isinstance(given, dict):
        return str(keys[0])
    if isinstance(keys[-1], int):
        name = f' ("{given["name"]}")' if "name" in given else ""
        return f"{str(keys[0]).removesuffix('s')} {keys[-1] + 1}{name}"
    return f"[{'.'.join(map(str, keys))}]"


def _requirement(section: type[BaseModel], key: str, error: ErrorDetails) -> str:
    kind = error["type"]
    if kind in _RANGE_ERRORS and len(error["loc"]) == 1:
        limits = [
            f"{words} {getattr(constraint, name):.10g}"
            for constraint in section.model_fields[key].metadata
            for name, words in _LIMITS.items()
            if hasattr(constraint, name)
        ]
        if limits:
            return f"it must be {' and '.join(sorted(limits))}"
    if kind == "literal_error":
        return f"it must be {error['ctx']['expected']}".replace("'", '"')
    if kind in _EXPECTED:
        return f"it must be {_EXPECTED[kind]}"
    return error["msg"].replace("Input should", "it must")


def _shown(value: object) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
