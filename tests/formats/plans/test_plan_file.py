import pytest

from eclipse import EclipseWarning, InputError, Plan, SceneSettings, load_plan, save_plan

PLAN = """\
[scene]
buildings = "data/city.obj"

[area]
bounds = [0, 0, 100.5, 80]

[[transmitter]]
name = "Töölö"
x = 10.0
y = 20.0
height_m = 6
antenna = "data/panel.msi"
"""


@pytest.fixture
def write(tmp_path):
    (tmp_path / "data").mkdir()
    for name in ("city.obj", "panel.msi"):
        (tmp_path / "data" / name).touch()

    def write(text, encoding="utf-8"):
        (tmp_path / "plan.toml").write_bytes(text.encode(encoding))
        return tmp_path / "plan.toml"

    return write


def test_paths_are_relative_to_the_plan(write, tmp_path):
    plan = load_plan(write(PLAN))
    assert plan.scene.buildings == tmp_path / "data/city.obj"
    assert plan.transmitters[0].antenna == tmp_path / "data/panel.msi"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAN.replace("\n", "\r\n"), "utf-8-sig"),
        (PLAN.replace("\n", "\r"), "utf-8"),
        (PLAN, "utf-16"),
        (PLAN, "utf-16-be"),
        (PLAN.replace("[area]", "[Area]").replace("height_m", "HEIGHT_M"), "utf-8"),
        (PLAN.replace('"data/city.obj"', r"'data\city.obj'"), "utf-8"),
        (PLAN.replace("[[transmitter]]", "[transmitter]"), "utf-8"),
        (PLAN.replace("[[transmitter]]", "[[transmitters]]"), "utf-8"),
        ("version = 1\n" + PLAN, "utf-8"),
    ],
)
def test_a_plan_saved_another_way_reads_the_same(write, text, encoding):
    assert load_plan(write(text, encoding)) == load_plan(write(PLAN))


def test_a_guessed_code_page_is_announced(write):
    with pytest.warns(EclipseWarning, match="line 8: not UTF-8"):
        assert load_plan(write(PLAN, "cp1252")).transmitters[0].name == "Töölö"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAN.replace("10.0", "10,5"), "line 9: .*\n.*decimal point"),
        (PLAN.replace("= 6", "= 6 m"), "line 11: .*\nLeave out the unit"),
        (PLAN.replace('"Töölö"', "“A”"), "straight quotes"),
        (PLAN.replace("x = ", "x\u00a0= "), "no-break"),
        (PLAN.replace('"Töölö"', "A"), "Put text in quotes"),
        (PLAN.replace("data/city", "data\\city"), "with / instead"),
        (PLAN.replace("city.obj", "citty.obj"), 'no such file. Did you mean "city.obj"'),
        (PLAN.replace("[scene]", "[scenes]"), 'unknown key "scenes". Did you mean "scene"'),
        ("cell_size_m = 2\n" + PLAN, r"Put it under \[area\]"),
        (PLAN.replace("[area]", 'transmitters = "a.csv"\n[area]'), "belongs at the top"),
        ("version = 2\n" + PLAN, "up to version 1"),
        (PLAN.replace("10.0", "nan"), 'transmitter 1 .*"Töölö".*finite'),
        ("transmitter = 5", "table of keys"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("\0\1\2\3", "not a text file"),
    ],
    ids=lambda text: ascii(text[-20:]),
)
def test_a_fault_is_reported_with_the_file(write, text, message):
    with pytest.raises(InputError, match=f"plan.toml.*(?s:.*){message}"):
        load_plan(write(text))


def test_a_site_list_joins_the_plans_own_transmitters(write, tmp_path):
    (tmp_path / "data/sites.csv").write_text(
        "Site;X;Y;Mast;Antenna\nB;1,5;2;8;panel.msi\nC;3;4;;\n"
    )
    top = """transmitters = { file = "data/sites.csv", columns = { height_m = "Mast" }, \
defaults = { height_m = 5, power_dbm = 20, frequency_mhz = 900, antenna = "data/panel.msi" } }\n"""
    sites = load_plan(write(top + PLAN)).transmitters
    assert [(s.name, s.x, s.height_m, s.frequency_mhz) for s in sites] == [
        ("B", 1.5, 8, 900),
        ("C", 3, 5, 900),
        ("Töölö", 10, 6, 3500),
    ]
    assert {site.antenna for site in sites} == {tmp_path / "data/panel.msi"}


def test_a_saved_plan_loads_as_the_same_plan_from_another_folder(write, tmp_path):
    plan = load_plan(write(PLAN))
    scene = SceneSettings(
        buildings=[tmp_path / "data/city.obj"] * 2,
        materials={"My wall": {"reflection_loss_db": 3}},
        material_rules=[{"material": "My wall", "where": {"Use": ["shop", 7]}}],
    )
    other = plan.transmitters[0].replace(name='[transmitter]\n"x"', x=1 / 3, antenna="dipole")
    plan = plan.replace(
        scene=scene,
        transmitters=[*plan.transmitters, other],
        receivers=[{"name": "R", "lon": 24.9, "lat": 60.1}],
    )
    save_plan(plan, tmp_path / "out/copy.toml")
    text = (tmp_path / "out/copy.toml").read_text(encoding="utf-8")
    assert load_plan(tmp_path / "out/copy.toml") == plan
    assert text.startswith("version = 1\n")
    assert '"../data/panel.msi"' in text


def test_an_empty_plan_round_trips(tmp_path):
    save_plan(Plan(), tmp_path / "plan.toml")
    assert load_plan(tmp_path / "plan.toml") == Plan()


@pytest.mark.parametrize("version", ['"1"', "1.0", "true", "0"])
def test_a_version_that_is_no_whole_number_is_not_blamed_on_the_release(tmp_path, version):
    (tmp_path / "plan.toml").write_text(f"version = {version}\n")
    with pytest.raises(InputError, match="whole number without quotes, as in version = 1"):
        load_plan(tmp_path / "plan.toml")
