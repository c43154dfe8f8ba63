"""`beams` and `capacity`."""

from typing import Annotated

import typer

import eclipse
from eclipse.cli import options
from eclipse.cli.console import announce_compiling, holding, progress_of, shown_warnings
from eclipse.cli.run import summary_of
from eclipse.errors import InputError


def beams(
    plan: options.PlanFile,
    out: options.OutFolder,
    tx_array: Annotated[str, typer.Option(metavar="SHAPE", help="8, or 4x8 (rows x columns).")],
    steer: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AZ[,EL]",
            help="A beam, in degrees from boresight. Repeatable. Default: the DFT codebook.",
        ),
    ] = None,
    spacing_wavelengths: options.Spacing = None,
    transmitter: options.OneTransmitter = None,
    threads: options.Threads = None,
) -> None:
    """Map a steered beam, or the best beam of a codebook."""
    from eclipse.api.array_maps import BEAMS

    spacing = 0.5 if spacing_wavelengths is None else spacing_wavelengths
    array = eclipse.AntennaArray.parse(tx_array, spacing_wavelengths=spacing)
    beams_deg = [_direction(text) for text in steer] if steer else None
    loaded = eclipse.load_plan(plan)
    announce_compiling()
    with holding(out, BEAMS):
        with progress_of("Predicting") as progress:
            result = eclipse.predict_beams(
                loaded,
                array,
                beams_deg=beams_deg,
                transmitter=transmitter,
                threads=threads,
                progress=progress,
            )
        names = eclipse.save_array_map(result, out, warnings=shown_warnings)
    if "run.json" in names:
        print(summary_of(eclipse.load_run(out), names, "beam_power"))
    else:
        print(f"Wrote to {out}: {', '.join(names)}")


@options.with_groups
def capacity(
    plan: options.PlanFile,
    out: options.OutFolder,
    arrays: options.ArrayOptions,
    cell_size_m: Annotated[float, typer.Option(help="Each pixel is one traced link.")] = 10.0,
    transmitter: options.OneTransmitter = None,
    threads: options.Threads = None,
) -> None:
    """Map the MIMO capacity and rank for given arrays."""
    from eclipse.api.array_maps import CAPACITY

    mimo, loaded = arrays.mimo() or eclipse.Mimo(), eclipse.load_plan(plan)
    announce_compiling()
    with holding(out, CAPACITY):
        with progress_of("Finding paths") as progress:
            result = eclipse.predict_capacity(
                loaded,
                mimo,
                cell_size_m=cell_size_m,
                transmitter=transmitter,
                threads=threads,
                progress=progress,
            )
        print(f"Wrote to {out}: {', '.join(eclipse.save_array_map(result, out))}")


def _direction(text: str) -> tuple[float, float]:
    azimuth_deg, *others = options.numbers("--steer", text)
    if len(others) > 1:
        raise InputError(f"--steer {text}: write one angle or two, as in --steer 30,-5.")
    return azimuth_deg, others[0] if others else 0.0
