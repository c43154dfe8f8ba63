import csv

import numpy as np
import pytest

from eclipse import link
from eclipse.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(["link", *line.split()])
        return stop.value.code, capsys.readouterr()

    return run


def column(path, name):
    return [float(row[name] or "nan") for row in csv.DictReader(path.read_text().splitlines())]


def test_fading_writes_the_seeded_record_and_a_picture(run, tmp_path):
    code, output = run(
        "fading --method xiao --doppler-hz 70 --samples 7.0001e4 --seed 3 --out h.npy"
    )
    assert code == 0
    assert "48.109" in output.out
    assert (
        np.load(tmp_path / "h.npy") == link.Fading("xiao", doppler_hz=70).generate(70_001, rng=3)
    ).all()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["h.npy", "h.png"]


def test_ber_on_a_profile(run, tmp_path):
    code, _ = run(
        "ber --delays-ns 0,900,2000 --powers-db 0,-3,-6 --ebn0-db 0:10:10 --errors 2000 --out b.csv"
    )
    assert code == 0
    assert column(tmp_path / "b.csv", "ber") == pytest.approx(
        link.rayleigh_ber("bpsk", [0, 10]), rel=0.08
    )
    assert (tmp_path / "b.png").is_file()


def test_array(run, tmp_path):
    run("array --elements 3 --users 2 --ebn0-db 0 --out a.csv --no-plot")
    assert column(tmp_path / "a.csv", "ber") == pytest.approx([0.0581], rel=0.1)


def test_pathloss_and_diffraction(run, tmp_path):
    run("pathloss --scenario b1 --distance-m 100,5 --out p.csv")
    assert column(tmp_path / "p.csv", "db_at_100_m")[:2] == [83.3, 114.33]
    assert np.isnan(column(tmp_path / "p.csv", "db_at_5_m")[0])
    assert "6.021" in run("diffraction")[1].out
    assert (tmp_path / "link-diffraction.png").is_file()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fading --samples 0 --out h.npy", "samples is 0"),
        ("fading --seed -1 --out h.npy", "seed is -1"),
        ("fading --threshold 0 --out h.npy", "threshold is 0"),
        ("fading --out h.txt", "end in .npy"),
        ("fading --samples 9000000000 --out h.npy", "Doppler periods"),
        ("ber --ebn0-db 0:2:20", "FIRST:LAST:STEP"),
        ("ber --ebn0-db 0:1e9:1", "more than 1000"),
        ("ber --ebn0-db ten", 'cannot read "ten"'),
        ("ber --channel epa --waveform single --prefix 0", "--prefix does not apply"),
        ("ber --placement sinc", "--placement does not apply"),
        ("ber --k-factor 3", "needs a fading channel"),
        ("ber --delays-ns 0,5", "needs both"),
        ("array --receiver ml --users 20", "Maximum likelihood"),
        ("array --angles-deg 30 --users 2", "--users does not apply"),
        ("pathloss --scenario E9", "Choose from A1"),
        ("diffraction --plot x.doc", "must end in"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run, tmp_path, line, message):
    code, output = run(line)
    assert code == 2
    assert message in output.err
    assert not list(tmp_path.iterdir())
