"""`paths`."""

from pathlib import Path
from typing import Annotated

import typer

import eclipse
from eclipse.cli import options
from eclipse.cli.console import announce_compiling, progress_of, say
from eclipse.errors import InputError


@options.with_groups
def paths(
    plan_file: options.PlanFile,
    point_file: Annotated[
        Path | None,
        typer.Argument(metavar="[POINTS]", help="A list of receivers. Default: the plan's own."),
    ] = None,
    *,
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
    transmitter: options.OneTransmitter = None,
    antenna: Annotated[
        str | None, typer.Option(metavar="NAME", help="For rows with none. Default: isotropic.")
    ] = None,
    polarisation: Annotated[
        str | None, typer.Option(metavar="NAME", help="For rows with none. Default: vertical.")
    ] = None,
    motion: options.MotionOptions,
    arrays: options.ArrayOptions,
    times_s: Annotated[
        str | None, typer.Option(help="Of the matrices: a list, or FIRST:LAST:STEP. Default: 0.")
    ] = None,
    threads: options.Threads = None,
    listed: options.ListOptions,
) -> None:
    """List the exact paths from each transmitter to each point."""
    from eclipse.api.paths import index_of
    from eclipse.formats.plans.plan_file import files_of
    from eclipse.studies.coverage.methods import method_in_effect
    from eclipse.studies.links.mimo import check_size

    plan = eclipse.load_plan(plan_file)
    inputs = [*([point_file] if point_file else []), *files_of(plan)]
    outputs = [
        (out, ".csv", ("delay_ns", "vertices")),
        (summary, ".csv", ("paths", "delay_spread_ns")),
        (picture, ".png", ()),
        (channel, ".npz", ()),
    ]
    _check_outputs(outputs, inputs)
    mimo = arrays.mimo()
    if picture is None:
        options.refuse_unused("without --picture", picture_of=picture_of)
    if channel is None and (mimo is None or summary is None):
        options.refuse_unused("without --channel", **vars(arrays), times_s=times_s)
    times = options.numbers("--times-s", times_s or "0")
    defaults = {"antenna": antenna, "polarisation": polarisation}
    if point_file is not None:
        given = {key: value for key, value in defaults.items() if value}
        receivers = eclipse.load_receivers(plan, listed.of(point_file), defaults=given)
    elif not (receivers := plan.receivers):
        raise InputError(f"{plan_file} has no [[receiver]]. Add one, or name a list of points.")
    else:
        options.refuse_unused("without a list of points", **defaults, **vars(listed))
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
            receiver_velocity_m_s=motion.velocity_m_s(),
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
    if method_in_effect(found._setup) == "hybrid":
        say(
            "The paths are the bare trace. This plan's maps also allow for street clutter: "
            "--summary gives that level as estimated_power_dbm."
        )
    if picture:
        try:
            with progress_of("Rendering"):
                found.render(picture, receiver=picture_of)
        except eclipse.RenderError as error:
            say(f"Warning: {picture} is left out. {error}")


def _check_outputs(
    outputs: list[tuple[Path | None, str, tuple[str, ...]]], inputs: list[Path]
) -> None:
    """Each output is a path, its suffix, and the columns by which an earlier one is known."""
    from eclipse.formats.files.atomic import check_named_output

    taken = set()
    for path, suffix, columns in outputs:
        if path is None:
            continue
        check_named_output(path, inputs=inputs, columns=columns)
        if path.suffix.lower() not in ((suffix, ".txt", "") if suffix == ".csv" else (suffix,)):
            raise InputError(f"{path}: end the name in {suffix}.")
        if path.resolve() in taken:
            raise InputError(f"{path} is named for two results. Give each a file of its own.")
        taken.add(path.resolve())
