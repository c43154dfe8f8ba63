"""`init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import eclipse
from eclipse.cli.console import announce_compiling, reading
from eclipse.cli.options import CityCrs, SurfaceFile, TerrainFile, scene_options


def init(
    city_files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[CITY_FILE]...", help="A city model or its tiles; none for open ground."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The plan.")] = Path("plan.toml"),
    crs: CityCrs = None,
    terrain: TerrainFile = None,
    dsm: SurfaceFile = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an existing plan.")] = False,
) -> None:
    """Write a commented plan that runs as it is."""
    buildings = city_files[0] if city_files and len(city_files) == 1 else city_files
    scene = scene_options(buildings=buildings, crs=crs, terrain=terrain, dsm=dsm)
    announce_compiling()
    with reading():
        eclipse.init_plan(out, scene=scene, overwrite=force)
    print(f"Wrote {out}. Next: eclipse-rf run {shlex.quote(str(out))} --out results")
