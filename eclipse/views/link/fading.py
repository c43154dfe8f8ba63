"""A fading record's statistics, drawn over their theory."""

from typing import TYPE_CHECKING

import numpy as np

from eclipse.link import Comparison, FadingStatistics
from eclipse.views.link.panels import COLOURS, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def fading_figure(statistics: FadingStatistics) -> "Figure":
    fading = statistics.fading
    doppler = f", Doppler {fading.doppler_hz:g} Hz" if fading.doppler_hz else ""
    steady = f"Rician, K = {fading.k_factor:g}" if fading.k_factor else "Rayleigh"
    title = f"{fading.method}: {steady}{doppler}, {statistics.measured_s:.4g} s measured"
    figure, (envelope, phase, lags, spectrum, crossings, fades) = panels(2, 3, title)

    _compare(envelope, statistics.envelope_pdf, "Envelope", "Probability density")
    _compare(phase, statistics.phase_pdf, "Phase (rad)", "Probability density")
    phase.set_ylim(0, 1.3 * max(statistics.phase_pdf.simulated.max(), 1 / np.pi))
    in_ms = statistics.autocorrelation._replace(x=1e3 * statistics.autocorrelation.x)
    _compare(lags, in_ms, "Lag (ms)", "Autocorrelation")
    density = statistics.doppler_spectrum
    _compare(spectrum, density, "Frequency (Hz)", "Power per hertz")
    # The steady line and Clarke's infinite horns would flatten everything else.
    spectrum.set_ylim(0, 6 * density.theory[np.abs(density.x).argmin()])
    for axes, curve, label in (
        (crossings, statistics.level_crossing_rate_hz, "Crossings a second"),
        (fades, statistics.mean_fade_duration_s, "Mean fade duration (s)"),
    ):
        seen = curve.simulated > 0
        in_db = Comparison(20 * np.log10(curve.x[seen]), curve.simulated[seen], curve.theory[seen])
        _compare(axes, in_db, "Threshold (dB over RMS)", label)
        if seen.any():
            axes.set_yscale("log")
    envelope.legend()
    return figure


def _compare(axes: "Axes", curve: Comparison, x_label: str, y_label: str) -> None:
    axes.plot(curve.x, curve.theory, color="black", linewidth=1, label="theory")
    step = max(1, len(curve.x) // 100)
    axes.plot(curve.x[::step], curve.simulated[::step], ".", color=COLOURS[0], label="simulated")
    axes.set(xlabel=x_label, ylabel=y_label)
