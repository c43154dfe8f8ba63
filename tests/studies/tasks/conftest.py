from tests.studies.network.conftest import solved, town  # noqa: F401
