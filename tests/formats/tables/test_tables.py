import csv
import math

import geopandas
import numpy as np
import openpyxl
import pytest
import shapely

from eclipse import EclipseWarning, InputError, TableFile, load_sites
from eclipse.formats.tables import read_table, write_csv

CLEAN = """\
name,lon,lat,height_m,power_dbm,frequency_mhz
Töölö,24.925,60.1801,6.5,30,3500
007,24.9431,60.17,12,-3.25,900
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = [("Töölö", 24.925, 60.1801, 6.5, 30, 3500), ("007", 24.9431, 60.17, 12, -3.25, 900)]
HEADER = CLEAN.partition("\n")[0].split(",")


def values(sites):
    return [tuple(getattr(site, key) for key in HEADER) for site in sites]


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return tmp_path / "list.csv"

    return write


SAVED = {
    "clean": (CLEAN, "utf-8"),
    "bom and crlf": (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
    "unicode text": (CLEAN.replace(",", "\t"), "utf-16"),
    "utf-16 without a mark": (CLEAN, "utf-16-le"),
    "decimal commas": (SEMICOLONS, "utf-8"),
    "semicolons with points": (CLEAN.replace(",", ";"), "utf-8"),
    "separator line": ("sep=;\n" + SEMICOLONS, "utf-8"),
    "title": ("Sites, north; 2026\n\n" + CLEAN, "utf-8"),
    "blank rows": (CLEAN.replace("\n", "\n,,,,,\n\n"), "utf-8"),
    "trailing separators": (CLEAN.replace("\n", ",,\n"), "utf-8"),
    "padding": (CLEAN.replace(",", " , "), "utf-8"),
    "aligned": (CLEAN.replace(",", "   "), "utf-8"),
    "comment": (CLEAN + "# checked\n", "utf-8"),
    "synonyms": (
        "Site ID,LONGITUDE,Latitude,Antenna height (m),Tx Power [dBm],Freq\n"
        + CLEAN.partition("\n")[2],
        "utf-8",
    ),
    "quoted commas": (CLEAN.replace("6.5", '"6,5"'), "utf-8"),
    "thousands": (CLEAN.replace("3500", '"3,500"'), "utf-8"),
    "thousands with a point": (SEMICOLONS.replace("3500", "3.500"), "utf-8"),
    "thousands with a space": (SEMICOLONS.replace("3500", "3\u00a0500,0"), "utf-8"),
    "typed signs and units": (
        CLEAN.replace("-3.25", "−3.25 dBm").replace("3500", "3.5GHz"),
        "utf-8",
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_list_saved_in_an_ordinary_way_reads_like_the_clean_one(write, way):
    assert values(load_sites(write(*SAVED[way]))) == EXPECTED


def test_a_code_page_is_guessed_aloud_or_stated(write):
    with pytest.warns(EclipseWarning, match="line 2: not UTF-8"):
        assert values(load_sites(write(CLEAN, "cp1252"))) == EXPECTED
    path = write(CLEAN.replace("Töölö", "Łódź"), "cp1250")
    assert load_sites(TableFile(file=path, encoding="cp1250"))[0].name == "Łódź"


def test_one_stray_byte_does_not_garble_a_utf8_file(write):
    path = write(CLEAN)
    path.write_bytes(path.read_bytes().replace(b"007", b"\xe4"))
    with pytest.raises(InputError, match="line 3: a character here is not UTF-8"):
        load_sites(path)


def test_units_in_headers_are_converted(write):
    (site,) = load_sites(write("x,y,Height (ft),Power_W,FrequencyGHz\n1,2,100,20,3.5\n"))
    assert (site.height_m, site.power_dbm, site.frequency_mhz) == pytest.approx(
        (30.48, 43.0103, 3500)
    )


def test_a_number_that_reads_two_ways_needs_the_decimal_mark(write):
    path = write("x;y\n1.250;7\n")
    with pytest.raises(InputError, match=r'row 2: x "1.250" could be 1.250 or 1250'):
        read_table(path).numbers("x")
    assert read_table(TableFile(file=path, decimal=".")).numbers("x") == [1.25]
    assert read_table(TableFile(file=path, decimal=",")).numbers("x") == [1250]


@pytest.mark.parametrize(("decimal", "thousands"), [(".", ""), (".", ","), (",", "."), (",", " ")])
def test_random_numbers_come_back_in_every_notation(write, decimal, thousands):
    random = np.random.default_rng(1)
    numbers = (random.normal(size=200) * 10.0 ** random.integers(0, 8, 200)).round(3)
    notation = str.maketrans({",": thousands, ".": decimal})
    rows = "".join(f"{number:,.3f};0\n".translate(notation) for number in numbers)
    assert read_table(write("x;y\n" + rows)).numbers("x").tolist() == numbers.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (CLEAN.partition("\n")[0], "a header and no rows"),
        (CLEAN.replace("lon,lat", "a,b"), "no header row has x and y, or lon and lat.*name, a, b"),
        (CLEAN.replace("6.5", "6,5"), "row 2: 7 values under a header of 6"),
        (CLEAN.replace("60.17", ""), 'row 3: lat "" has no value'),
        (CLEAN.replace("60.17", "60°70'N"), "row 3: lat .* is not a plain decimal number"),
        (CLEAN.replace("6.5", "6.5.1"), "row 2: height_m .* is not a number"),
        (CLEAN.replace("6.5", "6.5 dBm"), "row 2: height_m"),
        (CLEAN.replace("6.5", "1e999"), "row 2: .*not a finite number"),
        (CLEAN.replace("6.5", "-6.5"), "row 2: height_m = -6.5"),
        (CLEAN.replace("900", "0.9"), "row 3: .*If that is GHz, write 900"),
        (CLEAN.replace("60.17", "160.17"), "row 3: .*look swapped"),
        (CLEAN.replace("Töölö", '"Töölö'), "row 2: a quotation mark is never closed"),
        (CLEAN.replace("power_dbm", "Lat"), '"lat" and "Lat" could each be lat'),
        ("x,y\n1,2\n", "no column for height_m"),
        ("x,y,height,power (W)\n1,2,3,0\n", "must be above zero"),
    ],
)
def test_a_fault_is_reported_with_its_row(write, text, message):
    with pytest.raises(InputError, match=f"list.csv.*{message}"):
        load_sites(write(text))


def test_columns_can_be_named_and_placed(write):
    path = write("Nimi;I;P;lon;lat\nA;25500000;6673000;0;0\n")
    source = TableFile(file=path, columns={"x": "i", "y": "P"}, crs="EPSG:3879")
    lon, lat = read_table(source).positions("EPSG:4326")
    assert (lon[0], lat[0]) == pytest.approx((25, 60.17), abs=(0.005))
    with pytest.raises(InputError, match=r'no column "Nim" for name. Did you mean "Nimi"'):
        read_table(source.replace(columns={"name": "Nim"}))


def test_a_scene_without_a_crs_takes_x_and_y(write):
    assert read_table(write("x,y,lon,lat\n1,2,25,60\n")).positions(None) == ([1], [2])
    with pytest.raises(InputError, match="the scene has no CRS"):
        read_table(write(CLEAN)).positions(None)


def test_what_is_assumed_or_left_out_is_announced(write):
    path = write("name,x,y,owner\nA,1,2,50\nA,1,2,50\nA-1,3,4,50\n,5,6,50\n")
    with pytest.warns(EclipseWarning) as caught:
        sites = load_sites(path, defaults={"height_m": 9, "frequency_mhz": 800})
    assert [site.name for site in sites] == ["A-2", "A-3", "A-1", "site-4"]
    said = " ".join(str(warning.message) for warning in caught)
    assert "not used: owner" in said
    assert "4 of 4 rows have no power_dbm" in said
    assert "frequency_mhz" not in said


def test_a_workbook_is_searched_for_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Sites")
    for row in (["Rollout"], [], [None, *HEADER], *([None, *row] for row in EXPECTED)):
        sheet.append(row)
    path = tmp_path / "sites.XLSX"
    book.save(path)
    assert values(load_sites(path)) == EXPECTED
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match='several tables: "Sites", "Sites Copy"'):
        load_sites(path)
    assert values(load_sites(TableFile(file=path, layer="sites"))) == EXPECTED
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="not a whole XLSX file"):
        load_sites(path)


@pytest.mark.parametrize(
    ("name", "crs"), [("a.gpkg", 3879), ("a.geojson", 4326), ("a.shp", 3067), ("a.fgb", 3857)]
)
def test_a_point_layer_is_placed_by_its_geometry(tmp_path, name, crs):
    attributes = {"NAME": ["A"], "HEIGHT": [6.5], "POWER": [20], "FREQ": [900]}
    layer = geopandas.GeoDataFrame(attributes, geometry=[shapely.Point(24.9, 60.2)], crs=4326)
    layer.to_crs(crs).to_file(tmp_path / name)
    assert values(load_sites(tmp_path / name)) == [pytest.approx(("A", 24.9, 60.2, 6.5, 20, 900))]


def test_a_layer_of_polygons_is_refused(tmp_path):
    geopandas.GeoSeries([shapely.box(0, 0, 1, 1)], crs=4326).to_file(tmp_path / "a.gpkg")
    with pytest.raises(InputError, match="has no point layer"):
        read_table(tmp_path / "a.gpkg")


def test_written_text_is_never_a_formula(tmp_path):
    cells = ["=1+1", "@a", "+cmd|x", " -2+3", "-97.5", 'a,"b"', -3.5, 2.0, math.nan, None]
    write_csv(tmp_path / "out.csv", ["=h"], [cells])
    with (tmp_path / "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=h"],
            ["'=1+1", "'@a", "'+cmd|x", "' -2+3", "-97.5", 'a,"b"', "-3.5", "2", "", ""],
        ]


@pytest.mark.filterwarnings("ignore::eclipse.EclipseWarning")
@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("sites/helsinki_street_lamps.csv", 586),
        ("sites/nsg_celldb_germany.csv", 37),
        ("measured/duke_sites.csv", 2),
    ],
)
def test_real_site_lists_load(shared, name, count):
    sites = load_sites(shared / "data" / name, defaults={"height_m": 6})
    assert len({site.name for site in sites}) == count
