import io
import re
import zipfile

import numpy as np
import pytest

from eclipse import EclipseWarning, InputError, describe
from eclipse.formats.antennas import read_antenna
from eclipse.radio.antennas import Sector, wrapped_deg
from tests.formats.damage import survives_damage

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


def vertical_db(tilt_deg):
    return np.roll(VERTICAL_DB, tilt_deg - 4)


def adf_cuts(frequency_mhz, level=np.negative, up_db=VERTICAL_DB[-DEGREES], polarisation="V/V"):
    order = np.arange(-179, 181)
    return f"PATFRE:,{frequency_mhz}\nNUMCUT:,2\n" + "".join(
        f"PATCUT:,{plane}\nPOLARI:,{polarisation}\nNUPOIN:,360\nFSTLST:,-179,180\n"
        + rows(order, level(cut_db[order]), separator=",")
        for plane, cut_db in (("H", HORIZONTAL_DB), ("V", up_db))
    )


def adf(units="DBD/DBR", cuts=None):
    return (
        f"REVNUM:,TIA/EIA-804-B\nANTMAN:,Maker\nMODNUM:,P1\nGUNITS:,{units}\nMDGAIN:,14.85\n"
        f"ELTILT:,4.0,0.5\n{cuts or adf_cuts(800)}ENDFIL:,EOF\n"
    )


def pafx_members(*variants):
    """The files of an archive with a pattern for each frequency, tilt and polarisation."""
    members, entries = {}, ""
    for frequency_mhz, tilt_deg, polarisation in variants:
        name = f"P_{frequency_mhz}_{tilt_deg}_{polarisation}"
        entries += (
            f"<Pattern><Name>{name}</Name><Polarization>{polarisation}</Polarization>"
            f"<MeasurementFrequencyMHz>{frequency_mhz}</MeasurementFrequencyMHz>"
            f"<ElectricalTiltDegrees>{tilt_deg}</ElectricalTiltDegrees>"
            "<BoresightGain>14.85</BoresightGain><BoresightGainUnit>dBd</BoresightGainUnit>"
            f"<AntennaPatternsEntryName>{name}.pap</AntennaPatternsEntryName></Pattern>"
        )
        cuts = "".join(
            f"<{tag}s><{tag}><StartAngle>-180</StartAngle><EndAngle>179</EndAngle><Step>1</Step>"
            f"<Gains>{';'.join(f'{-db:.3f}' for db in np.roll(cut_db, 180))}</Gains>"
            f"</{tag}></{tag}s>"
            for tag, cut_db in (
                ("HorizontalPattern", HORIZONTAL_DB),
                ("VerticalPattern", vertical_db(tilt_deg)),
            )
        )
        members[f"{name}.pap"] = f"<AntennaPatterns>{cuts}</AntennaPatterns>"
    index = f"<AntennaModel><Name>P</Name><Patterns>{entries}</Patterns></AntennaModel>"
    return {"antenna.paf": index} | members


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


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
    "radio mobile 2": {"a.ant": rows(-HORIZONTAL_DB) + rows(-np.roll(VERTICAL_DB, 90)[:180])},
    "radio mobile 2 to the nadir": {
        "a.ant": rows(-HORIZONTAL_DB) + rows(-np.roll(VERTICAL_DB, 90)[:181])
    },
    "adf": {"a.adf": adf()},
    "adf as text": {"a.dat": adf().lower().replace("\n", ", ! note\r\n")},
    "adf in dBi": {"a.adf": adf("DBI/DBI", adf_cuts(800, lambda db: 17 - db))},
    "adf as field": {"a.adf": adf("DBD/LIN", adf_cuts(800, field))},
    "adf with cross-polar cuts": {
        "a.adf": adf(cuts=adf_cuts(800, lambda db: db - 60, polarisation="V/H") + adf_cuts(800))
    },
    "pafx": {"a.pafx": zipped(pafx_members((900, 4, "Vertical")))},
    "splat": {
        "a.az": "20.0\n" + rows(DEGREES, field(np.roll(HORIZONTAL_DB, -20))),
        "a.EL": "0 0\n" + rows(DOWN, field(VERTICAL_DB[DOWN])),
    },
    "attenuations": {"a.csv": "angle,horizontal_db,vertical_db\n" + CUTS},
    "gains": {"a.csv": "Panel\nAngle (°);H (dBi);V (dBi)\n" + GAINS},
}


def read(folder, files, **choices):
    for name, text in files.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_antenna(folder / next(iter(files)), **choices)


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_antenna_that_was_written(tmp_path, kind):
    pattern = read(tmp_path, FILES[kind])
    states_gain = kind.startswith(("msi", "gains", "adf", "pafx"))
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


def test_a_radio_mobile_file_with_one_cut_is_even_in_elevation(tmp_path):
    with pytest.warns(EclipseWarning, match="no vertical cut"):
        antenna = read(tmp_path, {"a.ant": rows(-HORIZONTAL_DB)}).antenna(gain_dbi=17)
    assert antenna.gain_dbi(DEGREES, 0) == pytest.approx(17 - HORIZONTAL_DB, abs=1e-3)
    assert antenna.gain_dbi(20, [-30, -5, 10]) == pytest.approx(17, abs=0.2)


@pytest.mark.parametrize("is_omni", [False, True])
def test_a_radio_mobile_cut_that_starts_at_the_horizon_is_turned(tmp_path, is_omni):
    cut_db = np.minimum(VERTICAL_DB, VERTICAL_DB[180 - DEGREES]) if is_omni else VERTICAL_DB
    files = {"a.ant": rows(-HORIZONTAL_DB) + rows(-cut_db)}
    with pytest.warns(EclipseWarning, match="seem to start at the horizon"):
        assert read(tmp_path, files).downtilt_deg == 4
    assert read(tmp_path, files, vertical_zero="horizon").downtilt_deg == 4
    assert abs(read(tmp_path, files, vertical_zero="zenith").downtilt_deg) == 86


def test_a_radio_mobile_antenna_whose_cuts_meet_may_point_at_the_sky(tmp_path):
    with pytest.warns(EclipseWarning, match="is used so"):
        pattern = read(tmp_path, {"a.ant": rows(np.full(360, -30)) + rows(-VERTICAL_DB)})
    assert pattern.downtilt_deg == -86


def test_a_stated_downtilt_settles_the_sign_of_vertical_angles(tmp_path):
    with pytest.warns(EclipseWarning, match="other sign"):
        pattern = read(tmp_path, {"a.adf": adf(cuts=adf_cuts(800, up_db=VERTICAL_DB))})
    assert pattern.downtilt_deg == 4


def test_the_band_then_the_tilt_choose_among_a_models_patterns(tmp_path):
    variants = [(f, t, p) for f in (800, 1800) for t in (2, 6) for p in ("Plus45", "Minus45")]
    files = {"a.pafx": zipped(pafx_members(*variants, (1850, 8, "Plus45"), (800, 9, "Plus45")))}
    for choices, name in [
        ({}, "P_800_2_Plus45"),
        ({"frequency_mhz": 2100, "polarisation": "-45"}, "P_1800_2_Minus45"),
        ({"frequency_mhz": 1800, "electrical_tilt_deg": 8}, "P_1850_8_Plus45"),
        ({"frequency_mhz": 700, "electrical_tilt_deg": 6}, "P_800_6_Plus45"),
    ]:
        with pytest.warns(EclipseWarning, match=f'holds 10 patterns, and "{name}" is used'):
            pattern = read(tmp_path, files, **choices)
        assert pattern.downtilt_deg == int(name.split("_")[2])
    files = {"a.adf": adf(cuts=adf_cuts(800) + adf_cuts(900))}
    with pytest.warns(EclipseWarning, match="900 MHz"):
        assert read(tmp_path, files, frequency_mhz=880).frequency_mhz == 900


@pytest.mark.parametrize("name", ["P_0800_M45_{:02}T.msi", "p-T{}.msi", "p {}DT port1.txt"])
def test_a_tilt_chooses_among_a_models_files(tmp_path, name):
    files = {name.format(tilt): msi(vertical_db=vertical_db(tilt)) for tilt in (2, 6, 10)}
    files[f"other{name.format(7)}"] = "another model"
    assert read(tmp_path, files, electrical_tilt_deg=2).files == (tmp_path / name.format(2),)
    with pytest.warns(EclipseWarning) as caught:
        pattern = read(tmp_path, files, electrical_tilt_deg=7)
    assert f"{name.format(6)} beside it is used" in str(caught[0].message)
    assert "shifted by +1°" in str(caught[1].message)
    assert pattern.antenna().gain_dbi(20, -7) == pytest.approx(17)


@pytest.mark.parametrize("tilt_deg", [-3, 0, 9.5])
def test_a_shifted_cut_gives_the_antenna_of_that_tilt(tmp_path, tilt_deg):
    with pytest.warns(EclipseWarning, match="4° pattern is shifted"):
        antenna = read(tmp_path, {"a.msi": msi()}, electrical_tilt_deg=tilt_deg).antenna()
    azimuth, elevation = np.meshgrid(np.arange(-60, 61, 5), np.arange(-8, 9) - tilt_deg)
    truth = Sector(17, 65, 10, electrical_tilt_deg=tilt_deg).gain_dbi(azimuth, elevation)
    assert antenna.gain_dbi(azimuth + 20, elevation) == pytest.approx(truth, abs=0.25)
    assert np.ptp(antenna.gain_dbi(DEGREES, -90)) < 1e-6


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
        ("a.ant", rows(-HORIZONTAL_DB[:300]), "line 300: the file ends after 300 values"),
        ("a.adf", adf()[:3000].rpartition("\n")[0], "rows of 360"),
        ("a.adf", adf().partition("PATCUT:,V")[0], "no vertical cut"),
        ("a.adf", adf("DBM/DBR"), "line 4: .*units"),
        ("a.adf", adf().replace("V/V", "V/H"), "no co-polar"),
        ("a.pafx", "hello", "not a whole PAFX"),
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


def coarse(text):
    """With every tenth row, so that more of the damage falls on the header."""
    text = re.sub(r"(?m)^-?\d*[1-9][ ,].*\n", "", text)
    return re.sub(r"(L |NUPOIN:,)360", r"\g<1>36", text)


DAMAGED = {
    "a.msi": coarse(msi()),
    "a.adf": coarse(adf()),
    "a.ant": FILES["radio mobile 2"]["a.ant"],
    "a.az": coarse(FILES["splat"]["a.az"]),
    "a.el": coarse(FILES["splat"]["a.EL"]),
    "a.csv": coarse(FILES["attenuations"]["a.csv"]),
    "a.pafx": FILES["pafx"]["a.pafx"],
}
MEMBERS = pafx_members((900, 4, "Vertical"))


@pytest.mark.parametrize("name", [*DAMAGED, *MEMBERS])
def test_a_damaged_file_gives_a_finite_pattern_or_an_input_error(tmp_path, name):
    def gains(data):
        files = {"a.pafx": zipped(MEMBERS | {name: data})} if name in MEMBERS else {name: data}
        pattern = read(tmp_path, files, frequency_mhz=900, electrical_tilt_deg=6)
        assert np.isfinite(pattern.antenna(gain_dbi=0).gain_dbi(DEGREES, DEGREES / 2 - 90)).all()

    content = (DAMAGED | MEMBERS)[name]
    survives_damage(content if isinstance(content, bytes) else content.encode(), gains)
