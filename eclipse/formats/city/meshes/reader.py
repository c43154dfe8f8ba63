"""Triangle meshes, placed in the scene and given their materials."""

import re

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import warn
from eclipse.formats.city.attributes import lower_case
from eclipse.formats.city.collector import City
from eclipse.formats.city.meshes.files import Piece, mesh_pieces
from eclipse.formats.city.sources import Source
from eclipse.scene import boxes
from eclipse.scene.solids import Solids, is_upright, surfaces_by_shape

_TALLEST_MODEL_M = 3000.0
_GROUND_NAME = re.compile(r"(?i)(mesh[-_])?(ground|terrain|plane|floor)([-_.](?!floor).*)?")


def read_mesh(source: Source, city: City) -> None:
    city.formats.append("mesh")
    pieces = mesh_pieces(source, city)
    add_pieces(pieces, source, city, y_up=source.path.suffix.lower() in (".gltf", ".glb"))


def add_pieces(pieces: list[Piece], source: Source, city: City, *, y_up: bool = False) -> None:
    """Place meshes, and tell the model's own ground from its buildings."""
    settings = city.settings
    city.used_keys |= {"up_axis", "mesh_scale", "mesh_offset_m"}
    pieces = [piece._replace(triangles=piece.triangles * settings.mesh_scale) for piece in pieces]
    if settings.up_axis == "y" or (y_up and settings.up_axis is None):
        pieces = [p._replace(triangles=p.triangles[:, :, [0, 2, 1]] * (1, -1, 1)) for p in pieces]
    offset_m = np.array(settings.mesh_offset_m or (0.0, 0.0, 0.0))
    lows = np.min([piece.triangles.min(axis=(0, 1)) for piece in pieces], axis=0)
    highs = np.max([piece.triangles.max(axis=(0, 1)) for piece in pieces], axis=0)
    if highs[2] - lows[2] > _TALLEST_MODEL_M:
        warn(f"{source.label} is {highs[2] - lows[2]:.0f} units tall. Does it need a mesh_scale?")
    # A y-up model stands on y = 0, and reaches far below z = 0.
    if settings.up_axis is None and lows[1] == 0 and lows[2] < -highs[1] < 0:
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
