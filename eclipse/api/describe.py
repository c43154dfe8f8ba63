"""What a city model or an antenna file holds."""

from pathlib import Path
from typing import Any

from eclipse.api import PathName
from eclipse.errors import InputError
from eclipse.formats.antennas import is_antenna_file, read_antenna
from eclipse.plan import SceneSettings


def describe(path: PathName, *, scene: SceneSettings | None = None) -> dict[str, Any]:
    """The figures of a city model or an antenna file, with "kind" saying which it is.

    `scene` says how to read a city model, as a plan's `[scene]` does.
    """
    path = Path(path)
    if is_antenna_file(path):
        if scene is not None:
            raise InputError(f"{path} is an antenna file. Leave out the options for city models.")
        return {"kind": "antenna", **read_antenna(path).summary()}
    from eclipse.formats.city import describe_city

    return {"kind": "city", **describe_city(path, scene)}


def plot_antenna(path: PathName, picture: PathName) -> None:
    """Draw an antenna file's two cuts to a PNG, SVG or PDF file."""
    from eclipse.views.antenna import antenna_figure
    from eclipse.views.figures import save_figure

    if not is_antenna_file(Path(path)):
        raise InputError(f"{path} is not an antenna file, and only those are plotted.")
    save_figure(antenna_figure(read_antenna(Path(path))), Path(picture))
