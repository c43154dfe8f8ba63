import numpy as np
import pytest

from eclipse import EclipseWarning, InputError, describe
from eclipse.formats.antennas import read_antenna
from eclipse.radio.antennas import Sector, wrapped_deg

DEGREES = np.arange(360)
TRUTH = Sector(17, 65, 10, electrical_tilt_deg=4)
# The main lobe points 20° clockwise of boresight, so that a mirrored reading would show.
HORIZONTAL_DB = 17 - TRUTH.gain_dbi(DEGREES - 20, -4)
VERTICAL_DB = 17 - TRUTH.gain_dbi(0, -wrapped_deg(DEGREES))


def rows(*columns, separator=" "):
    lines = (separator.join(f"{value:.6g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join(lines) + "\n"


def msi(gain="GAIN 14.85", vertical_db=VERTICAL_DB):
    return (
        f"NAME Panel\nFREQUENCY 1710-2170\n{gain}\nTILT ELECTRICAL\nCOMMENT Vertical cut 0 deg\n"
        f"HORIZONTAL 360\n{rows(DEGREES, HORIZONTAL_DB)}VERTICAL 360\n{rows(DEGREES, vertical_db)}"
    )


def field(attenuation_db):
    return 10 ** (-attenuation_db / 20)


CUTS = rows(DEGREES, HORIZONTAL_DB, VERTICAL_DB, separator=",")
GAINS = rows(DEGREES, 17 - HORIZONTAL_DB, 17 - VERTICAL_DB, separator=";").replace(".", ",")
DOWN = np.arange(-10, 91)
FILES = {
    "msi in dBd": {"a.msi": msi()},
    "msi in dBi": {"a.PLN": msi("Gain\t17dBi")},
    "msi as text": {"a.txt": msi().lower().replace(".", ",").replace("\n", "\r\n\r\n")},
    "msi glued": {"a.msi": msi().replace("HORIZONTAL 360\n", "HORIZONTAL 360")},
    "msi closed": {"a.msi": msi() + f"360 {VERTICAL_DB[0]}\n"},
    "radio mobile": {"a.ant": rows(-HORIZONTAL_DB) + rows(-np.roll(VERTICAL_DB, 90))},
    "splat": {
        "a.az": "20.0\n" + rows(DEGREES, field(np.roll(HORIZONTAL_DB, -20))),
        "a.EL": "0 0\n" + rows(DOWN, field(VERTICAL_DB[DOWN])),
    },
    "attenuations": {"a.csv": "angle,horizontal_db,vertical_db\n" + CUTS},
    "gains": {"a.csv": "Panel\nAngle (°);H (dBi);V (dBi)\n" + GAINS},
}


def read(folder, files):
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    return read_antenna(folder / next(iter(files)))


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_antenna_that_was_written(tmp_path, kind):
    pattern = read(tmp_path, FILES[kind])
    states_gain = kind.startswith(("msi", "gains"))
    assert pattern.gain_dbi == (pytest.approx(17) if states_gain else None)
    azimuth, elevation = np.meshgrid(np.arange(-60, 61, 5), np.arange(-12, 5))
    assert pattern.antenna(gain_dbi=17).gain_dbi(azimuth + 20, elevation) == pytest.approx(
        TRUTH.gain_dbi(azimuth, elevation), abs=0.25
    )
    assert pattern.antenna(gain_dbi=17).gain_dbi(200, -4) == pytest.approx(-13)
    assert pattern.antenna(gain_dbi=17, flip=True).gain_dbi(-20, -4) == pytest.approx(17)


def test_an_msi_file_is_known_under_any_name(tmp_path):
    (tmp_path / "panel.0900").write_text(msi())
    assert describe(tmp_path / "panel.0900")["gain_dbi"] == 17


def test_an_unstated_gain_is_estimated_aloud(tmp_path):
    with pytest.warns(EclipseWarning, match="states no gain"):
        antenna = read(tmp_path, FILES["radio mobile"]).antenna()
    # A Gaussian beam has a directivity of about 36 400 over the product of its widths.
    assert antenna.peak_gain_dbi == pytest.approx(10 * np.log10(36_400 / 650), abs=0.5)


def test_a_cut_that_starts_at_the_zenith_is_turned_back(tmp_path):
    omni_db = np.minimum(VERTICAL_DB, VERTICAL_DB[180 - DEGREES])
    with pytest.warns(EclipseWarning, match="turned by 90°"):
        pattern = read(tmp_path, {"a.msi": msi(vertical_db=np.roll(omni_db, 90))})
    assert pattern.summary()["downtilt_deg"] == 4


def test_an_antenna_that_points_down_stays_so(tmp_path):
    with pytest.warns(EclipseWarning, match="is used so"):
        pattern = read(tmp_path, {"a.msi": msi(vertical_db=np.roll(VERTICAL_DB, 86))})
    assert pattern.antenna().gain_dbi([0, 123], -90) == pytest.approx(17)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.msi", "", "line 1: the file ends with no HORIZONTAL cut"),
        ("a.msi", msi().partition("VERTICAL 360")[0], "line 366: .*no VERTICAL cut"),
        ("a.msi", msi().partition("\n300 30\n")[0], "line 667: .*promises 360"),
        ("a.msi", msi().replace("\n100 30\n", "\n100 nan\n"), "line 468: .*two numbers"),
        ("a.msi", msi("GAIN high"), "line 3: .*not a gain"),
        ("a.msi", msi("GAIN 1700"), "line 3: no antenna has"),
        ("a.msi", msi() + msi(), "second pattern"),
        ("a.ant", rows(-HORIZONTAL_DB), "line 360: the file ends after 360 values"),
        ("a.az", "0\n" + rows(DEGREES, -HORIZONTAL_DB), "line 2: .*not a field ratio"),
        ("a.az", "0\n0 1\n1 1\n", "line 3: .*ends the pattern early"),
        ("a.csv", "angle,h,v\n" + CUTS[:500].rpartition("\n")[0], "before both cuts are whole"),
        ("a.csv", "angle;h;v\n" + GAINS, "both signs"),
        ("a.csv", "x,y\n1,2\n", "no header row has angle_deg"),
        ("a.pdf", "hello", "not an antenna pattern"),
    ],
    ids=lambda text: ascii(text[-20:]),
)
@pytest.mark.filterwarnings("ignore::eclipse.EclipseWarning")
def test_a_fault_is_reported_with_its_line(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(tmp_path, {name: text})


REAL = {
    "742215_2140_X_CO_M45_06T.msi": (18.0, 62.2, 6.2, 6),
    "AMB4520R8v06_1845_P45_04T_y1.msi": (18.61, 39.7, 7.4, 4),
    "CMA6521_6_2140.MSI": (21.1, 62.5, 3.7, 6),
    "LTE-L_1960MHz_P1.txt": (3.43, 151, 62),
    "738445_2170_X_CO.msi": (6.0,),
    "TQJ-8010-9011DT0_0791_CO_P45_00T.msi": (10.0, 360, 9.1),
    "AM-5G19-120-Hpol.ant": (None, 93, 4.0, 2),
    "wnju-dt.az": (None,),
    "wnju-dt.el": (None,),
}


@pytest.mark.parametrize("name", REAL)
@pytest.mark.filterwarnings("ignore::eclipse.EclipseWarning")
def test_vendors_files_give_their_figures_and_their_cuts(shared, name):
    facts = describe(shared / "data/antennas" / name)
    keys = ("gain_dbi", "horizontal_beamwidth_deg", "vertical_beamwidth_deg", "downtilt_deg")
    for key, listed in zip(keys, REAL[name], strict=False):
        # A figure that is listed in whole degrees was rounded to them.
        assert facts[key] == pytest.approx(listed, abs=0.5 if type(listed) is int else 0.11), key
    antenna = read_antenna(shared / "data/antennas" / name).antenna(gain_dbi=0)
    plane_deg, cone_deg = antenna.crossing_deg
    assert -antenna.gain_dbi(DEGREES, cone_deg) == pytest.approx(antenna.horizontal.at(DEGREES))
    elevation = np.arange(-90, 91)
    elevation = elevation[np.abs(elevation - cone_deg) >= 2]
    for azimuth, angles in ((plane_deg, -elevation), (plane_deg + 180, 180 + elevation)):
        assert -antenna.gain_dbi(azimuth, elevation) == pytest.approx(
            antenna.vertical.at(angles), abs=0.01
        )
