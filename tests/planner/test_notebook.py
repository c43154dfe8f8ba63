import io

import numpy as np
import pytest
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
