"""JSON results, each with the version of its format."""

import json
from pathlib import Path
from typing import Any

from eclipse.errors import InputError
from eclipse.formats.files.text import read_text

_SIZE_LIMIT_MB = 200


def read_json(path: Path, *, newest_version: int) -> dict[str, Any]:
    """Read a record whose `format_version` is at most `newest_version`."""
    try:
        record = json.loads(read_text(path, limit_mb=_SIZE_LIMIT_MB))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the file is damaged ({error.msg}). Compute it again."
        ) from None
    if not isinstance(record, dict) or type(record.get("format_version")) is not int:
        raise InputError(f"{path} was not written by eclipse-rf. Check the path.")
    if record["format_version"] > newest_version:
        raise InputError(
            f"{path} has format version {record['format_version']}, but this release reads up to "
            f"{newest_version}. Upgrade eclipse-rf."
        )
    return record
