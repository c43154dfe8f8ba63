"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eclipse.errors import InputError

if TYPE_CHECKING:
    from eclipse.plan import SceneSettings, TableFile

PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")]
OutFolder = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")
]
Threads = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="Default: one for each core.")
]

Cache = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep each transmitter's map here, to resume and to reuse."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster: tcp://HOST:8786.")
]

RunLayer = Annotated[
    str, typer.Option("--layer", metavar="NAME", help="The run's raster, such as sinr or rsrp.")
]

CityCrs = Annotated[
    str | None,
    typer.Option("--crs", metavar="CRS", help="The model's CRS, if it names none or a wrong one."),
]
TerrainFile = Annotated[
    Path | None, typer.Option("--terrain", metavar="FILE", help="Ground heights, as a GeoTIFF.")
]
SurfaceFile = Annotated[
    Path | None,
    typer.Option("--dsm", metavar="FILE", help="Roof heights for footprints, as a GeoTIFF."),
]

Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="KEY=HEADER", help="Name a column: x=Easting. Repeatable."),
]
Layer = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet or layer, if there are several.")
]
TableCrs = Annotated[
    str | None,
    typer.Option("--crs", metavar="CRS", help="The CRS of x and y, if it is not the scene's."),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="A CSV file's code page, such as cp1250.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The decimal mark, if the numbers leave it open.")
]


def table_options(path: Path, columns: list[str] | None, **options: Any) -> "TableFile":
    """A list to read, from its path and the options above."""
    from eclipse.plan import TableFile

    named = {}
    for pair in columns or ():
        key, _, header = pair.partition("=")
        if not key or not header:
            raise InputError(f"--column {pair}: write KEY=HEADER, as in --column x=Easting.")
        named[key.strip().lower()] = header
    return TableFile(file=path, columns=named, **options)


def scene_options(**options: Any) -> "SceneSettings | None":
    """Scene settings from those options that were given; None if none was."""
    from eclipse.plan import SceneSettings

    given = {key: value for key, value in options.items() if value}
    return SceneSettings(**given) if given else None
