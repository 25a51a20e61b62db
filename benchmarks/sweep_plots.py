"""The sweeps as a grid of plots, beside the figures that the paper reports."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

# Tables I to III of He, Yuan, Ran and Lefebvre: their instances, in MATLAB, on their machine.
REPORTED = {
    "robots": {
        "value": range(1, 10),
        "markings": [122, 451, 1319, 3521, 9852, 14785, 28751, 35570, 97183],
        "mission_seconds": [0.006, 0.014, 0.015, 0.023, 0.031, 0.137, 0.232, 0.342, 0.731],
    },
    "width": {
        "value": range(10, 51, 5),
        "markings": [4577, 4973, 6658, 6857, 3006, 4357, 6028, 8044, 6021],
        "mission_seconds": [0.023, 0.025, 0.027, 0.027, 0.012, 0.021, 0.035, 0.034, 0.030],
    },
    "regions": {
        "value": range(4, 13),
        "markings": [195, 738, 1980, 4456, 15736, 31472, 82905, 248832, 695328],
        "mission_seconds": [0.004, 0.016, 0.020, 0.063, 0.145, 0.256, 0.686, 2.430, 7.323],
    },
}
_ACROSS = {
    "robots": "robots (20x20, 6 regions)",
    "width": "grid width (3 robots, 7 regions)",
    "regions": "regions (20x20, 3 robots)",
}
_UP = {
    "mission_seconds": "mission, s",
    "markings": "markings",
    "build_seconds": "build, s",
    "peak_megabytes": "peak memory, MB",
}
_STYLES = {
    "compact/embedded": ("#0072B2", "o-"),
    "compact/neo4j": ("#0072B2", "s--"),
    "paper/embedded": ("#E69F00", "o-"),
    "paper/neo4j": ("#E69F00", "s--"),
    "cp-sat": ("#009E73", "o-"),
    "anneal": ("#CC79A7", "o-"),
    "ilp": ("#D55E00", "o-"),
}


def draw(rows: list[dict[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(11, 10), layout="constrained")
    grid = figure.subplots(len(_UP), len(_ACROSS), sharex="col", sharey="row", height_ratios=[1.7, 1, 1, 1])
    for column, panels in zip(_UP, grid):
        panels[0].set(ylabel=_UP[column], yscale="log")
        for sweep, axes in zip(_ACROSS, panels):
            for method, (colour, line) in _STYLES.items():
                points = [
                    row
                    for row in rows
                    if (row["sweep"], row["method"]) == (sweep, method) and row.get(column)
                ]
                axes.plot(
                    [p["value"] for p in points],
                    [p[column] for p in points],
                    line,
                    color=colour,
                    ms=4,
                    label=method,
                )
            stopped = [
                row for row in rows if row["sweep"] == sweep and row.get("timeouts") and row.get(column)
            ]
            axes.plot(
                [p["value"] for p in stopped], [p[column] for p in stopped], "kx", ms=9, label="timed out"
            )
            if column in REPORTED[sweep]:
                reported = REPORTED[sweep]
                axes.plot(
                    reported["value"], reported[column], ":", color="grey", label="reported in the paper"
                )
            axes.grid(alpha=0.3)
    for sweep, axes in zip(_ACROSS, grid[-1]):
        axes.set_xlabel(_ACROSS[sweep])
    figure.legend(*grid[0][0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=90)
