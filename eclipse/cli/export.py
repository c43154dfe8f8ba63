"""`export`."""

from pathlib import Path
from typing import Annotated

import typer

import eclipse
from eclipse.cli import options
from eclipse.cli.console import progress_of
from eclipse.errors import InputError


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
    format: Annotated[
        str, typer.Option(metavar="NAME", help="gpkg, geojson, shp, kmz, vtk, gltf or glb.")
    ] = "gpkg",
    layer: options.RunLayer = "received_power",
    levels: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="The class limits. Default: the plan's thresholds."),
    ] = None,
    outdoor: Annotated[
        bool, typer.Option("--outdoor", help="Leave out the cells inside buildings.")
    ] = False,
) -> None:
    """Convert a run for a GIS, Google Earth or a 3-D viewer."""
    try:
        limits = None if levels is None else [float(level) for level in levels.split(",")]
    except ValueError:
        raise InputError(f"--levels {levels}: write numbers, as in --levels=-100,-85,-70") from None
    with progress_of("Exporting"):
        files = eclipse.export_run(folder, format, layer=layer, levels=limits, outdoor=outdoor)
    print(f"Wrote to {folder}: {', '.join(path.name for path in files)}")
