"""The public surface of whichever `eclipse` is imported, and what of it a later one has lost.

A surface maps the name of each promise to its parts. Later releases may add parts after them.
"""

import csv
import inspect
import json
import typing
import urllib.request
from pathlib import Path

import numpy as np
import pydantic
import pyogrio
import rasterio
import typer

import eclipse
import eclipse.link
import eclipse.radio
from eclipse.cli.app import app

_IN_ORDER = ("positional", "columns", "fields")


def losses(released, current):
    """What would break a program that was written against `released`, a line each."""
    found = []
    for key, old in released.items():
        aspect, new = key.rpartition(": ")[2], current.get(key)
        if new is None:
            found.append(f"{key} is gone")
        elif aspect == "required":
            found += [f"{key} now has {part}" for part in new if part not in old]
        elif aspect in _IN_ORDER and new[: len(old)] != old:
            found.append(f"{key} began with {old}, and is now {new}")
        else:
            found += [f"{key} lacks {part}" for part in old if part not in new]
    return found


def names():
    """Every public name, with its arguments and attributes."""
    surface = {}
    for module in (eclipse, eclipse.radio, eclipse.link):
        surface[f"{module.__name__}: names"] = sorted(module.__all__)
        for name in module.__all__:
            value, key = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                surface |= _class(key, value)
            elif callable(value):
                surface |= _arguments(key, value)
            elif name != "__version__" and isinstance(value, typing.Collection):
                surface[f"{key}: members"] = sorted(value)
    return surface


def plan_keys(model=eclipse.Plan, key="plan"):
    """The keys of each table of a plan, and the words that each takes."""
    surface = {f"{key}: keys": sorted(model.model_fields)}
    for name, field in model.model_fields.items():
        for kind in _within(field.annotation):
            if typing.get_origin(kind) is typing.Literal:
                surface.setdefault(f"{key}.{name}: words", []).extend(typing.get_args(kind))
            elif isinstance(kind, type(pydantic.BaseModel)):
                surface |= plan_keys(kind, f"{key}.{name}")
    return surface


def commands(command=None, key="eclipse-rf"):
    """Every command, with its arguments and flags."""
    command = command or typer.main.get_command(app)
    places = [each for each in command.params if each.param_type_name == "argument"]
    flags = [each for each in command.params if each not in places]
    surface = {
        f"{key}: positional": ["many" if each.nargs < 0 else "one" for each in places],
        f"{key}: flags": sorted(
            flag + " VALUE" * (not each.is_flag) for each in flags for flag in each.opts
        ),
        f"{key}: repeatable": sorted(each.opts[0] for each in flags if each.multiple),
        f"{key}: required": [each.opts[0] for each in flags if each.required]
        + [f"argument {number}" for number, each in enumerate(places, 1) if each.required],
    }
    for name, inner in getattr(command, "commands", {}).items():
        surface |= commands(inner, f"{key} {name}")
    return surface


def results(folder: Path):
    """The attributes of results whose classes have no public name, and the planner's routes."""
    plan, run = eclipse.load_plan(folder / "plan.toml"), eclipse.load_run(folder / "run")
    surface = {}
    for key, result in {
        "load_run()": run,
        "load_run().raster()": run.raster(),
        "load_run().raster().grid": run.raster().grid,
        "predict_points()": eclipse.predict_points(plan, *run.raster().grid.bounds[:2]),
        "predict_point_list()": eclipse.predict_point_list(plan, folder / "posts.csv"),
    }.items():
        surface |= _class(f"eclipse.{key}", type(result), is_named=False)
    surface["eclipse.describe(): keys"] = sorted(eclipse.describe(folder / "city.geojson"))
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with eclipse.serve(plan, port=0) as planner, direct.open(f"{planner.url}state") as reply:
        surface["planner: routes"] = sorted(map(" ".join, planner._server.routes))
        surface["planner /state: keys"] = sorted(json.load(reply))
    return surface


def outputs(folder: Path, files):
    """The names of files, and those of the columns, keys, layers and arrays in them."""
    names = sorted(path.relative_to(folder).as_posix() for path in files)
    surface = {"outputs: files": names}
    for name in names:
        path = folder / name
        if path.suffix == ".csv":
            with path.open(encoding="utf-8") as file:
                surface[f"{name}: columns"] = next(csv.reader(file))
        elif path.suffix == ".json":
            surface[f"{name}: keys"] = sorted(set(_keys(json.loads(path.read_text("utf-8")))))
        elif path.suffix == ".npz":
            with np.load(path) as arrays:
                surface[f"{name}: arrays"] = sorted(arrays)
        elif path.suffix == ".tif":
            with rasterio.open(path) as raster:
                surface[f"{name}: band"] = [*raster.descriptions, *raster.dtypes, *raster.units]
        elif path.suffix in (".gpkg", ".shp", ".geojson"):
            for layer, _ in pyogrio.list_layers(path):
                fields = pyogrio.read_info(path, layer=layer)["fields"]
                surface[f"{name}, layer {layer}: columns"] = fields.tolist()
    return surface


def _class(key, kind, *, is_named=True):
    own = [base for base in kind.__mro__ if base.__module__.startswith("eclipse")]
    members = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    members = sorted(
        name
        for name in members - set(dir(pydantic.BaseModel))
        if not name.startswith("_") or name in ("__len__", "__iter__", "__getitem__", "__enter__")
    )
    surface = {f"{key}: attributes": members}
    if issubclass(kind, tuple):
        surface[f"{key}: fields"] = list(kind._fields)
    if issubclass(kind, BaseException):
        surface[f"{key}: bases"] = sorted(base.__name__ for base in kind.__mro__)
    elif issubclass(kind, pydantic.BaseModel):
        fields = kind.model_fields.items()
        surface[f"{key}: required"] = [name for name, field in fields if field.is_required()]
    elif is_named and not hasattr(kind, "__members__"):
        surface |= _arguments(key, kind)
    for name in members:
        if inspect.isroutine(method := getattr(kind, name, None)) and callable(method):
            surface |= _arguments(f"{key}.{name}", method)
    return surface


def _arguments(key, function):
    all_ = inspect.signature(function).parameters.values()
    named = [each for each in all_ if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    named = [each for each in named if not each.name.startswith("_")]
    plain = [each for each in named if isinstance(each.default, int | float | str)]
    return {
        f"{key}: positional": [each.name for each in named if each.kind != each.KEYWORD_ONLY],
        f"{key}: keywords": [each.name for each in named if each.kind != each.POSITIONAL_ONLY],
        f"{key}: required": [each.name for each in named if each.default is each.empty],
        f"{key}: defaults": [f"{each.name}={each.default!r}" for each in plain],
    }


def _within(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from _within(inner)


def _keys(value, above=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield above + key
            if key not in ("sources", "timings_s"):  # these follow what was computed
                yield from _keys(inner, f"{above}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, above)
