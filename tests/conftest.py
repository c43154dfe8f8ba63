from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and real files that lies beside the checkout."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the reference cases and sample files in ../shared")
    return SHARED
