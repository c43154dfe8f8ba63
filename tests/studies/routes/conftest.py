from tests.studies.links.conftest import _local_metres_are_meant, blocks, make_plan  # noqa: F401
