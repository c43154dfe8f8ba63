import warnings

import pytest

from eclipse.errors import EclipseWarning


@pytest.fixture(autouse=True)
def quiet_assumptions():
    """Tests that care about a warning ask for it with `pytest.warns`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EclipseWarning)
        yield
