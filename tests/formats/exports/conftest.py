from tests.studies.network.conftest import town  # noqa: F401
