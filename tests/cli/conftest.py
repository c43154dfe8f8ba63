from tests.conftest import cli  # noqa: F401
