"""The traced channels of `link ber` and `link array`: from a plan and some points."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

import eclipse
from eclipse.cli.console import announce_compiling, progress_of, say
from eclipse.cli.options import numbers, refuse_unused
from eclipse.errors import InputError

if TYPE_CHECKING:
    from eclipse.link import DelayLine
    from eclipse.link.draws import Complexes


class Spots(NamedTuple):
    plan: "eclipse.Plan"
    users: list["eclipse.Receiver"]
    transmitter: str | None


@dataclass(frozen=True)
class TracedOptions:
    """A plan, and the places in it whose channels are traced."""

    plan: Annotated[
        Path | None, typer.Option("--plan", metavar="PLAN", help="Trace the channel in this plan.")
    ] = None
    point: Annotated[
        list[str] | None,
        typer.Option("--point", metavar="X,Y[,HEIGHT]", help="With --plan: where a user stands."),
    ] = None
    lonlat: Annotated[
        bool, typer.Option("--lonlat", help="The points are longitude and latitude.")
    ] = False
    transmitter: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --plan. Default: the strongest.")
    ] = None

    def spots(self) -> Spots | None:
        """None without a plan."""
        if self.plan is None:
            refuse_unused("without --plan", **vars(self) | {"point": self.point or None})
            return None
        if not self.point:
            raise InputError("--plan needs a place. Add --point X,Y.")
        plan, users = eclipse.load_plan(self.plan), []
        keys = ("lon", "lat", "height_m") if self.lonlat else ("x", "y", "height_m")
        for text in self.point:
            values = numbers("--point", text)
            if len(values) not in (2, 3):
                raise InputError(f"--point {text}: write X,Y or X,Y,HEIGHT, with decimal points.")
            place: dict[str, Any] = dict(
                zip(keys, [*values, plan.area.receiver_height_m], strict=False)
            )
            users.append(eclipse.Receiver(name=text, **place))
        return Spots(plan, users, self.transmitter)


def delay_line(spots: Spots, velocity_m_s: tuple[float, float, float]) -> tuple["DelayLine", str]:
    """The channel to one point, and its name for the picture."""
    if len(spots.users) > 1:
        raise InputError("A link has one receiver. Give one --point.")
    (paths,) = _served(spots, velocity_m_s)
    line = paths.delay_line()
    say(
        f'{len(paths)} paths from "{paths.transmitter}": {paths.received_power_dbm:.1f} dBm, '
        f"delay spread {paths.rms_delay_spread_s * 1e9:.0f} ns, K {paths.k_factor_db:.1f} dB."
    )
    return line, f"traced to {paths.receiver}"


def uplink(spots: Spots, elements: int, spacing_wavelengths: float | None) -> "Complexes":
    """H from a user at each point to a row of elements at the transmitter, one a subcarrier."""
    spacing = 0.5 if spacing_wavelengths is None else spacing_wavelengths
    array = eclipse.AntennaArray(columns=elements, spacing_wavelengths=spacing)
    found = _served(spots, (0.0, 0.0, 0.0))
    say(f'The array is at "{found[0].transmitter}".')
    return found.channel(eclipse.Mimo(tx_array=array)).uplink()


def _served(spots: Spots, velocity_m_s: tuple[float, float, float]) -> "eclipse.PathSet":
    announce_compiling()
    with progress_of("Finding paths") as progress:
        return eclipse.find_paths(
            spots.plan,
            spots.users,
            transmitter=spots.transmitter,
            receiver_velocity_m_s=velocity_m_s,
            progress=progress,
        ).from_best_transmitter()
