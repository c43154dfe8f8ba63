"""`inspect`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import eclipse
from eclipse.cli.console import printable, reading, say
from eclipse.cli.options import CityCrs, SurfaceFile, TerrainFile, scene_options
from eclipse.formats.files.atomic import check_named_output


def inspect(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="Any input: a city model, scan, raster, antenna, list, route or plan.",
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw an antenna's two cuts.")
    ] = None,
    crs: CityCrs = None,
    terrain: TerrainFile = None,
    dsm: SurfaceFile = None,
) -> None:
    """Say what an input file holds."""
    if plot is not None:
        check_named_output(plot, inputs=[file])
        eclipse.plot_antenna(file, plot)
        say(f"Wrote {plot}")
    with reading("Reading the file"):
        facts = eclipse.describe(file, scene=scene_options(crs=crs, terrain=terrain, dsm=dsm))
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    width = max(map(len, facts))
    for key, value in facts.items():
        print(printable(f"{key:<{width}}  {_shown(value)}"))


def _shown(value: object) -> str:
    if value is None:
        return "not stated"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_shown(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value)) or "none"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
