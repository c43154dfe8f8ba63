import signal
import subprocess
import sys

import geopandas
import pytest

import eclipse
from eclipse.studies.tasks import fingerprint as keys
from tests.studies.network.town import cell, fingerprint, many_cells

KILLED_AT_THREE = """
import os, signal, eclipse
def progress(done, total):
    if done == 3:
        os.kill(os.getpid(), signal.SIGKILL)
eclipse.predict(eclipse.load_plan("plan.toml"), cache="cache", progress=progress)
"""


@pytest.mark.parametrize("has_buildings", [True, False])
def test_moving_one_site_solves_one(town, tmp_path, solved, has_buildings):
    plan = town.replace(transmitters=many_cells(8))
    plan = plan if has_buildings else plan.replace(scene=eclipse.SceneSettings())
    eclipse.predict(plan, cache=tmp_path / "cache")
    plan = plan.replace(transmitters=[cell("moved", 120, 200), *plan.transmitters[1:]])
    eclipse.save_plan(plan, tmp_path / "plan.toml")
    solved.clear()
    resumed = eclipse.predict(eclipse.load_plan(tmp_path / "plan.toml"), cache=tmp_path / "cache")
    assert solved == ["moved"]
    assert fingerprint(resumed) == fingerprint(eclipse.predict(plan))


def test_the_key_follows_the_physics_and_nothing_else(town, tmp_path, solved, monkeypatch):
    one = town.transmitters[0]
    plan = town.replace(transmitters=[one])

    def is_solved(changed):
        solved.clear()
        eclipse.predict(changed, cache=tmp_path / "cache")
        return bool(solved)

    assert is_solved(plan)
    assert not is_solved(plan.replace(transmitters=[one.replace(name="Z", load=0.3)]))
    assert not is_solved(plan.replace(network=eclipse.Network(noise_figure_db=3)))
    changes = {"power_dbm": 11, "frequency_mhz": 3600, "antenna": "dipole", "height_m": 7}
    for key, value in (changes | {"polarisation": "+45", "downtilt_deg": 5}).items():
        assert is_solved(plan.replace(transmitters=[one.replace(**{key: value})])), key
    assert is_solved(plan.replace(model=plan.model.replace(seed=1)))
    assert is_solved(plan.replace(area=plan.area.replace(receiver_height_m=2)))
    assert is_solved(plan.replace(scene=plan.scene.replace(material="brick")))
    assert is_solved(plan.replace(calibration={"transmitter_offsets_db": {"A": 3}}))

    eclipse.save_plan(plan, tmp_path / "plan.toml")
    geopandas.read_file(tmp_path / "city.gpkg").assign(height=20).to_file(tmp_path / "city.gpkg")
    assert is_solved(eclipse.load_plan(tmp_path / "plan.toml"))
    monkeypatch.setattr(keys, "source_digest", lambda: "another release")
    assert is_solved(plan)


def flipped(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("damage", ["flipped", "cut", "empty", "swapped"])
def test_a_damaged_entry_is_solved_again_and_mended(town, tmp_path, solved, damage):
    expected = fingerprint(eclipse.predict(town, cache=tmp_path / "cache"))
    entry, other, _ = sorted((tmp_path / "cache").iterdir())
    data = entry.read_bytes()
    damaged = {"flipped": flipped(data), "cut": data[:-99], "swapped": other.read_bytes()}
    entry.write_bytes(damaged.get(damage, b""))
    with pytest.warns(eclipse.EclipseWarning, match="damaged"):
        assert fingerprint(eclipse.predict(town, cache=tmp_path / "cache")) == expected
    eclipse.predict(town, cache=tmp_path / "cache")
    assert len(solved) == 4


def test_a_run_from_the_cache_warns_as_the_first_did(town, tmp_path):
    plan = town.replace(model=eclipse.Model(method="winner2", step_m=2))
    for _ in range(2):
        with pytest.warns(eclipse.EclipseWarning, match="step_m"):
            eclipse.predict(plan, cache=tmp_path / "cache")


def test_a_killed_run_resumes_to_the_same_result(town, tmp_path, solved):
    plan = town.replace(transmitters=many_cells(8))
    eclipse.save_plan(plan, tmp_path / "plan.toml")
    killed = subprocess.run([sys.executable, "-c", KILLED_AT_THREE], cwd=tmp_path, check=False)
    assert killed.returncode == -signal.SIGKILL
    resumed = eclipse.predict(plan, cache=tmp_path / "cache")
    assert sorted(solved) == ["S3", "S4", "S5", "S6", "S7"]
    assert fingerprint(resumed) == fingerprint(eclipse.predict(plan))
