"""The plan file: TOML in, TOML out."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eclipse.errors import InputError
from eclipse.formats.files.atomic import atomic_file
from eclipse.formats.files.references import beside, seen_from
from eclipse.formats.files.text import read_text, require_file
from eclipse.formats.files.workspaces import repair
from eclipse.plan import Plan, Receiver, Transmitter
from eclipse.plan.messages import suggestion
from eclipse.plan.section import Section, map_paths, memo_of
from eclipse.plan.stations import Station
from eclipse.plan.table_file import SiteList

PLAN_VERSION = 1
_SIZE_LIMIT_MB = 20
_STATIONS: dict[str, type[Station]] = {"transmitter": Transmitter, "receiver": Receiver}
_SYNTAX_ADVICE = (
    (r"[\u00a0\u2009\u200b\u202f]", "It holds a no-break or invisible space. Type the line again."),
    (r"[−–]\d", "Write a minus sign as a plain hyphen (-)."),
    (r"[“”‘’„]", 'Use straight quotes (").'),
    (r'"[^"]*\\', "Write paths with / instead of \\."),
    (r"=\s*[-+]?\d+,\d+\s*(#.*)?$", "Write numbers with a decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[-+]?[\d.]+\s*[A-Za-z°]+\s*(#.*)?$", "Leave out the unit: the key's name gives it."),
    (r"=\s*[^\W\d]", "Put text in quotes."),
    (r"^\s*\[(transmitter|receiver)\]", "Start each one with double brackets: [[transmitter]]."),
)


def read_plan(path: Path) -> Plan:
    """The validated plan, with its site lists read and every path in it absolute."""
    if not path.exists():
        repair(path.parent)  # the command that was writing the plan may have been killed
    document = _parse(path)
    try:
        plan = plan_from(document, path.parent)
        map_paths(plan, _existing)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    memo_of(plan)["file"] = path.resolve()
    return plan


def plan_from(document: dict[str, Any], folder: Path) -> Plan:
    """The plan that a parsed file in `folder` describes."""
    values = {key.lower(): value for key, value in document.items()}
    if len(values) < len(document):
        raise InputError("a table is given twice, in different letter case. Write them alike.")
    version = values.pop("version", 1)
    if type(version) is not int or version < 1:
        raise InputError(
            f"version must be a whole number without quotes, as in version = {PLAN_VERSION}. "
            "It is that of the plan's format, and may be left out."
        )
    if version > PLAN_VERSION:
        raise InputError(
            f"version = {version}, but this release reads plans up to version {PLAN_VERSION}. "
            "Correct it, or upgrade eclipse-rf."
        )
    _check_top_level(values)
    lists, files = {}, []
    for singular, kind in _STATIONS.items():
        key = f"{singular}s"
        given = [values.pop(name) for name in (key, singular) if name in values]
        sources = [_site_list(key, entry, folder) for entry in given if _names_a_file(entry)]
        if sources:
            from eclipse.formats.tables import read_sites

            lists[key] = [site for s in sources for site in read_sites(s, kind, folder=folder)]
            files += [source.file for source in sources]
        for entry in given:
            if not _names_a_file(entry):
                values[key] = [*values.get(key, ()), *(entry if type(entry) is list else [entry])]
    plan = map_paths(Plan(**values), lambda path: beside(folder, path))
    plan = plan.replace(**{key: (*sites, *getattr(plan, key)) for key, sites in lists.items()})
    memo_of(plan)["lists"] = tuple(files)
    return plan


def write_plan(plan: Plan, path: Path, *, folder: Path | None = None, comment: str = "") -> None:
    """Write a file that reads back as `plan`. `folder` is where it will lie, if it is staged."""
    import tomli_w

    document = plan_document(plan, lambda file: seen_from(folder or path.parent, file))
    stations = {singular: document.pop(singular, ()) for singular in _STATIONS}
    parts = ["".join(f"# {line}\n" for line in comment.splitlines()) + tomli_w.dumps(document)]
    for singular, entries in stations.items():
        for entry in entries:
            # Left to itself, tomli_w would squeeze short entries into one inline array.
            table = tomli_w.dumps({singular: entry})
            parts.append(table.replace(f"[{singular}]", f"[[{singular}]]", 1))
    with atomic_file(path) as partial:
        partial.write_text("\n".join(parts), encoding="utf-8")


def plan_document(
    plan: Plan, name_of: Callable[[Path], str], *, defaults: bool = False
) -> dict[str, Any]:
    """The plan as plain values under the file's keys; with `defaults`, those left unset too."""

    def plain(value: Any) -> Any:
        if isinstance(value, Section):
            keys = [key for key, _ in value if defaults or key in value.model_fields_set]
            value = {key: getattr(value, key) for key in keys}
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items() if item is not None}
        if isinstance(value, tuple | list):
            return [plain(item) for item in value]
        return name_of(value) if isinstance(value, Path) else value

    singular = {f"{key}s": key for key in _STATIONS}
    tables = {singular.get(key, key): value for key, value in plain(plan).items()}
    return {"version": PLAN_VERSION, **tables}


def files_of(plan: Plan) -> list[Path]:
    """The plan's own file and site lists, if it was read from some, and every file it names."""
    memo = memo_of(plan)
    files = [*([memo["file"]] if "file" in memo else []), *memo.get("lists", ())]

    def note(path: Path) -> Path:
        files.extend(memo.get("partners", {}).get(path, [path]))
        return path

    map_paths(plan, note)
    return list(dict.fromkeys(files))


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, limit_mb=_SIZE_LIMIT_MB)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply for a plan. Check it.") from None
    except ValueError as error:
        problem, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        match = re.match(r"line (\d+)", place)
        number = min(int(match[1]), len(lines)) if match else len(lines)
        line = lines[number - 1].strip(" \t")
        advice = next(
            (advice for pattern, advice in _SYNTAX_ADVICE if re.search(pattern, line[:200])),
            "A plan is TOML; `eclipse-rf init` writes an example.",
        )
        raise InputError(f"{path}, line {number}: {problem}: {line[:80]}\n{advice}") from None


def _check_top_level(values: dict[str, Any]) -> None:
    known = [*Plan.model_fields, *_STATIONS, "version"]
    for key in values:
        if key in known:
            continue
        homes = [
            f"[{name}]"
            for name, field in Plan.model_fields.items()
            if key in getattr(field.annotation, "model_fields", ())
        ]
        advice = suggestion(key, known, f"The keys at the top are: {', '.join(known)}.")
        raise InputError(f'unknown key "{key}". {f"Put it under {homes[0]}." if homes else advice}')
    for name, table in values.items():
        if name in Plan.model_fields and isinstance(table, dict):
            for key in table.keys() & {f"{singular}s" for singular in _STATIONS}:
                raise InputError(f"[{name}]: {key} belongs at the top, before the first table.")


def _names_a_file(entry: Any) -> bool:
    return isinstance(entry, str) or (isinstance(entry, dict) and "file" in map(str.lower, entry))


def _site_list(key: str, entry: str | dict[str, Any], folder: Path) -> SiteList:
    try:
        source = SiteList(**entry) if isinstance(entry, dict) else SiteList(file=Path(entry))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return source.replace(file=beside(folder, source.file))


def _existing(path: Path) -> Path:
    if not path.exists():
        require_file(path)
    return path
