import math
import pickle

import pytest

from eclipse import Area, InputError, Model, Plan, Receiver, TableFile, Transmitter
from eclipse.plan.section import memo_of

SITE = {"name": "A", "x": 0, "y": 0, "height_m": 6}
SECTOR = {"antenna": "sector", "gain_dbi": 17, "horizontal_beamwidth_deg": 65}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"height_m": -3}, "height_m = -3: it must be above 0"),
        ({"x": math.nan}, "x = nan: it must be a finite number"),
        ({"power_dbm": math.inf}, "must be a finite number"),
        ({"power_dbm": "loud"}, 'power_dbm = "loud": it must be a number'),
        ({"power_dbm": True}, "true is not a number"),
        ({"frequency_mhz": 3.5}, "If that is GHz, write 3500"),
        ({"frequency_mhz": 3.5e9}, "If that is Hz, write 3500"),
        ({"frequency_mhz": -1}, "outside 100 to 100000 MHz"),
        ({"power": 3}, 'unknown key "power". Did you mean "power_dbm"'),
        ({"azimut_deg": 3}, 'Did you mean "azimuth_deg"'),
        ({"antenna": "dipol"}, 'Did you mean "dipole"'),
        ({"polarisation": "round"}, '"vertical", "horizontal"'),
        ({"lon": 25}, "Give either x and y, or lon and lat"),
        ({"y": None}, "Give either x and y, or lon and lat"),
        ({"x": None, "y": None, "lon": 35.7, "lat": 139.7}, "look swapped"),
        ({"x": None, "y": None, "lon": 385000, "lat": 6672000}, "give them as x and y"),
        ({"gain_dbi": 5}, "gain_dbi has no effect"),
        ({"antenna": "a.msi", "vertical_beamwidth_deg": 5}, "has no effect"),
        (SECTOR, "Add vertical_beamwidth_deg"),
        ({"X": 1}, "x is given twice"),
    ],
)
def test_a_wrong_transmitter_is_named_with_its_fault(changes, message):
    with pytest.raises(InputError, match=message):
        Transmitter(**SITE | changes)
    with pytest.raises(InputError, match=rf'^transmitter 2 \("A"\): .*{message}'):
        Plan(transmitters=[SITE | {"name": "fine"}, SITE | changes])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"area": {"bounds": [0, 600, 0, 600]}}, r"\[area\]: bounds: .* encloses nothing"),
        ({"area": {"bounds": [0, 0, 600]}}, "3 numbers were given"),
        ({"area": {"bounds": [0, 0, 1e300, 1]}}, "larger than the Earth"),
        ({"area": {"cell_size_m": 0}}, "at least 0.01"),
        ({"model": {"method": "magic"}}, 'must be "hybrid", "raytrace" or "winner2"'),
        ({"model": {"max_interactions": 2.5}}, "a whole number"),
        ({"model": 3}, "a table of keys"),
        ({"transmitters": [SITE, SITE]}, '2 are named "A"'),
        ({"transmitters": [{"name": "A", "x": 0, "y": 0}]}, "height_m is missing"),
    ],
)
def test_a_wrong_table_is_named_with_its_fault(tables, message):
    with pytest.raises(InputError, match=message):
        Plan(**tables)


@pytest.mark.parametrize(
    ("written", "slant_deg"),
    [("Vertical", 0), ("H", 90), ("+45", 45), (45, 45), (-45, -45), (" v ", 0)],
)
def test_polarisations_read_in_their_usual_spellings(written, slant_deg):
    assert Transmitter(**SITE, polarisation=written).slant_deg == slant_deg


def test_keys_and_choices_read_in_any_letter_case():
    assert Model(METHOD="RayTrace") == Model(method="raytrace")
    assert Transmitter(**SITE, Power_dBm=3, antenna="TR38901").antenna == "tr38901"


def test_replace_checks_the_copy_and_leaves_the_original():
    site = Transmitter(**SITE)
    assert (site.replace(height_m=9).height_m, site.height_m) == (9, 6)
    with pytest.raises(InputError, match="height_m"):
        site.replace(height_m=0)


def test_what_a_plan_remembers_is_shared_but_neither_compared_nor_pickled():
    plan = Plan()
    copy = plan.replace(area=Area(cell_size_m=2))
    memo_of(plan)["scene"] = lambda: "cannot be pickled"
    assert "scene" in memo_of(copy)
    assert "scene" not in memo_of(Plan())
    assert plan == Plan() == pickle.loads(pickle.dumps(plan))


@pytest.mark.parametrize("section", [Plan, Area, Transmitter, Receiver, TableFile])
def test_every_key_is_described(section):
    assert [key for key, field in section.model_fields.items() if not field.description] == []
