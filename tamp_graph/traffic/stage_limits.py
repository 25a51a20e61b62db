"""An itinerary's windows and charges are tabulated by stage, so that SIPP can keep them and prune by them."""

from collections.abc import Sequence

import numpy as np

from tamp_graph.problem.evaluate import Drain
from tamp_graph.problem.goals import TaskStop
from tamp_graph.problem.model import RobotState
from tamp_graph.problem.score import widened
from tamp_graph.runtime.compiled import record_type
from tamp_graph.traffic.conflict_graph import NONE
from tamp_graph.traffic.trips import Traffic

STAGE_LIMITS = record_type(
    [
        *((name, "f8") for name in ("earliest", "latest", "due", "soonest", "beyond_charge")),
        *((name, "i4") for name in ("next_charge", "charger")),
    ]
)
"""`earliest` and `latest` are the window of the stage's activity.

Some deadline breaks if the time, plus that of driving the cost-to-go, is after `due`. The openings ahead let
no trip end before `soonest`. `next_charge` is an activity or NONE, `charger` is its vertex or NONE, and at
most `beyond_charge` of the cost-to-go comes after it.
"""


def stage_limits(
    traffic: Traffic, state: RobotState, stops: Sequence[TaskStop], to_go: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """Give the limits of each stage, and the least seconds that each stop takes."""
    beyond = [_span(to_go[stage + 1, stop.nodes(traffic.site)]) for stage, stop in enumerate(stops)]
    dwells = _least_dwells(Drain.of(state), stops, to_go.item(0, state.node), beyond)
    due = widened(traffic.problem.finish_by)
    soonest = dwells_ahead = 0.0
    charge = 0.0, NONE, NONE
    rows = [(0.0, np.inf, due, soonest, *charge)]
    for stage, stop in reversed(list(enumerate(stops))):
        least, most = beyond[stage]
        dwells_ahead += dwells[stage]
        due = min(due, widened(stop.latest + most / state.speed)) - dwells[stage]
        soonest = max(soonest, stop.earliest + dwells_ahead + least / state.speed)
        if stop.charges:
            charge = most, stage, traffic.charger_of(stop)
        rows.append((stop.earliest, widened(stop.latest), due, soonest, *charge))
    return np.array(rows[::-1], STAGE_LIMITS), dwells


def _span(distances: np.ndarray) -> tuple[float, float]:
    """Give the least and the greatest of the distances that are finite."""
    finite = distances[distances < np.inf]
    return (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)


def _least_dwells(
    drain: Drain, stops: Sequence[TaskStop], whole: float, beyond: Sequence[tuple[float, float]]
) -> list[float]:
    """Give each stop's dwell. That of a charge is for the shortest way from the charge before."""
    dwells = [stop.dwell for stop in stops]
    spent = drain.spent
    for stage, (stop, (least, most)) in enumerate(zip(stops, beyond)):
        if stop.charges and whole < np.inf:
            dwells[stage] = (spent + max(0.0, whole - most)) * drain.charge_pace
            spent = 0.0
            whole = least
    return dwells
