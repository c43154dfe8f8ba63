"""Well-known binary, with the kinds of surface that shapely does not know read as polygons."""

import struct
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

_POLYGON, _MULTIPOLYGON, _COLLECTION = 3, 6, 7
_PLAIN = {15: _MULTIPOLYGON, 16: _MULTIPOLYGON, 17: _POLYGON}  # polyhedron, TIN, triangle
_HAS_Z, _HAS_M = 0x80000000, 0x40000000  # the older way to say so


def from_wkb(blobs: Sequence[bytes | None] | NDArray[np.object_]) -> NDArray[np.object_]:
    """None for what cannot be read."""
    geometries = shapely.from_wkb(np.array(blobs, dtype=object), on_invalid="fix")
    for row in np.flatnonzero(shapely.is_missing(geometries)).tolist():
        data = bytearray(blobs[row] or b"")
        try:
            _rename_surfaces(data, 0)
        except (struct.error, IndexError, ValueError, RecursionError):
            continue
        geometries[row] = shapely.from_wkb(bytes(data), on_invalid="fix")
    return geometries


def _rename_surfaces(data: bytearray, start: int) -> int:
    """Change the type codes of the geometry at `start`, and return where it ends."""
    order = "<" if data[start] else ">"
    code, count = struct.unpack_from(f"{order}II", data, start + 1)
    dimensions, kind = divmod(code & 0xFFFF, 1000)
    axes = 2 + (dimensions + 1) // 2 + bool(code & _HAS_Z) + bool(code & _HAS_M)
    plain = _PLAIN.get(kind, kind)
    if plain not in (_POLYGON, _MULTIPOLYGON, _COLLECTION):
        raise ValueError("not a surface")
    struct.pack_into(f"{order}I", data, start + 1, code - kind + plain)
    end = start + 9
    for _ in range(count):
        if plain == _POLYGON:
            end += 4 + 8 * axes * struct.unpack_from(f"{order}I", data, end)[0]
        else:
            end = _rename_surfaces(data, end)
    return end
