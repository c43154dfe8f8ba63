import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from eclipse.cli import main


def test_serve_prints_its_address_and_stops_on_ctrl_c(town, ask, coverage):
    command = [sys.executable, "-m", "eclipse", "serve", "plan.toml", "--port", "0"]
    command += ["--candidates", "posts.csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

    def heed_ctrl_c():  # a shell starts background jobs with it ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, cwd=town, preexec_fn=heed_ctrl_c, **pipes) as server:
        try:
            planner = SimpleNamespace(url=server.stdout.readline().split()[-1])
            assert b'"P1"' in ask(planner, "/")[1]
        finally:
            server.send_signal(signal.SIGINT)
        assert "Traceback" not in server.communicate()[1] and server.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["serve", "plan.toml", "--crs", "EPSG:4326"], "Add --candidates"),
        (["serve", "plan.toml", "--port", "0", "--candidates", "none.csv"], "none.csv"),
        (["serve", "plan.toml", "--port", "0", "--antenna", "none.msi"], "none.msi"),
        (["demo", "--port", "0"], "--serve"),
        (["demo", "--serve", "--out", "there"], "--out"),
        (["demo", "--serve", "--fan", "3"], "--fan"),
    ],
)
def test_options_that_cannot_work_are_refused(town, monkeypatch, capsys, arguments, advice):
    monkeypatch.chdir(town)
    with pytest.raises(SystemExit) as stopped:
        main(arguments)
    assert stopped.value.code == 2 and advice in capsys.readouterr().err
