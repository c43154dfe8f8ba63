"""`link ber` and `link array`: bit error rates."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from eclipse.cli.console import progress_of
from eclipse.cli.link.outputs import NoPlot, Out, Outputs, Plot, Seed, count_option
from eclipse.cli.link.traced import TracedOptions, delay_line, uplink
from eclipse.cli.options import MotionOptions, numbers, refuse_unused, with_groups
from eclipse.errors import InputError

if TYPE_CHECKING:
    from eclipse.link import BerCurve, DelayLine, RayleighArray, Waveform
    from eclipse.link.draws import Complexes

_SUBCARRIERS, _SUBCARRIER_SPACING_HZ = 128, 15e3

Modulation = Annotated[str, typer.Option(help="bpsk, qpsk, 16qam, 64qam or 256qam.")]
EbN0 = Annotated[str, typer.Option("--ebn0-db", help="A list, or FIRST:LAST:STEP.")]
Errors = Annotated[int, count_option("Stop a point at this many independent errors.")]
MaxBits = Annotated[int, count_option("Stop a point at this many bits.")]


@with_groups
def ber(
    modulation: Modulation = "bpsk",
    ebn0_db: EbN0 = "0:20:2",
    channel: Annotated[
        str | None, typer.Option(help="awgn (the default), rayleigh, epa, eva or etu.")
    ] = None,
    delays_ns: Annotated[str | None, typer.Option(help="Your own profile's delays.")] = None,
    powers_db: Annotated[str | None, typer.Option(help="Your own profile's powers.")] = None,
    k_factor: Annotated[float, typer.Option(help="Rician K of the first path, linear.")] = 0,
    doppler_hz: Annotated[float, typer.Option(help="0 is quasi-static.")] = 0,
    waveform: Annotated[
        str | None, typer.Option(help="single, ofdm or sc-fde. Default: ofdm on a delay line.")
    ] = None,
    subcarriers: Annotated[int | None, typer.Option(help="Default: 128.")] = None,
    prefix: Annotated[
        int | None, typer.Option(help="Cyclic prefix, in samples. Default: a quarter of a block.")
    ] = None,
    count_prefix_energy: Annotated[
        bool, typer.Option("--count-prefix-energy", help="Charge the prefix's energy to Eb.")
    ] = False,
    sample_rate_hz: Annotated[
        float | None, typer.Option(help="Default: 15 kHz a subcarrier, or 1.92 MHz for single.")
    ] = None,
    placement: Annotated[
        str | None, typer.Option(help="Taps off the grid: nearest, floor, ceiling, split or sinc.")
    ] = None,
    *,
    place: TracedOptions,
    motion: MotionOptions,
    errors: Errors = 200,
    max_bits: MaxBits = 2_000_000,
    seed: Seed = 0,
    out: Out = None,
    plot: Plot = None,
    no_plot: NoPlot = False,
) -> None:
    """Simulate one link's bit error rate, beside its theory."""
    from eclipse.link import Channel, simulate_ber

    outputs = Outputs("ber", out, plot, no_plot)
    points_db = numbers("--ebn0-db", ebn0_db)
    traced = place.spots()
    if traced:
        profile = {"channel": channel, "delays_ns": delays_ns, "powers_db": powers_db}
        fading = {"k_factor": k_factor or None, "doppler_hz": doppler_hz or None}
        refuse_unused("to a traced channel", **profile, **fading)
        line, line_name = delay_line(traced, motion.velocity_m_s())
    else:
        refuse_unused("without --plan", **vars(motion))
        line, line_name = _delay_line(channel, delays_ns, powers_db)

    one_path = len(line.delays_s) == 1
    if line_name in ("awgn", "rayleigh"):
        unused_rate_hz = None if doppler_hz else sample_rate_hz
        refuse_unused("to a flat channel", placement=placement, sample_rate_hz=unused_rate_hz)
    blocks = _waveform(waveform, one_path, subcarriers, prefix, count_prefix_energy)
    if sample_rate_hz is None:
        sample_rate_hz = _SUBCARRIER_SPACING_HZ * (subcarriers or _SUBCARRIERS)
    link = Channel(
        line,
        sample_rate_hz=sample_rate_hz,
        placement=placement,
        doppler_hz=doppler_hz,
        k_factor=k_factor,
    )
    with progress_of("Counting errors") as show:
        curve = simulate_ber(
            modulation,
            points_db,
            channel=link,
            waveform=blocks,
            errors=errors,
            max_bits=max_bits,
            rng=seed,
            progress=show,
        )
    title = f"{modulation.upper()}, {blocks.kind}, {line_name}"
    title += f", K = {k_factor:g}" if k_factor else ""
    title += f", Doppler {doppler_hz:g} Hz" if doppler_hz else ""
    _report(outputs, curve, title)


@with_groups
def array(
    receiver: Annotated[str, typer.Option(help="ml, zf, ls, mmse or mf.")] = "zf",
    elements: Annotated[int, typer.Option(help="Of a uniform linear array.")] = 4,
    users: Annotated[int | None, typer.Option(help="Users in Rayleigh fading. Default: 2.")] = None,
    angles_deg: Annotated[
        str | None, typer.Option(help="Users in line of sight, at these angles from the axis.")
    ] = None,
    spread_deg: Annotated[
        float | None, typer.Option(help="Correlate the fading: the sector that waves come from.")
    ] = None,
    spacing_wavelengths: Annotated[
        float | None, typer.Option(help="Unless fading is independent. Default: 0.5.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="For ls: drop singular values up to this.")
    ] = None,
    *,
    place: TracedOptions,
    modulation: Modulation = "bpsk",
    ebn0_db: EbN0 = "0:20:2",
    errors: Errors = 200,
    max_bits: MaxBits = 200_000,
    seed: Seed = 0,
    out: Out = None,
    plot: Plot = None,
    no_plot: NoPlot = False,
) -> None:
    """Simulate the bit error rate of several users at an array."""
    from eclipse.link import simulate_array_ber

    outputs = Outputs("array", out, plot, no_plot)
    channel: RayleighArray | Complexes
    if traced := place.spots():
        refuse_unused("with --plan", users=users, angles_deg=angles_deg, spread_deg=spread_deg)
        channel = uplink(traced, elements, spacing_wavelengths)
    else:
        channel = _array_channel(elements, users, angles_deg, spread_deg, spacing_wavelengths)
    with progress_of("Counting errors") as show:
        curve = simulate_array_ber(
            modulation,
            numbers("--ebn0-db", ebn0_db),
            channel,
            receiver=receiver,
            tolerance=tolerance,
            errors=errors,
            max_bits=max_bits,
            rng=seed,
            progress=show,
        )
    _report(outputs, curve, f"{modulation.upper()}, {receiver}, {elements} elements")


def _delay_line(
    channel: str | None, delays_ns: str | None, powers_db: str | None
) -> tuple["DelayLine", str]:
    """The line that the options describe, and its name for the picture."""
    from eclipse.link import DelayLine
    from eclipse.radio.validity import one_of

    if delays_ns is not None and powers_db is not None:
        refuse_unused("to your own profile", channel=channel)
        delays_s = [1e-9 * delay for delay in numbers("--delays-ns", delays_ns)]
        return DelayLine.from_profile(delays_s, numbers("--powers-db", powers_db)), "own profile"
    if delays_ns is not None or powers_db is not None:
        raise InputError("Your own profile needs both --delays-ns and --powers-db.")
    names = ("awgn", "rayleigh", "EPA", "EVA", "ETU")
    name = one_of("--channel", "awgn" if channel is None else channel, names)
    if name == "awgn":
        return DelayLine.from_paths(0, 1), name
    return DelayLine.from_profile(0, 0) if name == "rayleigh" else DelayLine.lte(name), name


def _waveform(
    kind: str | None, one_path: bool, subcarriers: int | None, prefix: int | None, charged: bool
) -> "Waveform":
    from eclipse.link import Waveform

    if kind is None:
        plain = one_path and subcarriers is None and prefix is None and not charged
        kind = "single" if plain else "ofdm"
    if kind.lower() == "single":
        refuse_unused(
            "to a single carrier",
            subcarriers=subcarriers,
            prefix=prefix,
            count_prefix_energy=charged,
        )
        return Waveform.single_carrier()
    size = _SUBCARRIERS if subcarriers is None else subcarriers
    prefix = size // 4 if prefix is None else prefix
    return Waveform(kind=kind, subcarriers=size, prefix=prefix, count_prefix_energy=charged)


def _array_channel(
    elements: int,
    users: int | None,
    angles_deg: str | None,
    spread_deg: float | None,
    spacing_wavelengths: float | None,
) -> "RayleighArray | Complexes":
    from eclipse.link import RayleighArray, correlation_matrix, steering_matrix

    spacing = 0.5 if spacing_wavelengths is None else spacing_wavelengths
    if angles_deg is not None:
        refuse_unused("with --angles-deg", users=users, spread_deg=spread_deg)
        angles = numbers("--angles-deg", angles_deg)
        return steering_matrix(elements, angles, spacing_wavelengths=spacing)
    users = 2 if users is None else users
    if spread_deg is None:
        refuse_unused("to independent fading", spacing_wavelengths=spacing_wavelengths)
        return RayleighArray(elements, users)
    correlation = correlation_matrix(elements, spacing_wavelengths=spacing, spread_deg=spread_deg)
    return RayleighArray(elements, users, correlation=correlation)


def _report(outputs: Outputs, curve: "BerCurve", title: str) -> None:
    from eclipse.views.link.ber import ber_figure

    columns = (curve.ebn0_db, curve.bits, curve.errors, curve.ber, curve.low, curve.high)
    theory = [math.nan] * len(curve.bits) if curve.theory is None else curve.theory.tolist()
    outputs.report(
        ("ebn0_db", "bits", "errors", "ber", "low", "high", "theory"),
        list(zip(*(column.tolist() for column in columns), theory, strict=True)),
        lambda: ber_figure({"simulated, 95 % interval": curve}, title),
    )
