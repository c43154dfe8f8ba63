"""`beams` and `capacity`."""

from typing import Annotated

import typer

import eclipse
from eclipse.cli import options
from eclipse.cli.console import announce_compiling, progress_of
from eclipse.cli.link_io import numbers
from eclipse.cli.paths import OneTransmitter, RxArray, Spacing, Subcarriers, TxArray, mimo_options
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
    spacing_wavelengths: Spacing = None,
    transmitter: OneTransmitter = None,
    threads: options.Threads = None,
) -> None:
    """Map a steered beam, or the best beam of a codebook."""
    from eclipse.formats.files.atomic import check_output_folder

    check_output_folder(out)
    spacing = 0.5 if spacing_wavelengths is None else spacing_wavelengths
    array = eclipse.AntennaArray.parse(tx_array, spacing_wavelengths=spacing)
    beams_deg = [_direction(text) for text in steer] if steer else None
    announce_compiling()
    with progress_of("Predicting") as progress:
        result = eclipse.predict_beams(
            eclipse.load_plan(plan),
            array,
            beams_deg=beams_deg,
            transmitter=transmitter,
            threads=threads,
            progress=progress,
        )
    print(f"Wrote to {out}: {', '.join(eclipse.save_array_map(result, out))}")


def capacity(
    plan: options.PlanFile,
    out: options.OutFolder,
    tx_array: TxArray = None,
    rx_array: RxArray = None,
    spacing_wavelengths: Spacing = None,
    subcarriers: Subcarriers = None,
    cell_size_m: Annotated[float, typer.Option(help="Each cell is one traced link.")] = 10.0,
    transmitter: OneTransmitter = None,
    threads: options.Threads = None,
) -> None:
    """Map the MIMO capacity and rank for given arrays."""
    from eclipse.formats.files.atomic import check_output_folder

    check_output_folder(out)
    mimo = mimo_options(tx_array, rx_array, spacing_wavelengths, subcarriers) or eclipse.Mimo()
    announce_compiling()
    with progress_of("Finding paths") as progress:
        result = eclipse.predict_capacity(
            eclipse.load_plan(plan),
            mimo,
            cell_size_m=cell_size_m,
            transmitter=transmitter,
            threads=threads,
            progress=progress,
        )
    print(f"Wrote to {out}: {', '.join(eclipse.save_array_map(result, out))}")


def _direction(text: str) -> tuple[float, float]:
    azimuth_deg, *others = numbers("--steer", text)
    if len(others) > 1:
        raise InputError(f"--steer {text}: write one angle or two, as in --steer 30,-5.")
    return azimuth_deg, others[0] if others else 0.0
