import numpy as np
import pytest

from eclipse.radio.antenna_cuts import Cut, CutPattern
from eclipse.radio.antennas import NAMED_ANTENNAS, Sector, directivity_dbi

DEGREES = np.arange(360)


def test_a_dipole_radiates_what_it_is_fed():
    dipole = NAMED_ANTENNAS["dipole"]
    assert dipole.gain_dbi([0, 77], 0) == pytest.approx([2.15, 2.15])
    assert directivity_dbi(dipole) == pytest.approx(2.15, abs=0.01)
    assert dipole.gain_dbi(0, 39) == pytest.approx(2.15 - 3, abs=0.05)  # 78° wide
    assert (dipole.gain_dbi(0, [-90, 90]) < -50).all()


def test_the_3gpp_element_follows_its_table():
    random = np.random.default_rng(0)
    azimuth, zenith = random.uniform(-180, 180, 500), random.uniform(0, 180, 500)
    vertical = np.minimum(12 * ((zenith - 90) / 65) ** 2, 30)
    horizontal = np.minimum(12 * (azimuth / 65) ** 2, 30)
    assert NAMED_ANTENNAS["tr38901"].gain_dbi(azimuth + 360, 90 - zenith) == pytest.approx(
        8 - np.minimum(vertical + horizontal, 30)
    )


def test_a_sector_is_half_as_strong_at_its_beamwidths():
    sector = Sector(17, 60, 8, electrical_tilt_deg=5, front_to_back_db=25)
    gains = sector.gain_dbi([0, 30, -30, 0, 0, 180], [-5, -5, -5, -1, -9, -5])
    assert gains == pytest.approx([17, 14, 14, 14, 14, -8])
    assert Sector(9, 360, 10).gain_dbi(DEGREES, 0) == pytest.approx(9)


def test_a_cut_measures_its_lobe_across_north():
    cut = Cut.of([-40, -10, 0, 20, 180], [6.0206, 0, 0, 6.0206, 30])
    assert cut.peak_deg == -5
    assert cut.beamwidth_deg == pytest.approx(35, abs=1e-3)
    assert Cut.of(DEGREES, np.zeros(360)).beamwidth_deg == 360


@pytest.mark.parametrize("seed", range(5))
def test_both_cuts_come_back_and_the_poles_have_one_value(seed):
    random = np.random.default_rng(seed)
    horizontal, vertical = random.uniform(1, 35, (2, 360))
    horizontal[0] = vertical[0] = 0
    horizontal[180] = vertical[180]
    antenna = CutPattern(10, Cut.of(DEGREES, horizontal), Cut.of(DEGREES, vertical))
    down = np.arange(-90, 91)
    assert antenna.gain_dbi(DEGREES, 0) == pytest.approx(10 - horizontal)
    assert antenna.gain_dbi(0, -down) == pytest.approx(10 - vertical[down])
    assert antenna.gain_dbi(180, -down) == pytest.approx(10 - vertical[180 - down])
    assert antenna.gain_dbi(DEGREES, -90) == pytest.approx(10 - vertical[90])
    assert antenna.gain_dbi(DEGREES[:, None], down).max() == 10
    assert hash(antenna) == hash(CutPattern(10, antenna.horizontal, antenna.vertical))


def test_a_vertical_cut_that_repeats_its_front_makes_no_back_lobe():
    sector = Sector(0, 65, 10)
    vertical = -sector.gain_dbi(0, np.degrees(np.arcsin(np.sin(np.radians(DEGREES)))))
    antenna = CutPattern(
        0, Cut.of(DEGREES, -sector.gain_dbi(DEGREES, 0)), Cut.of(DEGREES, vertical)
    )
    assert antenna.gain_dbi(180, np.arange(-90, 91)).max() < -29
