"""Text files as people save them: any usual encoding, any line ending."""

import codecs
import json
from pathlib import Path
from typing import Any

from eclipse.errors import InputError, warn
from eclipse.plan.messages import suggestion

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, *, limit_mb: float | None = None) -> None:
    """Refuse a path that is missing, is no file, or is larger than `limit_mb`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the file inside it.")
    if not path.is_file():
        names = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"{path}: no such file. {suggestion(path.name, names, 'Check the path.')}")
    if limit_mb is not None and (size_mb := path.stat().st_size / 1e6) > limit_mb:
        raise InputError(
            f"{path} is {size_mb:.0f} MB; the limit for this kind of file is {limit_mb:g} MB. "
            "Check that it is the right file, or split it."
        )


def read_text(
    path: Path, *, limit_mb: float, encoding: str | None = None, remedy: str = "save it as UTF-8"
) -> str:
    """The file's text, with plain line feeds.

    When the code page has to be guessed, a warning advises `remedy`; with none, it is silent.
    """
    require_file(path, limit_mb=limit_mb)
    data = path.read_bytes()
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f'{path}: "{encoding}" is not an encoding. Use a name such as cp1250 or shift_jis.'
        ) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding or (remedy and _is_mostly_utf8(data)):
            raise InputError(
                f"{path}, line {line}: a character here is not {encoding or 'UTF-8'}. "
                "Type it again, and save the file as UTF-8."
            ) from None
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text and remedy:
            warn(
                f"{path}, line {line}: not UTF-8, so it is read as Windows-1252. "
                f"If names look wrong, {remedy}."
            )
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Check that it is the right file.")
    # Ctrl-Z ends the files of some old Windows programs.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def json_text(record: dict[str, Any]) -> str:
    """Strict JSON in ASCII. NumPy values become plain ones."""
    return (
        json.dumps(record, indent=2, allow_nan=False, default=lambda value: value.tolist()) + "\n"
    )


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether more letters are sound UTF-8 than are not, which a code page seldom gives."""
    text = data.decode("utf-8", errors="replace")
    return len(text) - len(text.encode("ascii", errors="ignore")) > 2 * text.count("\ufffd")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero half of each ASCII character.
    head = data[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > max(len(head) // 4, head.count(0) * 0.9):
            return encoding
    return None
