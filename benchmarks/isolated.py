"""Work in a process of its own, so that the peak memory is its alone."""

import multiprocessing
import resource
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple, TypeVar

from benchmarks.instances import Spec, open_grid
from benchmarks.report import timed
from tamp_graph import Planner, Site

T = TypeVar("T")


class Build(NamedTuple):
    markings: int
    seconds: float
    peak_bytes: int
    """Of the whole process."""
    added_bytes: int
    """Over the peak after loading the libraries and kernels."""


def run(work: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def build(spec: Spec, store: str, construction: str = "compact") -> Build:
    return run(_build, spec, store, construction)


def _build(spec: Spec, store: str, construction: str) -> Build:
    with tempfile.TemporaryDirectory() as folder:
        Planner(Site.from_dict(open_grid(2, 3)), folder).build(construction)
    loaded = peak_bytes()
    with Planner(Site.from_dict(spec), store) as planner:
        seconds, built = timed(planner.build, construction)
    assert built["changed"], "the store already held this graph, so nothing was measured"
    return Build(built["markings"], seconds, peak_bytes(), peak_bytes() - loaded)


def peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with open("/proc/self/status") as status:  # on Linux, ru_maxrss starts from the parent's
        return 1024 * next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
