"""The embedded store under Windows' rule: a file that any process has open or mapped stays where it is."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from tamp_graph import Planner, StoreError
from tamp_graph.store.embedded import folder
from tests.sites import grid

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the rule is simulated from /proc")

READER = """
import sys
from tamp_graph import Planner
from tamp_graph.store.embedded import folder

folder._WINDOWS = True
planner = Planner("plant")
for _ in sys.stdin:
    print(planner.plan("end(a)").cost, flush=True)
"""


@pytest.fixture
def processes(monkeypatch):
    """The ids of the processes that the rule looks at."""
    watched = [os.getpid()]

    def in_use(path):
        path = os.path.realpath(path)
        return any(
            path in Path(f"/proc/{pid}/maps").read_text()
            or path in map(os.path.realpath, Path(f"/proc/{pid}/fd").iterdir())
            for pid in watched
        )

    def refusing(action):
        def act(*paths, **options):
            if any(str(path).endswith((".tamp", ".partial")) and in_use(path) for path in paths):
                raise PermissionError(13, "Access is denied")
            return action(*paths, **options)

        return act

    monkeypatch.setattr(os, "replace", refusing(os.replace))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink))
    monkeypatch.setattr(folder, "_WINDOWS", True)
    build("1a")
    return watched


def build(picture):
    Planner(grid(picture, "plant")).build()


def test_the_simulated_rule_refuses_a_mapped_file(processes, monkeypatch):
    monkeypatch.setattr(folder, "_WINDOWS", False)
    with pytest.raises(StoreError, match="Access is denied"):
        build("1.a")


def test_rebuilding_and_dropping_a_site_that_two_processes_have_open(processes, cli):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with Planner("plant") as here, subprocess.Popen([sys.executable, "-c", READER], **pipes) as there:
        processes.append(there.pid)

        def costs():
            print(file=there.stdin, flush=True)
            return here.plan("end(a)").cost, int(there.stdout.readline())

        assert costs() == (1, 1)
        build("1..a")
        assert costs() == (3, 3)
        assert cli("drop", "plant").code == 0
    assert not list(Path("store").glob("*.tamp"))


def test_a_writer_waits_for_a_reader_to_finish(processes):
    with open("store/plant.tamp", "rb") as reading:
        threading.Timer(0.5, reading.close).start()
        build("1..a")
    assert Planner("plant").plan("end(a)").cost == 3


def test_a_file_that_stays_open_is_an_error_and_is_kept(processes, cli, monkeypatch):
    monkeypatch.setattr(folder, "_IN_USE_SECONDS", 0.05)
    with open("store/plant.tamp", "rb"):
        result = cli("drop", "plant")
    assert result.code == 4
    assert "close any program" in result.err
    assert Planner("plant").plan("end(a)").cost == 1
