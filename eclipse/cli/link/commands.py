"""`link`: link-level tables and plots."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eclipse.cli.console import progress_of
from eclipse.cli.link.error_rates import array, ber
from eclipse.cli.link.outputs import NoPlot, Out, Outputs, Plot, Seed, count_option
from eclipse.cli.options import numbers

if TYPE_CHECKING:
    from eclipse.link.draws import Complexes

app = typer.Typer(
    help="Plot fading, bit error rates, path loss and diffraction.",
    no_args_is_help=True,
)

_DOPPLER_HZ = 70.0


@app.command()
def fading(
    method: Annotated[
        str,
        typer.Option(help="smith, young, young-flat, clarke, pop-beaulieu, xiao or uncorrelated."),
    ] = "young",
    doppler_hz: Annotated[
        float | None, typer.Option(help="The greatest Doppler shift. Default: 70.")
    ] = None,
    sample_rate_hz: Annotated[float, typer.Option(help="Samples a second.")] = 10_000,
    samples: Annotated[int, count_option("The record's length.")] = 1_000_000,
    k_factor: Annotated[float, typer.Option(help="Rician K, linear; 0 is Rayleigh.")] = 0,
    sinusoids: Annotated[
        int | None, typer.Option(help="Default: clarke 2048, pop-beaulieu 4096, xiao 256.")
    ] = None,
    threshold: Annotated[float, typer.Option(help="A fade's level, as a ratio to RMS.")] = 0.3,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option(help="Write the samples to this .npy file.")] = None,
    plot: Plot = None,
    no_plot: NoPlot = False,
) -> None:
    """Generate fading, and compare its statistics with theory."""
    from eclipse.formats.results.fading_record import saving
    from eclipse.link import Fading, compare_fading
    from eclipse.views.link.fading import fading_figure

    outputs = Outputs("fading", out, plot, no_plot, ".npy")
    if doppler_hz is None and method.lower() != "uncorrelated":
        doppler_hz = _DOPPLER_HZ
    process = Fading(
        method,
        doppler_hz=doppler_hz,
        sample_rate_hz=sample_rate_hz,
        k_factor=k_factor,
        sinusoids=sinusoids,
    )
    blocks = _with_progress(process.blocks(samples, rng=seed), samples)
    if outputs.data:
        blocks = saving(blocks, samples, outputs.data)
    statistics = compare_fading(process, blocks, threshold=threshold)
    rows = [(name, *values) for name, values in statistics.summary.items()]
    outputs.report(("quantity", "simulated", "theory"), rows, lambda: fading_figure(statistics))


app.command()(ber)
app.command()(array)


@app.command()
def pathloss(
    frequency_mhz: Annotated[float, typer.Option(help="WINNER II holds for 2 to 6 GHz.")] = 3500,
    scenario: Annotated[
        str | None, typer.Option(help="Such as B1, or B1,C2. Default: all, from A1 to D2a.")
    ] = None,
    distance_m: Annotated[
        str, typer.Option(help="The table's columns: a list, or FIRST:LAST:STEP.")
    ] = "10,30,100,300,1000,3000",
    out: Out = None,
    plot: Plot = None,
    no_plot: NoPlot = False,
) -> None:
    """Plot the loss of WINNER II, a mirrored and a scattered ray."""
    from eclipse.link.loss_curves import loss_curves
    from eclipse.radio.validity import positive
    from eclipse.views.link.loss import path_loss_figure

    outputs = Outputs("pathloss", out, plot, no_plot)
    frequency_hz = 1e6 * float(positive("--frequency-mhz", frequency_mhz))
    distances_m = numbers("--distance-m", distance_m)
    scenarios = [] if scenario is None else [name.strip() for name in scenario.split(",")]
    curves = loss_curves(distances_m, frequency_hz, scenarios)
    outputs.report(
        ("scenario", "state", *(f"db_at_{distance:g}_m" for distance in distances_m)),
        [(curve.name, curve.group, *curve.loss_db.round(2).tolist()) for curve in curves],
        lambda: path_loss_figure(frequency_hz, scenarios),
    )


@app.command()
def diffraction(
    nu: Annotated[
        str, typer.Option(help="Fresnel parameters: a list, or FIRST:LAST:STEP.")
    ] = "-3:5:0.5",
    out: Out = None,
    plot: Plot = None,
    no_plot: NoPlot = False,
) -> None:
    """Plot the exact knife-edge loss beside Lee's and the ITU's."""
    from eclipse.radio import knife_edge_loss_db
    from eclipse.views.link.loss import diffraction_figure

    outputs = Outputs("diffraction", out, plot, no_plot)
    values = numbers("--nu", nu)
    columns = [knife_edge_loss_db(values, method).round(3) for method in ("exact", "lee", "itu")]
    outputs.report(
        ("nu", "exact_db", "lee_db", "itu_db"),
        list(zip(values, *(column.tolist() for column in columns), strict=True)),
        lambda: diffraction_figure(min(-1, *values), max(1, *values)),
    )


def _with_progress(blocks: Iterator["Complexes"], samples: int) -> Iterator["Complexes"]:
    with progress_of("Generating samples") as show:
        done = 0
        for block in blocks:
            done += len(block)
            show(done, samples)
            yield block
