"""Transmitters and receivers from the rows of a table."""

import math
from collections import Counter
from pathlib import Path
from typing import Any, TypeVar

from eclipse.errors import InputError, warn
from eclipse.formats.files.references import beside
from eclipse.formats.tables.columns import SITE_COLUMNS, Column
from eclipse.formats.tables.numbers import is_missing
from eclipse.formats.tables.reader import read_table
from eclipse.formats.tables.table import Table
from eclipse.plan.messages import suggestion
from eclipse.plan.section import map_paths, memo_of
from eclipse.plan.stations import PATTERN_KEYS, Station, pattern_keys_of
from eclipse.plan.table_file import SiteList

Kind = TypeVar("Kind", bound=Station)

_OWN_KEYS = ("name", "x", "y", "lon", "lat")  # no default can stand for these
_RISKY_DEFAULTS = ("power_dbm", "frequency_mhz")


def read_sites(source: SiteList, kind: type[Kind], *, folder: Path = Path()) -> tuple[Kind, ...]:
    """A station a row. Files in `source.defaults` are relative to `folder`."""
    table = read_table(source, site_columns(kind))
    if table.other_headers:
        warn(f"{table.path}: these columns are not used: {', '.join(table.other_headers)}.")
    return sites_in(table, kind, source.defaults, folder=folder)


def site_columns(kind: type[Station]) -> list[Column]:
    """A column for every key of `kind`, under its usual names where it has some."""
    usual = {column.key: column for column in SITE_COLUMNS}
    return [usual.get(key) or _column_for(kind, key) for key in kind.model_fields]


def sites_in(
    table: Table, kind: type[Kind], defaults: dict[str, Any], *, folder: Path = Path()
) -> tuple[Kind, ...]:
    """The stations of a table that was read with `site_columns(kind)`."""
    defaults = {key.lower(): value for key, value in defaults.items()}
    _check_defaults(table, kind, defaults)
    values: dict[str, list[Any]] = {
        key: _values(table, key, column)
        for key, (_, column) in table.found.items()
        if key in kind.model_fields and key not in _OWN_KEYS
    }
    for key in _RISKY_DEFAULTS:
        lacking = values[key].count(None) if key in values else len(table)
        if key in kind.model_fields and key not in defaults and lacking:
            warn(
                f"{table.path}: {lacking} of {len(table)} rows have no {key}, and take "
                f"{kind.model_fields[key].default:g}. Fill it in, or set it under defaults."
            )
    keys = ("lon", "lat") if table.is_placed else ("x", "y")
    positions = table.positions("EPSG:4326" if table.is_placed else None)
    values |= {key: axis.tolist() for key, axis in zip(keys, positions, strict=True)}
    values["name"] = _names(table)
    stations = []
    for row in range(len(table)):
        given = {key: column[row] for key, column in values.items() if column[row] is not None}
        try:
            station = _station(kind, given, defaults, table.path.parent, folder)
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
        memo_of(station)["origin"] = table.where(row)
        stations.append(station)
    return tuple(stations)


def _station(
    kind: type[Kind], given: dict[str, Any], defaults: dict[str, Any], own: Path, others: Path
) -> Kind:
    if "antenna" in given:
        # A row with an antenna of its own takes only those defaults that suit it.
        unsuited = set(PATTERN_KEYS) - set(pattern_keys_of(given["antenna"].lower()))
        defaults = {key: value for key, value in defaults.items() if key not in unsuited}
    station = kind(**{**defaults, **given})
    return map_paths(station, lambda path: beside(own if "antenna" in given else others, path))


def _column_for(kind: type[Station], key: str) -> Column:
    is_number = kind.model_fields[key].annotation in (float, int, float | None, int | None)
    name, _, unit = key.rpartition("_")
    return Column(key, name.replace("_", ""), {unit: float}) if is_number else Column(key)


def _check_defaults(table: Table, kind: type[Station], defaults: dict[str, Any]) -> None:
    allowed = [key for key in kind.model_fields if key not in _OWN_KEYS]
    for key in defaults:
        if key not in allowed:
            advice = suggestion(key, allowed, f"Defaults can be: {', '.join(allowed)}.")
            raise InputError(f'{table.path}: "{key}" cannot be a default. {advice}')
    for key in allowed:
        if kind.model_fields[key].is_required() and key not in table and key not in defaults:
            raise InputError(
                f"{table.path} has no column for {key}. Add one, or write in the plan: "
                f'{kind.__name__.lower()}s = {{ file = "{table.path.name}", '
                f'defaults = {{ {key} = ... }} }} (or columns = {{ {key} = "its header" }}).'
            )


def _values(table: Table, key: str, column: Column) -> list[Any]:
    if column.units:
        return [None if math.isnan(value) else value for value in table.numbers(key).tolist()]
    return [None if is_missing(text) else text for text in table.texts(key)]


def _names(table: Table) -> list[str]:
    """Each row's name: its own, numbered where it repeats, or else the row's count."""
    names = [name or f"site-{row}" for row, name in enumerate(table.texts("name"), 1)]
    counts, numbers = Counter(names), Counter[str]()
    taken = set(names)
    for row, name in enumerate(names):
        if counts[name] > 1:
            while names[row] in taken:
                numbers[name] += 1
                names[row] = f"{name}-{numbers[name]}"
            taken.add(names[row])
    if numbers:
        name = next(iter(numbers))
        warn(f'{table.path}: names that repeat are numbered, as "{name}-1" and "{name}-2".')
    return names
