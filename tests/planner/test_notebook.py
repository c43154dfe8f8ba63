import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import eclipse
from tests.planner.town import MARKUP, SOUTH, WEST


@pytest.fixture(scope="module")
def run(coverage, tmp_path_factory):
    return eclipse.save_run(coverage, tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def beams(plan):
    return eclipse.predict_beams(plan, eclipse.AntennaArray(rows=1, columns=2), transmitter="West")


@pytest.mark.parametrize(
    "kind", ["coverage", "run", "selection", "beams", "trace", "paths", "calibration"]
)
def test_every_result_draws_itself_and_hands_over_its_values(request, kind):
    result = request.getfixturevalue(kind)
    assert np.array(Image.open(io.BytesIO(result._repr_png_()))).std() > 10
    arrays, frame = result.to_arrays(), result.to_geodataframe()
    assert all(isinstance(values, np.ndarray) for values in arrays.values())
    assert frame.crs.to_epsg() == 32635
    assert len(frame) == max(values.size for values in arrays.values())
    assert frame.total_bounds[:2] == pytest.approx((WEST, SOUTH), abs=200, rel=0)


def test_cells_polygons_and_sites_agree_with_the_map(coverage, run):
    cell = coverage.to_geodataframe().iloc[20 * 100 + 50]
    assert (cell.geometry.x, cell.geometry.y) == (WEST + 101, SOUTH + 119)
    assert (cell.received_power, cell.best_server) == (coverage.received_power_dbm[20, 50], MARKUP)
    for result in (coverage, run):
        areas = result.to_geodataframe("best_server").set_index("best_server").area
        assert areas["West"] == pytest.approx(4 * np.count_nonzero(coverage.best_server == 0))
        sites = result.to_geodataframe("sites")
        assert sites.geometry.x.tolist() == [WEST + 10, WEST + 100]
        np.testing.assert_array_equal(result.to_arrays()["sinr"], coverage.network.sinr_db)


def test_paths_are_lines_as_long_as_their_delay(paths):
    frame = paths.to_geodataframe()
    ends = [np.array(line.coords) for line in frame.geometry]
    lengths_m = [np.linalg.norm(np.diff(points, axis=0), axis=1).sum() for points in ends]
    np.testing.assert_allclose(lengths_m, frame.delay_ns * 0.299792458, atol=0.1)


def test_layers_are_chosen_by_name(coverage, trace):
    assert coverage.plot("sinr").axes[1].get_ylabel() == "SINR (dB)"
    assert coverage.plot("best_server").axes[0].get_legend().get_texts()[0].get_text() == "West"
    with pytest.raises(eclipse.InputError, match='Did you mean "sinr"'):
        coverage.plot("snr")
    with pytest.raises(eclipse.InputError, match="has no layers"):
        trace.plot("sinr")


def test_maps_share_a_figure_and_take_a_range_of_colours(coverage, trace):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert coverage.plot("sinr", ax=left, vmin=0, vmax=12) is coverage.plot("best_server", ax=right)
    assert left.child_axes[0].get_ylim() == (0, 12) and right.get_legend()
    is_high = (coverage.network.sinr_db >= 12) & ~coverage.indoor
    assert np.unique(left.images[0].get_array()[is_high], axis=0).tolist() == [[253, 231, 36]]
    assert coverage.plot(vmax=-60).axes[1].get_ylim() == (-120, -60)
    for result, options, advice in (
        (coverage, {"vmin": 0}, "vmin below vmax"),
        (coverage, {"layer": "best_server", "vmin": 0}, "classes"),
        (coverage, {"ax": figure.subplots(2)}, "one Matplotlib Axes"),
        (trace, {"ax": left}, "several panels"),
    ):
        with pytest.raises(eclipse.InputError, match=advice):
            result.plot(**options)


def test_a_result_unpickled_in_a_fresh_process_presents_itself(run):
    code = "import pickle, sys; print(*pickle.load(sys.stdin.buffer).to_arrays())"
    printed = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(run))
    assert printed.decode().split() == list(run.to_arrays())
