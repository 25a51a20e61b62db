"""Timing, and a table of figures beside their targets."""

import argparse
import operator
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

_TESTS = {"<": operator.lt, "<=": operator.le, ">=": operator.ge, "=": operator.eq}


def timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[float, T]:
    started = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - started, result


def median_seconds(work: Callable[[Any], object], inputs: Iterable[Any]) -> float:
    return statistics.median(timed(work, item)[0] for item in inputs)


class Report:
    """Prints a row for each figure. `finish` exits with 1 if any target was missed."""

    def __init__(self) -> None:
        self.rows = 0
        self.missed = 0

    def row(self, what: str, value: float, unit: str = "", target: tuple[str, float] | None = None) -> None:
        self.rows += 1
        verdict = ""
        if target:
            met = _TESTS[target[0]](value, target[1])
            self.missed += not met
            verdict = f"target {target[0]} {_figure(target[1])}: {'met' if met else 'MISSED'}"
        print(f"{what:<68} {_figure(value):>11} {unit:<4} {verdict}".rstrip(), flush=True)

    def finish(self) -> None:
        sys.exit(1 if self.missed else 0)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def run_parts(description: str | None, folders: str, *parts: Callable[[Path, Report], None]) -> None:
    """A benchmark's command line: a data folder, and `--only` to choose among its parts."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help=f"a folder with {folders}")
    parser.add_argument("--only", nargs="+", choices=named, default=named)
    options, report = parser.parse_args(), Report()
    for name in options.only:
        named[name](options.data.resolve(), report)
    report.finish()
