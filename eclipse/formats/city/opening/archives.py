"""Unpacking .zip and .gz files into a scratch folder, within limits."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from eclipse.errors import InputError
from eclipse.formats.city.opening import limits

_GZIP, _ZIP = b"\x1f\x8b", b"PK"
_TEXTURES = {".jpg", ".jpeg", ".png"}


def _signature(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2)


def is_archive(path: Path) -> bool:
    zipped_formats = (".3mf", ".xlsx", ".docx", ".pptx", ".ods", ".odt", ".qgz", ".npz", ".pafx")
    return _signature(path) in (_GZIP, _ZIP) and path.suffix.lower() not in zipped_formats


def member_names(archive: Path) -> list[str]:
    """The names in a .zip file. Of any other, its own name says what it holds."""
    try:
        with zipfile.ZipFile(archive) as packed:
            return packed.namelist()
    except (OSError, RuntimeError, ValueError, zipfile.BadZipFile):
        return [archive.name]


def unpack(archive: Path, folder: Path) -> list[tuple[Path, str]]:
    """Each file in the archive and in those inside it, with the name that messages use."""
    return list(_Unpacker(archive).files(archive, str(archive), folder, depth=1))


class _Unpacker:
    """Counts bytes and files over all the levels of one archive."""

    def __init__(self, archive: Path) -> None:
        plausible = max(limits.RATIO_FREE_BYTES, limits.MAX_PACKING_RATIO * archive.stat().st_size)
        self.archive = archive
        self.bytes_left = min(limits.MAX_UNPACKED_BYTES, plausible)
        self.members_left = limits.MAX_ARCHIVE_MEMBERS

    def files(self, path: Path, label: str, folder: Path, depth: int) -> Iterator[tuple[Path, str]]:
        if depth > limits.MAX_ARCHIVE_DEPTH:
            raise InputError(
                f"{label}: archives are nested more than {limits.MAX_ARCHIVE_DEPTH} deep. "
                "Unpack it first."
            )
        try:
            unpack_one = self._gunzip if _signature(path) == _GZIP else self._unzip
            members = list(unpack_one(path, label, folder))
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"{label} cannot be unpacked: {error}. If it is cut short, download it again."
            ) from None
        for file, name in members:
            if is_archive(file):
                inner = file.with_name(f"{file.name}.unpacked")
                yield from self.files(file, name, inner, depth + 1)
            else:
                yield file, name

    def _gunzip(self, path: Path, label: str, folder: Path) -> Iterator[tuple[Path, str]]:
        target = folder / (path.stem if path.suffix.lower() == ".gz" else path.name)
        with gzip.open(path) as packed:
            self._copy(packed, target)
        yield target, label

    def _unzip(self, path: Path, label: str, folder: Path) -> Iterator[tuple[Path, str]]:
        with zipfile.ZipFile(path) as archive:
            members = {}
            for member in archive.infolist():
                # A member's name never leads out of the folder.
                name = member.filename.replace("\\", "/").replace(":", "_")
                parts = [part for part in name.split("/") if part.strip(". ")]
                target = folder.joinpath(*parts)
                clutter = "__MACOSX" in parts or target.suffix.lower() in _TEXTURES
                if parts and not member.is_dir() and not clutter:
                    members[target] = member
            self.members_left -= len(members)
            if self.members_left < 0:
                raise InputError(
                    f"{label} holds more than {limits.MAX_ARCHIVE_MEMBERS:,} files. "
                    "Unpack the tiles that you need."
                )
            self._check_room(sum(member.file_size for member in members.values()))
            for target, member in sorted(members.items()):
                with archive.open(member) as packed:
                    self._copy(packed, target)
                yield target, f"{label}/{member.filename}"

    def _copy(self, packed: IO[bytes] | gzip.GzipFile, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as file:
            while chunk := packed.read(1 << 20):
                self._check_room(len(chunk))
                self.bytes_left -= len(chunk)
                file.write(chunk)

    def _check_room(self, size: int) -> None:
        if size > self.bytes_left:
            raise InputError(
                f"{self.archive} unpacks to more than the limit of "
                f"{limits.MAX_UNPACKED_BYTES / 1e9:g} GB or {limits.MAX_PACKING_RATIO} times its "
                "size. If it is a real model, unpack the tiles that you need."
            )
