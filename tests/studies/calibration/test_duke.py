import numpy as np
import pytest

from scripts.duke_calibration import QUICK_FIT, calibrate_duke

# TR 38.901 UMa NLOS, with an offset for each sector and phone fitted to all the points.
PUBLISHED_DB = {"E": 10.1, "F": 9.5}


@pytest.mark.filterwarnings("ignore::eclipse.EclipseWarning")
def test_held_out_error_is_a_decibel_below_tr38901(shared):
    result = calibrate_duke(shared / "data" / "measured", fit=QUICK_FIT)
    at = result.measurements
    assert len(at) > 5190
    assert result.errors("physical").rmse_db <= result.rmse_empirical_db - 1
    assert not any(fitted.is_at_bound for fitted in result.parameters.values())
    for sector, published_db in PUBLISHED_DB.items():
        assert result.errors("after", transmitter=sector).rmse_db <= published_db - 1

        # The rival is the published model: without each phone's mean error, it scores the same.
        phones = [result.errors("empirical", transmitter=sector, device=d) for d in set(at.device)]
        counts, _, sigmas_db, _ = np.transpose(phones)
        rival_db = np.sqrt(np.average(sigmas_db**2, weights=counts))
        assert rival_db == pytest.approx(published_db, abs=0.3)
