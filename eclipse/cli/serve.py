"""`serve`."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import eclipse
from eclipse.cli import options
from eclipse.cli.console import announce_compiling, reading, say, shown_warnings
from eclipse.errors import InputError

Port = Annotated[
    int | None,
    typer.Option(min=0, max=65535, metavar="N", help="The planner's. Default: 8765, if free."),
]


@options.with_groups
def serve(
    plan: options.PlanFile,
    port: Port = None,
    candidates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A list of places that sites snap to.")
    ] = None,
    antenna: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A further pattern file to offer. Repeatable."),
    ] = None,
    base_map: Annotated[
        str | None,
        typer.Option(metavar="osm|URL", help="Online tiles under the map. Default: none."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    threads: options.Threads = None,
    *,
    listed: options.ListOptions,
) -> None:
    """Edit a plan's sites on a live map, in the browser."""
    for name in [name for name, given in vars(listed).items() if given and candidates is None]:
        raise InputError(f"--{name} describes the candidates' file. Add --candidates FILE.")
    run_planner(
        eclipse.load_plan(plan),
        open_browser=not no_browser,
        port=port,
        candidates=candidates and listed.of(candidates),
        antennas=antenna or (),
        base_map=base_map,
        threads=threads,
    )


def run_planner(plan: "eclipse.Plan", *, open_browser: bool = True, **settings: Any) -> None:
    """Serve until Ctrl-C."""
    announce_compiling()
    with reading():
        planner = eclipse.serve(plan, warnings=shown_warnings, **settings)
    with planner:
        try:
            print(f"The planner is at {planner.url}", flush=True)
            say("Edits are kept until you stop it with Ctrl-C. Download the plan before that.")
            if open_browser and _has_desktop():
                import webbrowser

                webbrowser.open(planner.url)
            planner.wait()
        except KeyboardInterrupt:
            say("Stopping.")


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in the terminal."""
    has_display = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    return sys.stdout.isatty() and (has_display or sys.platform in ("win32", "darwin"))
