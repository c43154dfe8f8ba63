"""The triangles in a mesh file: whatever trimesh reads."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError, warn
from eclipse.formats.city import limits
from eclipse.formats.city.collector import City
from eclipse.formats.city.sources import Source, text_encoding

_PLAIN_PLY = re.compile(
    rb"ply\nformat binary_little_endian 1.0\n(?:comment .*\n)*element vertex (\d+)\n"
    rb"property (float|double) x\nproperty \2 y\nproperty \2 z\n((?:property \2 \w+\n)*)"
    rb"element face (\d+)\nproperty list uchar u?int vertex_ind\w+\nend_header\n"
)


class Piece(NamedTuple):
    """A mesh of one material."""

    triangles: NDArray[np.float64]
    name: str = ""
    material: str = ""


def mesh_pieces(source: Source, city: City) -> list[Piece]:
    """The triangles of a mesh file, as the file has them."""
    data = source.read_bytes()
    is_obj = source.path.suffix.lower() == ".obj"
    if is_obj:
        data = data.decode(text_encoding(data), errors="replace").encode()
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if declared := re.search(rb"\nelement face (\d+)", data[:4096]):
        limits.check_triangle_count(int(declared[1]), source.label)
    try:
        plain = _plain_ply(data)
        found = [Piece(plain)] if plain is not None else list(_by_trimesh(data, source, city))
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"{source.label}: this format needs another package ({error}). Install it, or save "
            "the mesh as PLY, OBJ or glTF."
        ) from None
    except Exception as error:  # trimesh lets through whatever its parsers meet
        line = f", line {number}" if is_obj and (number := _wrong_obj_line(data)) else ""
        raise InputError(
            f"{source.label}{line}: the file is cut short or is not a valid "
            f"{source.path.suffix[1:].upper()} mesh ({error}). Export it again."
        ) from None
    pieces = []
    for piece in found:
        finite = np.isfinite(piece.triangles).all(axis=(1, 2))
        if not finite.all():
            warn(f"{source.label}: {(~finite).sum()} triangles with NaN corners are left out.")
        if finite.any():
            pieces.append(piece._replace(triangles=piece.triangles[finite]))
    if not any(np.ptp(piece.triangles, axis=1).any() for piece in pieces):
        raise InputError(
            f"{source.label} holds no triangles, or is cut short. Export it again, with faces "
            "and without compression."
        )
    return pieces


def _plain_ply(data: bytes) -> NDArray[np.float64] | None:
    """The commonest kind of PLY, read without the time that importing trimesh takes."""
    header = _PLAIN_PLY.match(data)
    if header is None:
        return None
    number = "<f4" if header[2] == b"float" else "<f8"
    width = 3 + header[3].count(b"\n")
    vertices = np.frombuffer(data, number, width * int(header[1]), header.end()).reshape(-1, width)
    face = np.dtype([("count", "u1"), ("corners", "<u4", 3)])
    faces = np.frombuffer(data, face, int(header[4]), header.end() + vertices.nbytes)
    return vertices[faces["corners"], :3].astype(float) if (faces["count"] == 3).all() else None


def _by_trimesh(data: bytes, source: Source, city: City) -> Iterator[Piece]:
    import trimesh

    class Companions(trimesh.resolvers.FilePathResolver):
        """Buffers from the mesh's own folder: no images, and nothing remote."""

        def get(self, name: str) -> bytes:
            if suffix == "obj":
                # Only the materials' names matter, and those are in the OBJ itself.
                names = dict.fromkeys(re.findall(rb"\nusemtl(\s.*)", data))
                return b"".join(b"newmtl" + name + b"\n" for name in names)
            path = (source.path.parent / unquote(name.strip())).resolve()
            inside = path.is_relative_to(source.path.parent.resolve())
            if not inside or path.suffix.lower() != ".bin" or not path.is_file():
                raise FileNotFoundError(f"{name} is not in the mesh's folder")
            city.files.append(path)
            return path.read_bytes()

    suffix = source.path.suffix.lower()[1:]
    if line := _short_line(data, suffix):
        raise InputError(f"{source.label}, line {line}: the mesh is cut short. Export it again.")
    options: dict[str, Any] = {"process": False}
    if suffix == "obj":
        data = b"mtllib names.mtl\n" + data
        options |= {"split_objects": True}
    elif suffix == "ply":
        options |= {"skip_materials": True, "fix_texture": False}
    scene = trimesh.load_scene(
        io.BytesIO(data), file_type=suffix, resolver=Companions(str(source.path)), **options
    )
    count = 0
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        mesh = scene.geometry[name]
        if isinstance(mesh, trimesh.Trimesh) and len(mesh.faces):
            count += len(mesh.faces)
            limits.check_triangle_count(count, source.label)
            vertices = np.asarray(mesh.vertices) @ matrix[:3, :3].T + matrix[:3, 3]
            material = getattr(getattr(mesh.visual, "material", None), "name", None)
            yield Piece(vertices[mesh.faces], Path(str(node)).name, material or "")


def _short_line(data: bytes, suffix: str) -> int | None:
    """Where a text mesh breaks off. trimesh would read the rest without a word."""
    if suffix == "obj":
        short = re.search(rb"(?m)^[vf](?:[ \t]+[^\s\\]+){0,2}[ \t\r]*$", data)
        return short and len(data[: short.end()].splitlines())
    if suffix == "ply" and b"format ascii" in data[:100]:
        header, _, body = data.partition(b"end_header")
        rows = sum(map(int, re.findall(rb"element \w+ (\d+)", header)))
        if body.strip().count(b"\n") + 1 < rows:
            return len(data.splitlines())
    return None


def _wrong_obj_line(data: bytes) -> int | None:
    """The first vertex that is not numbers, or face that needs a vertex which is not there."""
    count = len(re.findall(rb"(?m)^v\s", data))
    for number, line in enumerate(data.splitlines(), 1):
        keyword, *words = line.partition(b"#")[0].split() or [b""]
        try:
            if keyword == b"v":
                np.array(words, float)
            elif keyword == b"f" and any(abs(int(w.split(b"/")[0])) > count for w in words):
                return number
        except ValueError:
            return number
    return None
