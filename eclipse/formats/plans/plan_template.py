"""A plan file for people to edit: the main keys, each with its meaning."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eclipse.formats.files.atomic import atomic_file
from eclipse.formats.files.references import seen_from
from eclipse.formats.plans.plan_file import PLAN_VERSION, plan_document
from eclipse.plan import Plan, SceneSettings
from eclipse.plan.section import Section
from eclipse.scene.scene import Bounds

_SCENE_EXAMPLES = {
    "buildings": "city.gml",
    "crs": "EPSG:3879",
    "terrain": "dem.tif",
    "dsm": "dsm.tif",
    "default_height_m": 9.0,
}
_SCENE_KEYS = ("material", "ground")
_AREA_KEYS = ("bounds", "cell_size_m", "receiver_height_m")
_MODEL_KEYS = (
    *("method", "quality", "ray_spacing_deg", "step_m", "max_interactions"),
    *("diffraction", "scattering", "indoor"),
)
_TRANSMITTER_KEYS = (
    *("name", "x", "y", "height_m", "power_dbm", "frequency_mhz", "bandwidth_mhz", "load"),
    *("antenna", "polarisation", "azimuth_deg", "downtilt_deg"),
)
_COMMENT_COLUMN = 28


def write_commented_plan(plan: Plan, path: Path, *, crs: str | None, extent: Bounds | None) -> None:
    """Write a plan whose transmitters have x and y. `crs` and `extent` are its scene's."""
    import tomli_w

    document = plan_document(plan, lambda file: seen_from(path.parent, file))
    scene = document.get("scene", {})
    frame = "local metres: the scene has no CRS" if crs is None else crs.partition("\n")[0][:80]
    lines = [
        "# A coverage plan. Compute it with: eclipse-rf run THIS_FILE --out results",
        f"# Paths are relative to this file. Coordinates are in {frame}.",
        *([f"# The scene's extent is {[round(edge) for edge in extent]}."] if extent else []),
        f"version = {PLAN_VERSION}",
        '# transmitters = "sites.csv"  # a list, instead of or beside [[transmitter]] tables',
        "\n[scene]",
    ]
    for key, example in _SCENE_EXAMPLES.items():
        is_set = bool(scene.get(key))
        lines.append(_line(SceneSettings, key, scene[key] if is_set else example, is_set))
    lines += _lines(plan.scene, _SCENE_KEYS)
    shown = {*_SCENE_EXAMPLES, *_SCENE_KEYS}
    if others := {key: value for key, value in scene.items() if key not in shown}:
        lines.append(tomli_w.dumps({"scene": others}).removeprefix("[scene]\n").rstrip())
    lines += ["\n[area]", *_lines(plan.area, _AREA_KEYS)]
    lines += ["\n[model]", *_lines(plan.model, _MODEL_KEYS)]
    lines += ["\n[network]", *_lines(plan.network, ("noise_figure_db",))]
    for transmitter in plan.transmitters:
        lines += ["\n[[transmitter]]", *_lines(transmitter, _TRANSMITTER_KEYS)]
    with atomic_file(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _lines(section: Section, keys: Sequence[str]) -> list[str]:
    return [_line(type(section), key, getattr(section, key)) for key in keys]


def _line(kind: type[Section], key: str, value: Any, is_set: bool = True) -> str:
    setting = f"{'' if is_set else '# '}{key} = {_toml(value)}"
    description = kind.model_fields[key].description
    return f"{setting:<{_COMMENT_COLUMN}}  # {description}" if description else setting


def _toml(value: Any) -> str:
    import tomli_w

    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").rstrip()
