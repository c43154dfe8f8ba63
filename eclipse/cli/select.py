"""`select`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import eclipse
from eclipse.api import Progress
from eclipse.cli import options
from eclipse.cli.console import announce_compiling, progress_of, reading, say, shown_warnings
from eclipse.errors import InputError


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def select(
    plan_file: options.PlanFile,
    candidates: Annotated[
        Path, typer.Argument(metavar="CANDIDATES", help="A CSV, XLSX or GIS file of places.")
    ],
    out: options.OutFolder,
    threshold_dbm: Annotated[float, _option("T", "The least received power that is covered.")],
    count: Annotated[int | None, _option("N", "Choose the best N new sites.")] = None,
    coverage: Annotated[
        float | None, _option("PERCENT", "Choose the cheapest sites that cover this much.")
    ] = None,
    min_sinr_db: Annotated[float | None, _option("S", "A cell also needs this SINR.")] = None,
    template: Annotated[
        str | None, _option("NAME", "The transmitter to copy. Default: the plan's first.")
    ] = None,
    keep: Annotated[
        list[str] | None, _option("NAME", "A transmitter of the plan that stays. Repeatable.")
    ] = None,
    keep_all: Annotated[
        bool, typer.Option("--keep-all", help="All the plan's transmitters stay.")
    ] = False,
    target: Annotated[Path | None, _option("FILE", "Count only within these polygons.")] = None,
    demand: Annotated[
        Path | None, _option("FILE", "Weigh cells by a GeoTIFF, or by points with a weight.")
    ] = None,
    indoor: Annotated[bool, typer.Option("--indoor", help="Count indoor cells too.")] = False,
    tune: Annotated[
        bool, typer.Option("--tune", help="Then turn and tilt the directional antennas.")
    ] = False,
    time_limit_s: Annotated[float, _option("S", "For the search for the exact answer.")] = 30.0,
    threads: options.Threads = None,
    cache: options.Cache = None,
    scheduler: options.Scheduler = None,
    column: options.Columns = None,
    layer: options.Layer = None,
    crs: options.TableCrs = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Choose the best sites from a list of candidates."""
    from eclipse.api.selection import SELECTION_FILES
    from eclipse.api.setup import setup_for
    from eclipse.formats.files.atomic import check_output_file
    from eclipse.formats.plans.plan_file import files_of

    if (count is None) == (coverage is None):
        raise InputError("Give either --count N or --coverage PERCENT, and not both.")
    if keep and keep_all:
        raise InputError("Give --keep or --keep-all, and not both.")
    plan = eclipse.load_plan(plan_file)
    source = options.table_options(
        candidates, column, layer=layer, crs=crs, encoding=encoding, decimal=decimal
    )
    for name in SELECTION_FILES:
        check_output_file(out / name, inputs=[candidates, *files_of(plan)])
    announce_compiling()
    kept = [cell for cell in plan.transmitters if keep_all or cell.name in (keep or ())]
    if plan.scene.buildings:
        with reading():
            setup_for(plan.replace(transmitters=kept))
    with progress_of("Tracing") as progress:
        selection = eclipse.select_sites(
            plan,
            source,
            threshold_dbm=threshold_dbm,
            count=count,
            coverage_percent=coverage,
            min_sinr_db=min_sinr_db,
            template=template,
            keep=keep or [cell.name for cell in kept],
            target=target,
            demand=demand,
            indoor=indoor,
            tune=tune,
            time_limit_s=time_limit_s,
            threads=threads,
            cache=cache,
            scheduler=scheduler,
            progress=_then_saying(progress, "Choosing among the candidates ..."),
        )
    selection.save(out, warnings=shown_warnings)
    print(f"{_summary(selection.record)}\nWrote to {out}: {', '.join(SELECTION_FILES)}")


def _then_saying(progress: Progress, message: str) -> Progress:
    """Explains the pause after the first round of work."""
    pending = [message]

    def report(done: int, total: int) -> None:
        progress(done, total)
        if done == total and pending:
            say(pending.pop())

    return report


def _summary(record: dict[str, Any]) -> str:
    chosen, kept = record.get("before_tuning", record), len(record["existing"])
    text = f"{len(record['sites'])} of {record['candidates']} candidates"
    text += f", with {kept} existing," * bool(kept)
    text += f" cover {chosen['coverage_percent']:.2f} %"
    if record["target_percent"] is None:
        limit = f"No choice covers more than {chosen['upper_bound_percent']:.2f} %."
    else:
        text += f" at a cost of {record['cost']:.10g}"
        limit = (
            f"No choice that reaches the target costs less than {record['cost_lower_bound']:.10g}."
        )
    text += f". {'No choice is better.' if chosen['optimal'] else limit}"
    return text + f" Tuned, they cover {record['coverage_percent']:.2f} %." * (chosen is not record)
