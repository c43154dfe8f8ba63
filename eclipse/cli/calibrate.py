"""`calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import eclipse
from eclipse.cli import options
from eclipse.cli.console import (
    announce_compiling,
    holding,
    printable,
    progress_of,
    reading,
    shown_warnings,
)
from eclipse.errors import InputError

if TYPE_CHECKING:
    from eclipse.studies.calibration.result import CalibrationResult

_MOST_OFFSETS_SHOWN = 8


@options.with_groups
def calibrate(
    plan_file: options.PlanFile,
    measurement_file: Annotated[
        Path,
        typer.Argument(
            metavar="MEASUREMENTS", help="A CSV, XLSX or GIS file, or a G-NetTrack log."
        ),
    ],
    out: options.OutFolder,
    fit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Some of offsets, clutter, wall_loss, scattering, diffraction, trust, "
            "street_loss and pattern_fill, with commas (default: all); or none to compare only.",
        ),
    ] = None,
    bound: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="Other bounds: wall_loss=0:6. Repeatable."),
    ] = None,
    spatial: Annotated[
        bool, typer.Option("--spatial", help="Add a correction near the measurements.")
    ] = False,
    folds: Annotated[int, typer.Option(metavar="N", help="Each is held out in turn.")] = 5,
    block_m: Annotated[
        float | None, typer.Option(metavar="M", help="The side of a held-out block. Default: 100.")
    ] = None,
    bin_m: Annotated[
        float | None, typer.Option(metavar="M", help="First take medians over squares this wide.")
    ] = None,
    indoor: Annotated[
        bool, typer.Option("--indoor", help="Keep measurements that lie inside buildings.")
    ] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="Deals the blocks into folds.")] = 0,
    threads: options.Threads = None,
    *,
    listed: options.ListOptions,
) -> None:
    """Compare a plan with a drive test, and fit it."""
    from eclipse.api.calibration import CALIBRATION
    from eclipse.formats.plans.plan_file import files_of

    names, bounds = _names(fit), dict(map(_bounds, bound or ()))
    plan = eclipse.load_plan(plan_file)
    announce_compiling()
    with reading():
        measurements = eclipse.load_measurements(plan, listed.of(measurement_file))
    with holding(out, CALIBRATION, [measurement_file, *files_of(plan)]):
        with progress_of("Calibrating") as progress:
            result = eclipse.calibrate(
                plan,
                measurements,
                fit=names,
                bounds=bounds,
                spatial=spatial,
                folds=folds,
                block_m=block_m,
                bin_m=bin_m,
                indoor=indoor,
                seed=seed,
                threads=threads,
                progress=progress,
            )
        eclipse.save_calibration(result, out, warnings=shown_warnings)
    print(printable(_summary(result)))
    print(f"\nWrote the calibrated plan, calibration.json, the plots and the report to {out}")


def _names(fit: list[str] | None) -> list[str] | None:
    if fit is None:
        return None
    names = [name.strip().lower() for given in fit for name in given.split(",")]
    return {("none",): [], ("all",): None}.get(tuple(names), names)  # type: ignore[arg-type]


def _bounds(text: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = text.partition("=")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f"--bound {text}: write NAME=LOW:HIGH, as in wall_loss=0:6.") from None
    return name, (low, high)


def _summary(result: "CalibrationResult") -> str:
    from eclipse.studies.calibration.result import MODEL_TITLES

    blocks, calibration = result.blocks, result.plan.calibration
    lines = [
        f"{len(result.measurements)} measurements, held out in {blocks.total} blocks of "
        f"{blocks.size_m:g} m. Predicted less measured, in dB:",
        f"{'':<48}{'mean':>7}{'sigma':>7}{'RMSE':>7}",
    ]
    for model in result.held_out_dbm:
        _, mean_db, sigma_db, rmse_db = result.errors(model)
        lines.append(f"{MODEL_TITLES[model]:<48}{mean_db:>+7.1f}{sigma_db:>7.1f}{rmse_db:>7.1f}")
    lines += [""] * bool(result.parameters)
    for fitted in result.parameters.values():
        spread = f"{min(fitted.folds):g} to {max(fitted.folds):g} in the folds"
        lines.append(f"{fitted.key} = {fitted.value:g} (was {fitted.before:g}; {spread})")
    for kind, offsets_db in (
        ("Transmitter", calibration.transmitter_offsets_db),
        ("Device", calibration.device_offsets_db),
    ):
        shown = [f"{name or '(none)'} {db:+.1f}" for name, db in offsets_db.items()]
        shown[_MOST_OFFSETS_SHOWN:] = ["..."] * (len(shown) > _MOST_OFFSETS_SHOWN)
        lines += [f"{kind} offsets in dB: {', '.join(shown)}"] * bool(shown)
    return "\n".join(lines)
