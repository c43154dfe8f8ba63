"""What kind of city file a path is, judged by its content, and the files inside archives."""

import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from eclipse.errors import InputError, warn
from eclipse.formats.city import limits
from eclipse.formats.city.archives import is_archive, unpack
from eclipse.formats.files.text import require_file

MESH_SUFFIXES = {".obj", ".ply", ".stl", ".gltf", ".glb", ".off", ".dae", ".3mf"}
_CITY_SUFFIXES = MESH_SUFFIXES | {
    *(".gml", ".citygml", ".xml", ".json", ".jsonl", ".cityjson", ".geojson", ".geojsonl"),
    *(".osm", ".pbf", ".shp", ".gpkg", ".fgb", ".zip", ".gz"),
}
# GDAL picks a driver by content, and some drivers fetch addresses: it gets only these.
_SIGNATURES = {
    b"\x00\x00\x27\x0a": "layer",
    b"SQLite format 3\x00": "layer",
    b"fgb\x03": "layer",
    b"II*\x00": "raster",
    b"MM\x00*": "raster",
    b"II+\x00": "raster",
    b"MM\x00+": "raster",
}
_XML_ROOTS = {"CityModel": "citygml", "osm": "osm", "scene": "mitsuba"}
_HEAD_BYTES = 65_536
# An archive often holds one model and its helpers: the first of these kinds is the model.
CITY_KINDS = ("citygml", "cityjson", "mitsuba", "osm", "pbf", "layer", "geojson", "mesh")
CITY_FORMATS = (
    "CityGML, CityJSON, OpenStreetMap, GeoJSON, GeoPackage, Shapefile, FlatGeobuf, a Mitsuba "
    "scene or a mesh (OBJ, PLY, STL, glTF)"
)


class Source(NamedTuple):
    """A file to read."""

    path: Path
    label: str  # what messages call it
    kind: str

    def read_bytes(self) -> bytes:
        """The whole file, if that is within the limit."""
        if self.path.stat().st_size > limits.MAX_WHOLE_FILE_BYTES:
            raise InputError(
                f"{self.label} is over {limits.MAX_WHOLE_FILE_BYTES / 1e9:g} GB, the limit for a "
                "format that is read whole. Cut it into tiles, or use CityJSONSeq or GeoPackage."
            )
        return self.path.read_bytes()


def as_paths(setting: Path | tuple[Path, ...] | None) -> tuple[Path, ...]:
    """The files of a key that takes one or a list, each once."""
    return (setting,) if isinstance(setting, Path) else tuple(dict.fromkeys(setting or ()))


def text_encoding(head: bytes) -> str:
    """The Unicode encoding of JSON or XML that starts with these bytes."""
    return json.detect_encoding(head)


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def kind_of(path: Path) -> str | None:
    """One of `CITY_KINDS`, "raster", or None."""
    head, suffix = head_of(path), path.suffix.lower()
    if suffix in MESH_SUFFIXES:
        return "mesh"
    if b"OSMHeader" in head[:32]:
        return "pbf"
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return None if suffix in (".shx", ".ovr", ".msk") else kind
    text = head.decode(text_encoding(head), errors="replace").lstrip("\x1e \t\r\n")
    if text.startswith("<"):
        root = re.search(r"<(?:[\w.-]+:)?(\w+)", re.sub(r"(?s)<!--.*?(-->|$)", "", text))
        name = root[1] if root else ""
        if name == "FeatureCollection" and "opengis.net/citygml" in text:
            return "citygml"
        return _XML_ROOTS.get(name)
    if text.startswith("{"):
        if re.search(r'"(CityJSON|CityJSONFeature|CityObjects)"', text):
            return "cityjson"
        if re.search(r'"(FeatureCollection|Feature|features|coordinates)"', text):
            return "geojson"
        if re.search(r'"(vertices|appearance)"', text):
            return "cityjson"  # its type comes after these long lists
    return None


def is_city_file(path: Path | str) -> bool:
    """Whether a file is, by its name or content, one for `describe_city` and `buildings`."""
    path = Path(path)
    try:
        return path.suffix.lower() in _CITY_SUFFIXES or kind_of(path) in CITY_KINDS
    except OSError:
        return False


@contextmanager
def opened(path: Path, key: str, kinds: tuple[str, ...], expected: str) -> Iterator[list[Source]]:
    """The files of the given kinds that `path` is or holds. `key` is the plan's key for it."""
    try:
        require_file(path)
        head = head_of(path)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except OSError as error:
        raise InputError(f"{key}: {path} cannot be read: {error.strerror}.") from None
    if not is_archive(path):
        kind = kind_of(path)
        if kind not in kinds:
            start = head[:40].decode(errors="replace").partition("\n")[0]
            found = f"starts with {start!r}" if head else "is empty"
            raise InputError(f"{path}, line 1: the file {found}, but {key} takes {expected}.")
        yield [Source(path.absolute(), str(path), kind)]
        return
    with tempfile.TemporaryDirectory(prefix="eclipse-rf-") as folder:
        members = unpack(path, Path(folder))
        found_in = [Source(file, label, kind_of(file) or "") for file, label in members]
        usable = [source for source in found_in if source.kind in kinds]
        if not usable:
            raise InputError(f"{path} holds nothing for {key}, which takes {expected}.")
        best = min((source.kind for source in usable), key=kinds.index)
        helpers = "mesh" if best == "mitsuba" else best
        if others := [source.label for source in usable if source.kind not in (best, helpers)]:
            warn(f"{others[0]} is left out: only the {best} files of the archive are read.")
        yield [source for source in usable if source.kind == best]
