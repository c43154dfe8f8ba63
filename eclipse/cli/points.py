"""`points`."""

from pathlib import Path
from typing import Annotated

import typer

import eclipse
from eclipse.cli import options
from eclipse.cli.console import announce_compiling, progress_of
from eclipse.errors import InputError


@options.with_groups
def points(
    plan_file: options.PlanFile,
    point_file: Annotated[
        Path, typer.Argument(metavar="POINTS", help="A CSV, XLSX or GIS file of points.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="The table to write.")],
    threads: options.Threads = None,
    *,
    listed: options.ListOptions,
) -> None:
    """Add the best server and its link budget to a list of points."""
    from eclipse.formats.city import reading_progress
    from eclipse.formats.files.atomic import check_named_output
    from eclipse.formats.plans.plan_file import files_of

    plan = eclipse.load_plan(plan_file)
    source = listed.of(point_file)
    inputs = [point_file, *files_of(plan)]
    check_named_output(out, inputs=inputs, columns=("received_power_dbm", "server"))
    if out.suffix.lower() not in (".csv", ".txt", ""):
        raise InputError(f"{out}: the result is a CSV file. End its name in .csv.")
    announce_compiling()
    with progress_of("Predicting") as progress, reading_progress(progress):
        results = eclipse.predict_point_list(plan, source, threads=threads, progress=progress)
    results.save(out)
    print(f"Wrote {len(results.server)} points to {out}")
