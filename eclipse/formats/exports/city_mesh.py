"""The buildings with a map on their ground, for ParaView (VTK) and for glTF viewers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError

Points = NDArray[np.float64]

_LIFT_M = 0.1  # keeps the map above a floor that the model has of its own


def write_vtk(
    path: Path, triangles_m: Points, ground_m: Points, layers: Mapping[str, NDArray[Any]]
) -> None:
    """One surface, in the coordinates given. `ground_m` holds the corners of the layers' pixels."""
    import pyvista

    quads = _quads(ground_m)
    walls = ground_m.size // 3 + np.arange(triangles_m.size // 3).reshape(-1, 3)
    faces = [np.insert(cells, 0, cells.shape[1], axis=1).ravel() for cells in (quads, walls)]
    points_m = np.concatenate([ground_m.reshape(-1, 3), triangles_m.reshape(-1, 3)])
    mesh: Any = pyvista.PolyData(points_m, np.concatenate(faces))
    for name, values in layers.items():
        mesh.cell_data[name] = np.append(values, np.full(len(walls), np.nan)).astype(np.float32)
    mesh.cell_data["is_building"] = (np.arange(mesh.n_cells) >= len(quads)).astype(np.uint8)
    mesh.save(path)
    if not path.is_file() or path.stat().st_size < points_m.nbytes:  # VTK only logs a failure
        raise InputError(f"{path.name} cannot be written. Free some space.")


def write_gltf(
    path: Path,
    *,
    triangles_m: Points,
    ground_m: Points,
    ground_rgb: NDArray[np.uint8],
    masts_m: Points,
    colours: tuple[str, str],
    about: dict[str, Any],
) -> None:
    """One file, binary if its name ends in .glb. `colours` are the buildings' and the masts'."""
    import trimesh
    from PIL import Image, ImageColor
    from trimesh.visual import TextureVisuals
    from trimesh.visual.material import PBRMaterial

    scene = trimesh.Scene(metadata=about)

    def add(name: str, points_m: Points, faces: NDArray, uv: Any = None, **material: Any) -> None:
        matt = PBRMaterial(name, metallicFactor=0, roughnessFactor=1, doubleSided=True, **material)
        y_up_m = points_m.reshape(-1, 3)[:, [0, 2, 1]] * (1, 1, -1)
        mesh = trimesh.Trimesh(y_up_m, faces, visual=TextureVisuals(uv, matt), process=False)
        scene.add_geometry(mesh, geom_name=name, node_name=name)

    xy_m = ground_m.reshape(-1, 3)[:, :2]
    add(
        "coverage",
        np.add(ground_m, (0, 0, _LIFT_M)),
        _quads(ground_m)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3),
        (xy_m - xy_m.min(axis=0)) / np.ptp(xy_m, axis=0),
        baseColorTexture=Image.fromarray(np.ascontiguousarray(ground_rgb)),
    )
    pole = trimesh.creation.cylinder(0.6, 1.0, sections=6).triangles + np.array([0, 0, 0.5])
    poles_m = np.array([foot + pole * (1, 1, top[2] - foot[2]) for foot, top in masts_m])
    for name, corners_m, colour in zip(
        ("buildings", "sites"), (triangles_m, poles_m), colours, strict=True
    ):
        if len(corners_m):
            faces = np.arange(corners_m.size // 3).reshape(-1, 3)
            add(name, corners_m, faces, baseColorFactor=[*ImageColor.getrgb(colour), 255])
    if path.suffix == ".glb":
        path.write_bytes(trimesh.exchange.gltf.export_glb(scene))
    else:
        path.write_bytes(trimesh.exchange.gltf.export_gltf(scene, embed_buffers=True)["model.gltf"])


def _quads(nodes: Points) -> NDArray[np.intp]:
    """The corners of each pixel, row by row from the north-west, facing up."""
    number = np.arange(nodes.size // 3).reshape(nodes.shape[:2])
    corners = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
    return np.stack(corners, axis=-1).reshape(-1, 4)
