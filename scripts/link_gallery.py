"""Draw the link-level experiments: python scripts/link_gallery.py [FOLDER]"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from eclipse import link
from eclipse.views.figures import save_figure
from eclipse.views.link.ber import draw_ber
from eclipse.views.link.fading import fading_figure
from eclipse.views.link.loss import diffraction_figure, path_loss_figure
from eclipse.views.link.panels import panels

SEED = 1
LTE_RATE_HZ, LTE_BANDWIDTH_HZ = 30.72e6, 18e6
USER_ANGLES_DEG = (30, 40, 50, 60)


def modulations() -> Figure:
    figure, grid = panels(1, 2, "A single carrier")
    cases = (("AWGN", link.Channel.awgn(), 20), ("Rayleigh", link.Channel.flat(), 40))
    for axes, (title, channel, highest_db) in zip(grid, cases, strict=True):
        ebn0_db = np.linspace(0, highest_db, 11)
        options = {"channel": channel, "max_bits": 10**6, "rng": SEED}
        draw_ber(axes, {m: link.simulate_ber(m, ebn0_db, **options) for m in link.MODULATIONS})
        axes.set_title(title)
    return figure


def ofdm() -> Figure:
    line = link.DelayLine.from_profile(np.arange(10) * 1e-6, np.zeros(10))
    still, moving = (link.Channel(line, sample_rate_hz=1e6, doppler_hz=hz) for hz in (0, 300))
    cases = {
        "prefix 32": (still, link.Waveform.ofdm()),
        "prefix 32, its energy counted": (still, link.Waveform.ofdm(count_prefix_energy=True)),
        "prefix 4": (still, link.Waveform.ofdm(prefix=4)),
        "prefix 32, Doppler 300 Hz": (moving, link.Waveform.ofdm()),
    }
    figure, (axes,) = panels(1, 1, "BPSK on 128 subcarriers, ten equal taps at 1 MHz")
    options = {"errors": 500, "max_bits": 10**6, "rng": SEED}
    curves = {
        name: link.simulate_ber(
            "bpsk", range(0, 41, 5), channel=channel, waveform=blocks, **options
        )
        for name, (channel, blocks) in cases.items()
    }
    draw_ber(axes, curves)
    return figure


def delay_lines() -> Figure:
    figure, grid = panels(2, 3, "LTE profiles, and their taps placed at 30.72 MHz")
    print("Placement error in dB over 18 MHz:", *link.PLACEMENTS)
    for name, profile, error in zip(("EPA", "EVA", "ETU"), grid[:3], grid[3:], strict=True):
        line = link.DelayLine.lte(name)
        profile.stem(1e9 * line.delays_s, 10 * np.log10(line.powers), bottom=-30, basefmt="none")
        title = f"{name}: RMS spread {1e9 * line.rms_delay_spread_s:.0f} ns"
        profile.set(title=title, xlabel="Delay (ns)", ylabel="Power (dB)", ylim=(-30, 0))
        errors_db = [
            line.placement_error_db(LTE_RATE_HZ, placement=way, bandwidth_hz=LTE_BANDWIDTH_HZ)
            for way in link.PLACEMENTS
        ]
        error.bar_label(error.bar(link.PLACEMENTS, errors_db), fmt="%.1f")
        error.set(ylabel="Response error over 18 MHz (dB)", ylim=(-80, 0))
        print(f"  {name}", *(f"{error_db:.1f}" for error_db in errors_db))
    return figure


def receivers() -> Figure:
    def curve(channel: link.RayleighArray, receiver: str, ebn0_db: range) -> link.BerCurve:
        options = {"receiver": receiver, "errors": 100, "max_bits": 100_000, "rng": SEED}
        return link.simulate_array_ber("bpsk", ebn0_db, channel, **options)

    figure, (orders, kinds, massive) = panels(1, 3, "BPSK users in Rayleigh fading")
    ebn0_db = range(0, 21, 4)
    draw_ber(
        orders, {f"{n} elements": curve(link.RayleighArray(n, 2), "zf", ebn0_db) for n in (2, 3, 4)}
    )
    orders.set_title("Zero forcing, 2 users")
    square = link.RayleighArray(4, 4)
    draw_ber(kinds, {name: curve(square, name, ebn0_db) for name in ("mf", "zf", "mmse", "ml")})
    kinds.set_title("4 elements, 4 users")
    independent = link.RayleighArray(64, 8)
    narrow = link.RayleighArray(64, 8, correlation=link.correlation_matrix(64, spread_deg=20))
    cases = {"mf": (independent, "mf"), "zf": (independent, "zf"), "zf, 20° sector": (narrow, "zf")}
    draw_ber(massive, {name: curve(*case, range(-20, -7, 3)) for name, case in cases.items()})
    massive.set_title("64 elements, 8 users")
    return figure


def correlation() -> Figure:
    figure, (axes,) = panels(1, 1, "Antenna correlation: theory (lines), 5000 random waves (dots)")
    rng, spacing = np.random.default_rng(SEED), np.linspace(0, 4, 401)
    for spread_deg in (360, 60, 20):
        theory = link.antenna_correlation(spacing, spread_deg=spread_deg)
        (line,) = axes.plot(spacing, theory.real, linewidth=1, label=f"{spread_deg}° sector")
        angles_deg = 90 + spread_deg * rng.uniform(-0.5, 0.5, 5000)
        waves = link.steering_matrix(41, angles_deg, spacing_wavelengths=0.1)
        axes.plot(spacing[::10], waves.mean(axis=1).real, ".", color=line.get_color())
    axes.set(xlabel="Spacing (wavelengths)", ylabel="Correlation")
    axes.legend()
    return figure


def tolerances() -> Figure:
    title = "Least squares: four BPSK users at 30°, 40°, 50° and 60° from a half-wave array's axis"
    figure, grid = panels(2, 2, title)
    counts, ebn0_db = range(2, 11), (5, 10, 15, 20)
    for axes, tolerance in zip(grid, (None, 0.1, 0.5, 1.0), strict=True):
        options = {"receiver": "ls", "tolerance": tolerance, "errors": 5000, "max_bits": 400_000}
        channels = [link.steering_matrix(count, USER_ANGLES_DEG) for count in counts]
        rates = np.array(
            [link.simulate_array_ber("bpsk", ebn0_db, h, rng=SEED, **options).ber for h in channels]
        )
        axes.semilogy(
            counts, np.where(rates, rates, np.nan), "o-", label=[f"{db} dB" for db in ebn0_db]
        )
        name = f"Tolerance {tolerance or 'default'}"
        axes.set(
            title=name, xlabel="Elements", ylabel="Bit error rate", xticks=counts, ylim=(1e-6, 1)
        )
        print(f"{name}: error rate at {ebn0_db} dB")
        for count, row in zip(counts, rates, strict=True):
            print(f"  {count:2} elements", *(f"{rate:.2g}" for rate in row))
    grid[0].legend()
    return figure


def pictures() -> Iterator[tuple[str, Figure]]:
    print("Mean power, crossings a second and fade duration in ms:")
    for method in link.FADING_METHODS:
        fading = link.Fading(method, doppler_hz=None if method == "uncorrelated" else 70)
        statistics = link.compare_fading(fading, fading.blocks(2_000_000, rng=SEED))
        print(f"  {method}", *(f"{found:.3f}" for found, _ in statistics.summary.values()))
        yield f"fading-{method}", fading_figure(statistics)
    rician = link.Fading(doppler_hz=70, k_factor=4)
    yield (
        "fading-rician",
        fading_figure(link.compare_fading(rician, rician.blocks(2_000_000, rng=SEED))),
    )
    for draw in (modulations, ofdm, delay_lines, receivers, correlation, tolerances):
        yield draw.__name__.replace("_", "-"), draw()
    yield "path-loss", path_loss_figure(3.5e9)
    yield "diffraction", diffraction_figure(-3, 5)


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the link-level experiments.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path("out/link-gallery"))
    folder = parser.parse_args().folder
    for name, figure in pictures():
        save_figure(figure, folder / f"{name}.png")
    print(f"Wrote the pictures to {folder}")


if __name__ == "__main__":
    main()
