"""`paths`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import eclipse
from eclipse.cli import options
from eclipse.cli.console import announce_compiling, progress_of, say
from eclipse.cli.link_io import numbers, refuse_unused
from eclipse.errors import InputError

if TYPE_CHECKING:
    from eclipse.plan.mimo import Mimo

TxArray = Annotated[
    str | None,
    typer.Option(metavar="SHAPE", help="At the transmitter: 8, 4x8 (rows x columns) or 4x8x2."),
]
RxArray = Annotated[str | None, typer.Option(metavar="SHAPE", help="At the receiver, likewise.")]
Spacing = Annotated[
    float | None, typer.Option(metavar="D", help="Between an array's elements. Default: 0.5.")
]
Subcarriers = Annotated[
    int | None, typer.Option(metavar="N", help="Over the transmitter's bandwidth. Default: 64.")
]
OneTransmitter = Annotated[
    str | None, typer.Option(metavar="NAME", help="Only this transmitter. Default: all.")
]


def mimo_options(
    tx_array: str | None, rx_array: str | None, spacing: float | None, subcarriers: int | None
) -> "Mimo | None":
    """The arrays and subcarriers of the options above; None if none was given."""
    from eclipse.plan.mimo import AntennaArray, Mimo

    if tx_array is None and rx_array is None:
        refuse_unused("without --tx-array or --rx-array", spacing_wavelengths=spacing)
        return None if subcarriers is None else Mimo(subcarriers=subcarriers)
    sender, taker = (
        AntennaArray.parse(shape or "1", spacing_wavelengths=0.5 if spacing is None else spacing)
        for shape in (tx_array, rx_array)
    )
    mimo = Mimo(tx_array=sender, rx_array=taker)
    return mimo if subcarriers is None else mimo.replace(subcarriers=subcarriers)


def velocity_of(speed_kmh: float | None, heading_deg: float | None) -> tuple[float, float, float]:
    if speed_kmh is None:
        refuse_unused("without --speed-kmh", heading_deg=heading_deg)
        return 0.0, 0.0, 0.0
    if not (0 <= speed_kmh <= 2000 and abs(heading_deg or 0) <= 360):
        raise InputError("Give --speed-kmh from 0 to 2000, and --heading-deg from −360 to 360.")
    heading = math.radians(heading_deg or 0)
    return speed_kmh / 3.6 * math.sin(heading), speed_kmh / 3.6 * math.cos(heading), 0.0


Speed = Annotated[float | None, typer.Option(help="The receiver's speed, for Doppler shifts.")]
Heading = Annotated[
    float | None, typer.Option(help="Its direction, clockwise from the y axis. Default: 0.")
]


def paths(
    plan_file: options.PlanFile,
    point_file: Annotated[
        Path, typer.Argument(metavar="POINTS", help="A CSV, XLSX or GIS file of receivers.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="The table: a row a path.")],
    summary: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="A row a link: power, spreads, K.")
    ] = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw one receiver's paths in 3-D.")
    ] = None,
    picture_of: Annotated[
        str | None, typer.Option(metavar="NAME", help="That receiver. Default: the first.")
    ] = None,
    channel: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Save the MIMO channel matrices.")
    ] = None,
    transmitter: OneTransmitter = None,
    antenna: Annotated[
        str | None, typer.Option(metavar="NAME", help="For rows with none. Default: isotropic.")
    ] = None,
    polarisation: Annotated[
        str | None, typer.Option(metavar="NAME", help="For rows with none. Default: vertical.")
    ] = None,
    speed_kmh: Speed = None,
    heading_deg: Heading = None,
    tx_array: TxArray = None,
    rx_array: RxArray = None,
    spacing_wavelengths: Spacing = None,
    subcarriers: Subcarriers = None,
    times_s: Annotated[
        str | None, typer.Option(help="Of the matrices: a list, or FIRST:LAST:STEP. Default: 0.")
    ] = None,
    threads: options.Threads = None,
    column: options.Columns = None,
    layer: options.Layer = None,
    crs: options.TableCrs = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """List the exact paths from each transmitter to each point."""
    from eclipse.api.paths import index_of
    from eclipse.formats.plans.plan_file import files_of
    from eclipse.studies.links.mimo import check_size

    plan = eclipse.load_plan(plan_file)
    outputs = [(out, ".csv"), (summary, ".csv"), (picture, ".png"), (channel, ".npz")]
    _check_outputs(outputs, [point_file, *files_of(plan)])
    mimo = mimo_options(tx_array, rx_array, spacing_wavelengths, subcarriers)
    if picture is None:
        refuse_unused("without --picture", picture_of=picture_of)
    if channel is None and (mimo is None or summary is None):
        given = {"tx_array": tx_array, "rx_array": rx_array, "subcarriers": subcarriers}
        refuse_unused("without --channel", **given, times_s=times_s)
    times = numbers("--times-s", times_s or "0")
    source = options.table_options(
        point_file, column, layer=layer, crs=crs, encoding=encoding, decimal=decimal
    )
    defaults = {"antenna": antenna, "polarisation": polarisation}
    receivers = eclipse.load_receivers(
        plan, source, defaults={key: value for key, value in defaults.items() if value}
    )
    index_of([receiver.name for receiver in receivers], picture_of, "receiver")
    if channel or mimo:
        senders = 1 if transmitter else len(plan.active_transmitters)
        check_size(mimo or eclipse.Mimo(), len(receivers) * senders, len(times))

    announce_compiling()
    with progress_of("Finding paths") as progress:
        found = eclipse.find_paths(
            plan,
            receivers,
            transmitter=transmitter,
            receiver_velocity_m_s=velocity_of(speed_kmh, heading_deg),
            threads=threads,
            progress=progress,
        )
    matrices = found.channel(mimo, time_s=times) if channel or mimo else None
    found.save(out)
    if summary:
        found.save_summary(summary, channel=matrices)
    if channel and matrices:
        eclipse.save_channel(matrices, channel)
    print(f"Wrote {sum(map(len, found))} paths of {len(found)} links to {out}", flush=True)
    if picture:
        try:
            with progress_of("Rendering"):
                found.render(picture, receiver=picture_of)
        except eclipse.RenderError as error:
            say(f"Warning: {picture} is left out. {error}")


def _check_outputs(outputs: list[tuple[Path | None, str]], inputs: list[Path]) -> None:
    from eclipse.formats.files.atomic import check_output_file

    taken = set()
    for path, suffix in outputs:
        if path is None:
            continue
        check_output_file(path, inputs=inputs)
        if path.suffix.lower() not in ((suffix, ".txt", "") if suffix == ".csv" else (suffix,)):
            raise InputError(f"{path}: end the name in {suffix}.")
        if path.resolve() in taken:
            raise InputError(f"{path} is named for two results. Give each a file of its own.")
        taken.add(path.resolve())
