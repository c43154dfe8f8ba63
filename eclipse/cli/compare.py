"""`compare`."""

from pathlib import Path
from typing import Annotated

import typer

import eclipse
from eclipse.cli import options


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The folder of a run.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The folder of another.")],
    out: options.OutFolder,
    layer: options.RunLayer = "received_power",
    threshold: Annotated[
        float | None,
        typer.Option(
            metavar="LEVEL", help="The least that is covered. Default: the plan's target."
        ),
    ] = None,
) -> None:
    """Map what was gained and lost between two runs."""
    found = eclipse.compare_runs(before, after, out, layer=layer, threshold=threshold)
    print(
        f"Outdoors at {found['threshold']:g} {found['unit']} or more: "
        f"{found['before_percent']:.1f} % before, {found['after_percent']:.1f} % after. "
        f"{found['gained_m2']:,.0f} m² gained, {found['lost_m2']:,.0f} m² lost.\n"
        f"Wrote to {out}: change.tif, comparison.json, difference.png, difference.tif"
    )
