import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import j0

from eclipse import link
from eclipse.errors import EclipseWarning, InputError
from eclipse.link.fading.transforms import full_inverse_dft, sinusoid_sum, sparse_inverse_dft

CLASSICAL = ("smith", "young", "clarke", "pop-beaulieu", "xiao")


@pytest.mark.parametrize("method", [*CLASSICAL, "young-flat"])
def test_crossings_fades_and_autocorrelation(method):
    record = link.Fading(method, doppler_hz=70).generate(1_000_000, rng=1)
    flat = method == "young-flat"
    assert np.mean(np.abs(record) ** 2) == pytest.approx(1, abs=0.03)
    crossings_hz = link.level_crossing_rate_hz(record, 1e4, 0.3)
    assert crossings_hz == pytest.approx(39.3 if flat else 48.1, rel=0.05)
    fade_s = link.mean_fade_duration_s(record, 1e4, 0.3)
    assert fade_s == pytest.approx(2.2e-3 if flat else 1.8e-3, rel=0.05)
    periods = 70 * np.arange(400) / 1e4
    expected = np.sinc(2 * periods) if flat else j0(2 * np.pi * periods)
    assert np.abs(link.autocorrelation(record, 400).real - expected).max() < 0.06
    assert stats.kstest(np.abs(record[::50]) ** 2, "expon").statistic < 0.02


@pytest.mark.parametrize(
    ("method", "k_factor"), [("young", 0), ("smith", 4), ("young-flat", 2), ("uncorrelated", 1)]
)
def test_every_statistic_follows_its_theory(method, k_factor):
    doppler_hz = None if method == "uncorrelated" else 70
    fading = link.Fading(method, doppler_hz=doppler_hz, k_factor=k_factor)
    found = link.compare_fading(fading, fading.blocks(2_000_000, rng=2), threshold=0.7)
    for simulated, theory in found.summary.values():
        assert simulated == pytest.approx(theory, rel=0.05)
    for curve in (found.envelope_pdf, found.phase_pdf, found.autocorrelation):
        assert np.abs(curve.simulated - curve.theory).max() < 0.04
    spectrum = found.doppler_spectrum
    inside = (
        (np.abs(spectrum.x) > 5) & (np.abs(spectrum.x) < 60) if doppler_hz else spectrum.x > 200
    )
    assert spectrum.simulated[inside] == pytest.approx(spectrum.theory[inside], rel=0.25)


@pytest.mark.parametrize(
    ("doppler_hz", "message"), [(1, "are rough"), (2000, "between the samples")]
)
def test_unreliable_statistics_warn(doppler_hz, message):
    fading = link.Fading(doppler_hz=doppler_hz)
    with pytest.warns(EclipseWarning, match=message):
        link.compare_fading(fading, fading.generate(5000, rng=0))


def test_rician_theory_against_scipy():
    theory = link.FadingTheory(link.Fading(doppler_hz=70, k_factor=5))
    rice, envelope = stats.rice(np.sqrt(10), scale=np.sqrt(1 / 12)), np.linspace(0, 2, 21)
    assert theory.envelope_pdf(envelope) == pytest.approx(rice.pdf(envelope))
    assert theory.envelope_cdf(envelope) == pytest.approx(rice.cdf(envelope))
    assert quad(theory.phase_pdf, -np.pi, np.pi)[0] == pytest.approx(1)


@pytest.mark.parametrize("last_bin", [3, 31, 32, 700, 30_000])
def test_sparse_transform_equals_the_full_one(last_bin):
    bins = np.random.default_rng(0).standard_normal((2 * last_bin + 1, 2)) @ [1, 1j]
    sparse, full = (
        np.concatenate(list(transform(bins, 200_003, 150_000)))
        for transform in (sparse_inverse_dft, full_inverse_dft)
    )
    assert np.abs(sparse - full).max() < 1e-9


def test_sinusoids_stream_with_no_seam():
    amplitudes, frequencies = np.array([1, 0.5j, -2]), np.array([0.007, -0.0031, 0.2])
    blocks = list(sinusoid_sum(amplitudes, frequencies, 140_001))
    direct = np.exp(2j * np.pi * np.outer(np.arange(140_001), frequencies)) @ amplitudes
    assert len(blocks) > 2
    assert np.abs(np.concatenate(blocks) - direct).max() < 1e-9


def test_young_flat_streams_at_an_lte_rate():
    fading, samples = link.Fading("young-flat", doppler_hz=70, sample_rate_hz=7.68e6), 7_680_000
    next(fading.blocks(samples, rng=0))  # imports are not the generator's memory
    tracemalloc.start()
    energy = sum(np.vdot(block, block).real for block in fading.blocks(samples, rng=0))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert energy / samples == pytest.approx(1)
    assert peak_bytes < 16 * samples / 20  # nothing near the size of the spectrum is ever held


@pytest.mark.parametrize("method", ["smith", "young", "young-flat"])
def test_records_shorter_than_a_doppler_period_still_fade(method):
    fading, rng = (
        link.Fading(method, doppler_hz=5, sample_rate_hz=30.72e6),
        np.random.default_rng(5),
    )
    power = [abs(fading.generate(3, rng=rng)[0]) ** 2 for _ in range(300)]
    assert stats.kstest(power, "expon").pvalue > 0.01


@pytest.mark.parametrize("method", link.FADING_METHODS)
def test_a_seed_fixes_the_record(method):
    fading = link.Fading(method, doppler_hz=None if method == "uncorrelated" else 4999)
    first = fading.generate(1001, rng=9)
    assert (first == fading.generate(1001, rng=np.random.default_rng(9))).all()
    assert (first != fading.generate(1001, rng=10)).all()


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("jakes", {"doppler_hz": 70}, "Choose from smith"),
        ("young", {}, "needs doppler_hz"),
        ("young", {"doppler_hz": 5000}, "half the sample rate"),
        ("young", {"doppler_hz": float("nan")}, "half the sample rate"),
        ("young", {"doppler_hz": 70, "sinusoids": 8}, "not a sum"),
        ("xiao", {"doppler_hz": 70, "k_factor": -1}, "k_factor is -1"),
        ("uncorrelated", {"doppler_hz": 70}, "no Doppler"),
    ],
)
def test_refusals(method, options, message):
    with pytest.raises(InputError, match=message):
        link.Fading(method, **options)
