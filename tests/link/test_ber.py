import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from eclipse import link
from eclipse.errors import InputError

TEN_TAPS = link.Channel(
    link.DelayLine.from_profile(np.arange(10) * 1e-6, np.zeros(10)), sample_rate_hz=1e6
)


def flat_rayleigh_bpsk(ebn0_db):
    ratio = 10 ** (np.asarray(ebn0_db) / 10)
    return (1 - np.sqrt(ratio / (1 + ratio))) / 2


@pytest.mark.parametrize("name", link.MODULATIONS)
def test_constellations_are_gray_coded_with_unit_energy(name):
    modulation = link.Modulation(name)
    points = modulation.constellation
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    apart = np.abs(np.subtract.outer(points, points))
    first, second = np.nonzero(np.isclose(apart, apart[apart > 0].min()))
    assert (np.bitwise_count(first ^ second) == 1).all()
    bits = np.random.default_rng(0).integers(2, size=2400)
    assert (modulation.demodulate(modulation.modulate(bits)) == bits).all()


def test_closed_forms_against_textbook_ones():
    assert link.awgn_ber("qpsk", 7) == pytest.approx(stats.norm.sf(np.sqrt(2 * 10**0.7)))
    tails = stats.norm.sf(np.sqrt(0.8 * 10**0.2) * np.array([1, 3, 5]))
    assert link.awgn_ber("16-QAM", 2) == pytest.approx(tails @ [3, 2, -1] / 4)
    assert link.rayleigh_ber("bpsk", [0, 30]) == pytest.approx(flat_rayleigh_bpsk([0, 30]))
    assert link.rician_ber("64qam", 12, k_factor=0) == pytest.approx(link.rayleigh_ber("64qam", 12))
    mean = quad(
        lambda g: link.awgn_ber("16qam", 6 + 10 * np.log10(g)) * stats.gamma.pdf(g, 3), 0, 60
    )
    assert link.rayleigh_ber("16qam", 6, diversity=3) == pytest.approx(mean[0])


@pytest.mark.parametrize("name", link.MODULATIONS)
def test_single_carrier_matches_closed_forms(name):
    ebn0_db = [-2, 5]
    for channel, expected in (
        (link.Channel.awgn(), link.awgn_ber(name, ebn0_db)),
        (link.Channel.flat(), link.rayleigh_ber(name, ebn0_db)),
        (link.Channel.flat(k_factor=4), link.rician_ber(name, ebn0_db, k_factor=4)),
    ):
        curve = link.simulate_ber(name, ebn0_db, channel=channel, errors=5000, rng=1)
        assert curve.ber == pytest.approx(expected, rel=0.05)
        assert curve.theory == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("counted", "penalty_db"), [(False, 0), (True, 0.969)])
def test_ofdm_on_many_taps_is_flat_rayleigh(counted, penalty_db):
    waveform = link.Waveform.ofdm(subcarriers=128, prefix=32, count_prefix_energy=counted)
    ebn0_db = np.array([0, 8, 16])
    curve = link.simulate_ber(
        "bpsk", ebn0_db, channel=TEN_TAPS, waveform=waveform, errors=5000, rng=2
    )
    assert curve.ber == pytest.approx(flat_rayleigh_bpsk(ebn0_db - penalty_db), rel=0.05)
    assert curve.theory == pytest.approx(flat_rayleigh_bpsk(ebn0_db - penalty_db), rel=1e-3)


@pytest.mark.parametrize("kind", ["ofdm", "sc-fde"])
def test_only_a_short_prefix_leaves_a_floor(kind):
    def ber(prefix):
        waveform = link.Waveform(kind=kind, subcarriers=32, prefix=prefix)
        options = {"channel": TEN_TAPS, "waveform": waveform, "max_bits": 400_000, "rng": 3}
        return link.simulate_ber("16qam", [80, 100], **options).ber

    floor = ber(2)
    assert floor[1] > 0.01
    assert floor[1] == pytest.approx(floor[0], rel=0.2)
    assert not ber(9).any()
    assert ber(8).all()


def test_a_short_prefix_matches_plain_convolution():
    line = link.DelayLine.from_paths([0, 3e-6, 9e-6], [1, 0.7j, -0.6])
    rng, qam = np.random.default_rng(4), link.Modulation("16qam")
    bits = rng.integers(2, size=4 * 16 * 4000)
    body = np.fft.ifft(qam.modulate(bits).reshape(-1, 16))
    impulse = np.zeros(10, dtype=complex)
    impulse[[0, 3, 9]] = line.gains
    stream = np.convolve(np.hstack([body[:, -4:], body]).ravel(), impulse)[: 20 * 4000]
    impulse[9] *= 11 / 16  # five samples of this echo come from the block before
    found = np.fft.fft(stream.reshape(-1, 20)[:, 4:]) / np.fft.fft(impulse, 16)
    curve = link.simulate_ber(
        qam,
        150,
        channel=link.Channel(line, sample_rate_hz=1e6),
        waveform=link.Waveform.ofdm(subcarriers=16, prefix=4),
        errors=10_000,
        rng=4,
    )
    assert curve.ber[0] == pytest.approx(np.mean(qam.demodulate(found) != bits), rel=0.05)


def test_doppler_leaves_the_floor_of_inter_carrier_interference():
    channel = link.Channel(TEN_TAPS.line, sample_rate_hz=1e6, doppler_hz=0.05 * 1e6 / 128)
    curve = link.simulate_ber(
        "qpsk", 80, channel=channel, waveform=link.Waveform.ofdm(), errors=1000, rng=5
    )
    interference = (np.pi * 0.05) ** 2 / 6
    assert curve.ber[0] == pytest.approx(
        flat_rayleigh_bpsk(-10 * np.log10(2 * interference)), rel=0.12
    )


@pytest.mark.parametrize("doppler_hz", [0, [30, -45]])
def test_known_paths_match_their_two_ray_response(doppler_hz):
    line = link.DelayLine.from_paths([2e-6, 6e-6], [0.8e-5, 0.6e-5j], doppler_hz=doppler_hz)
    channel = link.Channel(line, sample_rate_hz=1e6)
    curve = link.simulate_ber(
        "qpsk", 8, channel=channel, waveform=link.Waveform.ofdm(), errors=4000, rng=6
    )
    gain = np.abs(0.8 + 0.6 * np.exp(2j * np.pi * np.arange(320) / 320)) ** 2
    expected = stats.norm.sf(np.sqrt(2 * 10**0.8 * gain)).mean()
    assert curve.ber[0] == pytest.approx(expected, rel=0.05)
    assert curve.theory[0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("placement", link.PLACEMENTS)
def test_theory_holds_for_every_placement(placement):
    channel = link.Channel(link.DelayLine.lte("ETU"), placement=placement)
    curve = link.simulate_ber(
        "16qam", 12, channel=channel, waveform=link.Waveform.ofdm(), errors=4000, rng=7
    )
    assert curve.ber == pytest.approx(curve.theory, rel=0.05)


def test_a_single_carrier_needs_an_equaliser_on_a_delay_line():
    def ber(waveform):
        options = {"channel": TEN_TAPS, "waveform": waveform, "max_bits": 200_000, "rng": 8}
        return link.simulate_ber("bpsk", 15, **options).ber[0]

    # One tap against nine of equal power is Rayleigh fading at an Eb/N₀ of about 1/9.
    assert ber(link.Waveform.single_carrier()) == pytest.approx(flat_rayleigh_bpsk(-9.56), rel=0.05)
    assert ber(link.Waveform.sc_fde()) < flat_rayleigh_bpsk(15) / 10


def test_intervals_cover_the_truth_when_errors_come_in_bursts():
    options = {"channel": link.Channel.flat(), "waveform": link.Waveform.ofdm(), "errors": 40}
    curve = link.simulate_ber("bpsk", np.full(200, 8), rng=9, **options)
    truth = flat_rayleigh_bpsk(8)
    assert 0.9 <= np.mean((curve.low <= truth) & (truth <= curve.high)) <= 0.99


def test_runs_stop_on_errors_or_bits_and_repeat_with_their_seed():
    first, second = (link.simulate_ber("bpsk", [6, 20], max_bits=500_000, rng=1) for _ in range(2))
    assert first.errors.tolist() == second.errors.tolist()
    assert 200 <= first.errors[0] < 320
    assert (first.errors[1], first.bits[1], first.low[1]) == (0, 500_000, 0)
    assert first.high[1] == pytest.approx(-np.log(0.025) / 500_000, rel=1e-3)


def test_refusals():
    with pytest.raises(InputError, match="needs a fading channel"):
        link.Channel(link.DelayLine.from_paths(0, 1), doppler_hz=5)
    with pytest.raises(InputError, match="prefix is 200"):
        link.Waveform.ofdm(prefix=200)
    with pytest.raises(InputError, match="exceeds the block rate"):
        link.simulate_ber(
            "bpsk", 0, channel=link.Channel.flat(doppler_hz=2e4), waveform=link.Waveform.ofdm()
        )
