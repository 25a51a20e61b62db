"""Plain missions are timed in this checkout and in another, in turns so that noise falls on both."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks import plain_missions
from benchmarks.report import Report

NOISE = 1.05  # the ratio that still counts as no slower


@contextmanager
def timer_in(checkout: Path) -> Iterator[Callable[[str], float]]:
    """Start `plain_missions` on a checkout's package, and give a function that runs a workload there."""
    words = [sys.executable, "-P", plain_missions.__file__]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(checkout), "TAMP_GRAPH_STORE": folder}
        pipe = subprocess.PIPE
        with subprocess.Popen(
            words, stdin=pipe, stdout=pipe, text=True, cwd=folder, env=environment
        ) as worker:
            assert worker.stdout
            answers = worker.stdout
            if Path(answers.readline().strip()) != checkout:
                sys.exit(f"{checkout} has no tamp_graph that can be imported.")

            def figure(workload: str) -> float:
                print(workload, file=worker.stdin, flush=True)
                return float(answers.readline())

            yield figure


def main() -> None:
    workloads = plain_missions.WORKLOADS
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument("--only", nargs="+", choices=workloads, default=workloads)
    parser.add_argument("--rounds", type=int, default=9, help="after one that warms up")
    options = parser.parse_args()
    report = Report()
    with timer_in(Path(__file__).resolve().parents[1]) as here, timer_in(options.other.resolve()) as there:
        for name in options.only:
            rounds = [(here(name), there(name)) for _ in range(options.rounds + 1)][1:]
            ours, theirs = map(statistics.median, zip(*rounds))
            ratio = statistics.median(ours / theirs for ours, theirs in rounds)
            report.row(f"{name}: {ours:.4g} against {theirs:.4g}", ratio, "x", ("<=", NOISE))
    report.finish()


if __name__ == "__main__":
    main()
