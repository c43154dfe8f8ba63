"""Triangle meshes: whatever trimesh reads."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError, warn
from eclipse.formats.city import limits
from eclipse.formats.city.attributes import lower_case
from eclipse.formats.city.collector import City
from eclipse.formats.city.sources import Source, text_encoding
from eclipse.scene import boxes
from eclipse.scene.solids import Solids, is_upright, surfaces_by_shape

_PLAIN_PLY = re.compile(
    rb"ply\nformat binary_little_endian 1.0\n(?:comment .*\n)*element vertex (\d+)\n"
    rb"property (float|double) x\nproperty \2 y\nproperty \2 z\n((?:property \2 \w+\n)*)"
    rb"element face (\d+)\nproperty list uchar u?int vertex_ind\w+\nend_header\n"
)
_GROUND_NAME = re.compile(r"(?i)(mesh[-_])?(ground|terrain|plane|floor)([-_.](?!floor).*)?")


class Piece(NamedTuple):
    """A mesh of one material."""

    triangles: NDArray[np.float64]
    name: str = ""
    material: str = ""


def read_mesh(source: Source, city: City) -> None:
    city.formats.append("mesh")
    pieces = mesh_pieces(source, city)
    add_pieces(pieces, source, city, y_up=source.path.suffix.lower() in (".gltf", ".glb"))


def add_pieces(pieces: list[Piece], source: Source, city: City, *, y_up: bool = False) -> None:
    """Place meshes, and tell the model's own ground from its buildings."""
    settings = city.settings
    city.used_keys |= {"up_axis", "mesh_offset_m"}
    if settings.up_axis == "y" or (y_up and settings.up_axis is None):
        pieces = [p._replace(triangles=p.triangles[:, :, [0, 2, 1]] * (1, -1, 1)) for p in pieces]
    offset_m = np.array(settings.mesh_offset_m or (0.0, 0.0, 0.0))
    lows = np.min([piece.triangles.min(axis=(0, 1)) for piece in pieces], axis=0)
    highs = np.max([piece.triangles.max(axis=(0, 1)) for piece in pieces], axis=0)
    if settings.up_axis is None and lows[1] == 0 and lows[2] < -10 * highs[1] / 3 < 0:
        warn(f'{source.label} seems to lie on its side. If so, set up_axis = "y" under [scene].')
    middle = (lows + highs) / 2 + offset_m
    place = city.place(city.crs_of(None, source.label), (middle[0], middle[1]), source.label)
    base_m = place(lows[None] + offset_m)[0, 2]
    for piece in pieces:
        triangles_m = place(piece.triangles + offset_m)
        material = city.selection.material_named(piece.material)
        if len(pieces) > 1 and settings.ground != "none" and _is_ground(piece, highs - lows):
            city.add_relief(triangles_m, source.label)
            city.ground_material = material
            continue
        named = {"name": piece.name, "mesh_material": piece.material, "material": material}
        attributes = lower_case(named)
        if not city.selection.admits(attributes):
            continue
        triangles_m = triangles_m[city.wanted(boxes.triangle_boxes(triangles_m), source.label)]
        surfaces = surfaces_by_shape(triangles_m, base_m)
        materials = np.array(city.selection.materials(attributes), np.int32)[surfaces]
        unnumbered = np.full(len(surfaces), -1, np.int32)
        city.add_solids(Solids(triangles_m, materials, unnumbered, surfaces), source.label)


def _is_ground(piece: Piece, model_size: NDArray[np.float64]) -> bool:
    if not _GROUND_NAME.fullmatch(piece.name):
        return False
    spans = np.ptp(piece.triangles, axis=(0, 1))[:2] >= 0.9 * model_size[:2]
    return bool(spans.all() and is_upright(piece.triangles).mean() < 0.1)


def mesh_pieces(source: Source, city: City) -> list[Piece]:
    """The triangles of a mesh file, as the file has them."""
    data = source.read_bytes()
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
        raise InputError(
            f"{source.label}{_faulty_line(data, source)} is cut short or is not a valid "
            f"{source.path.suffix[1:].upper()} mesh ({error}). Export it again."
        ) from None
    pieces = []
    for piece in found:
        finite = np.isfinite(piece.triangles).all(axis=(1, 2))
        if not finite.all():
            warn(f"{source.label}: {(~finite).sum()} triangles with NaN corners are left out.")
        if finite.any():
            pieces.append(piece._replace(triangles=piece.triangles[finite]))
    if not pieces:
        raise InputError(f"{source.label} holds no triangles. Export it again, with faces.")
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
        """Buffers and material lists from the mesh's folder: no images, and nothing remote."""

        def get(self, name: str) -> bytes:
            from urllib.parse import unquote

            path = (source.path.parent / unquote(name.strip())).resolve()
            inside = path.is_relative_to(source.path.parent.resolve())
            if not inside or path.suffix.lower() not in (".bin", ".mtl") or not path.is_file():
                raise FileNotFoundError(f"{name} is not in the mesh's folder")
            city.files.append(path)
            return path.read_bytes()

    suffix = source.path.suffix.lower()[1:]
    options: dict[str, Any] = {"process": False}
    if suffix == "obj":
        data = _as_plain_text(data)
        options |= {"split_objects": True}
    elif suffix == "ply":
        options |= {"skip_materials": True, "fix_texture": False}
    if suffix in ("obj", "ply") and (line := _faulty_line(data, source)):
        raise InputError(f"{source.label}{line}: the mesh is cut short or damaged here.")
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


def _as_plain_text(data: bytes) -> bytes:
    return data.decode(text_encoding(data), errors="replace").encode()


def _faulty_line(data: bytes, source: Source) -> str:
    """Where a text mesh is damaged, for a message. trimesh reads some in part without a word."""
    suffix = source.path.suffix.lower()
    if suffix == ".obj":
        short = re.search(rb"(?m)^[vf](?:[ \t]+[^\s\\]+){0,2}[ \t\r]*$", data)
        return f", line {len(data[: short.end()].splitlines())}" if short else ""
    header, _, body = data.partition(b"end_header")
    if suffix == ".ply" and b"format ascii" in header[:100]:
        rows = sum(map(int, re.findall(rb"element \w+ (\d+)", header)))
        if body.strip().count(b"\n") + 1 < rows:
            return f", line {len(data.splitlines())}"
    return ""
