"""`init`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import eclipse
from eclipse.cli.console import announce_compiling, reading, say
from eclipse.cli.options import (
    CityCrs,
    SurfaceFile,
    TerrainFile,
    numbers,
    refuse_unused,
    scene_options,
)
from eclipse.errors import InputError


def init(
    city_files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="CITY_FILE", help="A city model or its tiles; none for open ground."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The plan.")] = Path("plan.toml"),
    crs: CityCrs = None,
    terrain: TerrainFile = None,
    dsm: SurfaceFile = None,
    force: Annotated[
        bool, typer.Option("--force", help="Overwrite an existing plan, and its download.")
    ] = False,
    around: Annotated[
        str | None,
        typer.Option(
            metavar="LON,LAT",
            help="Download the buildings, trees and lamp posts here from OpenStreetMap.",
        ),
    ] = None,
    radius_m: Annotated[
        float | None,
        typer.Option(metavar="R", help="From there to each side of the area. Default: 500."),
    ] = None,
    overpass_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="The Overpass server. Default: ECLIPSE_RF_OVERPASS_URL, or overpass-api.de.",
        ),
    ] = None,
) -> None:
    """Write a commented plan that runs as it is."""
    buildings = city_files[0] if city_files and len(city_files) == 1 else city_files
    scene = scene_options(buildings=buildings, crs=crs, terrain=terrain, dsm=dsm)
    download: dict[str, Any] = {"radius_m": radius_m, "overpass_url": overpass_url}
    if around is None:
        refuse_unused("without --around", **download)
    else:
        download["around"] = _lonlat(around)
        say("Asking for OpenStreetMap's data. A busy server can take a few minutes ...")
    announce_compiling()
    with reading():
        given = {key: value for key, value in download.items() if value is not None}
        eclipse.init_plan(out, scene=scene, overwrite=force, **given)
    if around is not None:
        from eclipse.formats.city.osm.surroundings import files_beside

        print("Saved {} and {}, © OpenStreetMap contributors (ODbL).".format(*files_beside(out)))
    name = out.as_posix()  # this, and double quotes, suit every shell, cmd.exe included
    quoted = f'"{name}"' if " " in name else name
    print(f"Wrote {out}. Next: eclipse-rf run {quoted} --out results")


def _lonlat(text: str) -> tuple[float, ...]:
    try:
        place = tuple(numbers("--around", text))
    except InputError:
        place = ()
    if len(place) != 2:
        raise InputError(
            f'--around: cannot read "{text}". Give the longitude and the latitude in decimal '
            "degrees, as in 24.94,60.17."
        )
    return place
