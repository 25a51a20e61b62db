"""How a real process ends on Ctrl-C, and when its output cannot be written."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

import tamp_graph
from tests.sites import grid_spec

PROGRAM = """
import signal, sys, threading, time
from tamp_graph.cli import main

def press():
    signal.raise_signal(signal.SIGINT)

def on_import(wanted, act):
    class Finder:
        def find_spec(name, *_):
            if name == wanted:
                act()
    sys.meta_path.insert(0, Finder)

def on_plan(act):
    from tamp_graph import Planner
    Planner.plan = lambda self, *_, **__: act(self)

{}
main()
"""
MOMENTS = {
    "in the first imports": "on_import('numpy', press)",
    "in a late import that hangs": "on_import('yaml', lambda: (press(), time.sleep(600)))",
    "in a finaliser, where Python swallows it": """
class Dying:
    __del__ = lambda self: press()
on_plan(lambda _: (bool(Dying()), time.sleep(600)))
""",
    "when a library turns it into its own error": """
def convert(_):
    try:
        press()
    except KeyboardInterrupt:
        raise RuntimeError("compilation failed")
on_plan(convert)
""",
    "in native code that does not return": """
import hashlib
on_plan(lambda _: (threading.Timer(0.2, press).start(), hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)))
""",
    "in watched work that does not stop": """
from tamp_graph.runtime.background import run_watched
on_plan(lambda _: run_watched(lambda: time.sleep(600), press, lambda: None))
""",
    "beside a stuck thread": "on_plan(lambda _: (threading.Timer(600, print).start(), press()))",
}


@pytest.fixture
def site(write):
    return write("site.json", grid_spec("1a"))


def run(*arguments, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    return subprocess.run([sys.executable, *arguments], text=True, timeout=120, **streams)


@pytest.mark.parametrize("moment", MOMENTS.values(), ids=MOMENTS)
def test_ctrl_c_ends_the_process_quietly(write, moment):
    ended = run(
        "-c", PROGRAM.format(moment), "plan", write("site.yaml", json.dumps(grid_spec("1a"))), "end(a)"
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (130, "", "")


def test_ctrl_c_brings_back_the_cursor(site, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    stuck = """
def hang(planner):
    with planner._reporter.stage("Working"):
        try:
            press()
        finally:
            time.sleep(600)
on_plan(hang)
"""
    screen, terminal = pty.openpty()
    ended = run("-c", PROGRAM.format(stuck), "plan", site, "end(a)", stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as file:
        while more := file.read(4096):
            shown += more
    assert ended.returncode == 130
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")


def test_the_package_loads_its_exports_on_first_use():
    loaded = run("-c", "import sys, tamp_graph.cli; print(*sys.modules)").stdout.split()
    assert {"numpy", "typer", "tamp_graph.errors"}.isdisjoint(loaded)
    assert all(getattr(tamp_graph, name).__name__ == name in dir(tamp_graph) for name in tamp_graph.__all__)
    assert not hasattr(tamp_graph, "Plane")


COMMANDS = ["--help", "--version", "plan --help", "show site.json", "list --json", "clean"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("command", COMMANDS)
def test_a_full_disk_is_one_line(site, command):
    with open("/dev/full", "w") as full:
        ended = run("-m", "tamp_graph", *command.split(), stdout=full)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
    assert "No space left" in ended.stderr


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("command", ["--help", "show site.json", "list --json"])
def test_a_closed_pipe_is_silent(site, closed_pipe, command):
    ended = run("-m", "tamp_graph", *command.split(), stdout=closed_pipe)
    assert (ended.returncode, ended.stderr) == (1, "")


def test_a_lost_message_leaves_the_exit_code_alone(closed_pipe):
    assert run("-m", "tamp_graph", "show", "absent", stderr=closed_pipe).returncode == 2
