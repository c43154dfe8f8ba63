"""Keys that change whenever anything that a site's map depends on does."""

import dataclasses
import functools
import hashlib
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np

from eclipse.plan.stations import NETWORK_KEYS
from eclipse.scene.scene import Scene
from eclipse.studies.coverage.reach import reach_of
from eclipse.studies.setup import Setup, Site

_ENGINE_FOLDERS = ("radio", "scene", "tracer", "plan", "studies")
_NOT_PHYSICS = {"files", "credit"}  # of a scene

_SCENES: "weakref.WeakKeyDictionary[Scene, str]" = weakref.WeakKeyDictionary()


@functools.cache
def source_digest() -> str:
    """Of the engine's source, whatever its line endings."""
    package = Path(__file__).parents[2]
    files = sorted(path for name in _ENGINE_FOLDERS for path in (package / name).rglob("*.py"))
    return digest([path.read_text(encoding="utf-8") for path in files])


def site_key(setup: Setup, site: Site) -> str:
    """The same for the same physics, whatever the other sites and the names of files are."""
    plan, scene, name = setup.plan, setup.scene, site.station.name
    if scene not in _SCENES:
        names = [field.name for field in dataclasses.fields(scene)]
        _SCENES[scene] = digest([getattr(scene, key) for key in names if key not in _NOT_PHYSICS])
    calibration = {
        key: value.get(name) if isinstance(value, dict) else value
        for key, value in plan.calibration.model_dump().items()
    }
    return digest(
        [
            *(source_digest(), np.__version__, numba.__version__),
            *(_SCENES[scene], setup.grid, plan.area.receiver_height_m),
            *(plan.model.model_dump(), calibration),
            site.station.model_dump(exclude={*NETWORK_KEYS, "antenna"}),
            *(site.position_m, site.orientation, site.antenna, reach_of(setup, site)),
        ]
    )


def digest(value: Any) -> str:
    """SHA-256 of plain values, arrays, geometries and dataclasses, however nested."""
    hashed = hashlib.sha256(type(value).__name__.encode())
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    elif isinstance(value, Mapping):
        value = sorted(value.items())
    if isinstance(value, np.ndarray):
        hashed.update(f"{value.dtype}{value.shape}".encode())
        hashed.update(np.ascontiguousarray(value).ravel().data)
    elif isinstance(value, list | tuple):
        hashed.update("".join(map(digest, value)).encode())
    elif hasattr(value, "wkb"):
        hashed.update(value.wkb)
    elif value is None or isinstance(value, str | int | float | np.number):
        hashed.update(repr(value).encode())
    else:
        raise TypeError(f"A {type(value).__name__} cannot be part of a key.")
    return hashed.hexdigest()
