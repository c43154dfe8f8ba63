import numpy as np
import pytest

from eclipse import link
from eclipse.errors import InputError


@pytest.mark.parametrize(("name", "spread_ns"), [("EPA", 43.1), ("eva", 356.7), ("ETU", 990.9)])
def test_lte_delay_spreads(name, spread_ns):
    assert link.DelayLine.lte(name).rms_delay_spread_s * 1e9 == pytest.approx(spread_ns, abs=0.05)


@pytest.mark.parametrize(
    ("placement", "expected"),
    [("nearest", {3: 1}), ("floor", {2: 1}), ("ceiling", {3: 1}), ("split", {2: 0.25, 3: 0.75})],
)
def test_placement_of_energy(placement, expected):
    taps = link.DelayLine.from_profile([0, 2.75e-6], [0, 0]).taps(1e6, placement=placement)
    energy = {int(n): w**2 for n, w in zip(taps.samples, taps.weights[1], strict=True) if w}
    assert energy == pytest.approx(expected)


@pytest.mark.parametrize("placement", link.PLACEMENTS)
def test_delays_on_the_grid_stay_there(placement):
    line = link.DelayLine.from_profile((11 + np.arange(30)) * 1e-7, np.zeros(30))
    taps = line.taps(1e7, placement=placement)
    assert taps.samples.tolist() == list(range(30))
    assert (taps.weights == np.eye(30)).all()


def test_placement_error():
    def error_db(line, placement):
        return line.placement_error_db(30.72e6, placement=placement, bandwidth_hz=18e6)

    # Half the power is 0.3 samples off: the mean of |1 − exp(jx)|² is 2 − 2·sinc.
    line = link.DelayLine.from_profile([0, 4.3 / 30.72e6], [0, 0])
    expected_db = 10 * np.log10(1 - np.sinc(0.3 * 18 / 30.72))
    assert error_db(line, "nearest") == pytest.approx(expected_db, abs=0.02)
    assert error_db(link.DelayLine.lte("ETU"), "sinc") < -60


def test_known_paths_delay_and_shift_a_tone():
    delays_s, gains, doppler_hz = np.array([3.4e-6, 1e-6]), np.array([3e-7j, 4e-7]), [50, -120]
    line = link.DelayLine.from_paths(delays_s, gains, doppler_hz=doppler_hz)
    time_s = np.arange(4000)[:, np.newaxis] / 1e6
    turns = 2e5 * (time_s - (delays_s - 1e-6)) + time_s * doppler_hz
    received = line.apply(np.exp(2j * np.pi * 2e5 * time_s[:, 0]), 1e6)
    assert received[20:-20] == pytest.approx(
        (np.exp(2j * np.pi * turns) @ gains / 5e-7)[20:-20], abs=2e-3
    )
    assert line.frequency_response(2e5) == pytest.approx(0.8 + 0.6j * np.exp(-2j * np.pi * 0.48))


def test_a_fading_line_keeps_the_power_and_the_doppler():
    fading = link.Fading(doppler_hz=70)
    received = link.DelayLine.lte("EVA").apply(np.ones(400_000), 1e4, fading=fading, rng=3)
    assert np.mean(np.abs(received) ** 2) == pytest.approx(1, abs=0.05)
    assert link.level_crossing_rate_hz(received, 1e4, 0.3) == pytest.approx(48.1, rel=0.06)


def test_refusals():
    with pytest.raises(InputError, match="2 delays and 1"):
        link.DelayLine.from_profile([0, 1e-6], [0])
    with pytest.raises(InputError, match="No path"):
        link.DelayLine.from_paths([], [])
    with pytest.raises(InputError, match="Check their unit"):
        link.DelayLine.from_profile([0, 410], [0, 0]).taps(1e6)
