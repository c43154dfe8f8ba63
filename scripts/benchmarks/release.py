"""The first release, unpacked from the history, to time beside the present code."""

import io
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "1a843e3"


@contextmanager
def released() -> Iterator[dict[str, str]]:
    """The environment in which `in_fresh_process` imports the release. Its kernels start cold."""
    command = ["git", "archive", "--format=zip", RELEASE, "eclipse", "scenes"]
    archive = subprocess.check_output(command, cwd=Path(__file__).parents[2])
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        yield {"PYTHONPATH": folder, "PYTHONSAFEPATH": "1"}
