"""These arrays let LNS keep windows, capacities and batteries. A route's gap g is before its position g."""

from typing import NamedTuple

import numpy as np

from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.resources import UNLIMITED, Resources
from tamp_graph.runtime.compiled import record_type
from tamp_graph.solvers.routing.labelled_routes import Labeller
from tamp_graph.solvers.routing.labelling import LabelPool

_PLACINGS_TO_LABEL = 3  # for each robot
_PARTIALS_A_STOP = 16
_LABELS_A_STOP = 200
_FEW_CHARGERS = 8  # points
_POINTS_A_CHARGER = 2

_GAP = record_type(
    [
        *((name, "f8") for name in ("leave", "load", "direct", "seconds", "latest", "rest", "floor")),
        *((name, "i4") for name in ("here", "there")),
    ]
)
_PARTIAL = record_type(
    [
        *((name, "f8") for name in ("added", "time", "closed", "arrival")),
        *((name, "i4") for name in ("at", "gap", "point", "parent")),
    ]
)
_PLACING = record_type([("cost", "f8"), ("robot", "i8"), ("is_exact", "i8")])


class Placings(NamedTuple):
    """Scratch for inserting one task."""

    partials: np.ndarray
    """Each has placed some of the stops, the last in `gap` at `point`, and the others as its `parent` has.

    It is now `at` a point, which it leaves at `time` with some distance `added`. Were it to go on to the end
    of its gap, those would be `arrival` and `closed`.
    """
    live: np.ndarray
    """[stops placed, place]: the partials that may still be extended."""
    live_count: np.ndarray
    """[stops placed]"""
    best: np.ndarray
    """Whole placings, each with its `cost` and `robot`, and whether labelling has made that cost exact."""
    gap: np.ndarray
    point: np.ndarray
    """[whole placing, stop]"""
    each: int
    """How many are kept for each robot. With 0, only the best of all is."""


class RouteLimits(NamedTuple):
    """A problem's resources, what the trial's routes leave of them, and scratch."""

    resources: Resources
    """They are for labelling, which need not mind loads, so their capacities are unlimited."""
    capacity: np.ndarray
    """[robot]"""
    drops: np.ndarray
    """The required tasks that take off a load which is aboard from the start."""
    timed: bool
    gaps: np.ndarray
    """[robot, gap], by the quickest ways and with no charging.

    The robot may `leave` point `here` with `load` aboard, and reach `there` after `direct` and `seconds`. It
    must arrive by `latest`, and has then finished after `rest` more seconds, but not before `floor`.
    """
    is_profiled: np.ndarray
    """[robot]: its gaps were worked out during the latest trial, and so may not be the current route's."""
    is_optimistic: np.ndarray
    """A flag. While it is set no route is labelled, in the hope that it will keep its limits all the same."""
    placings: Placings
    pool: LabelPool
    sequence: np.ndarray
    """Scratch: the stops of a route to label."""
    range_needed: np.ndarray
    chargers: np.ndarray
    """Scratch: that route's outlook."""
    finals: np.ndarray
    bounds: np.ndarray
    """Scratch, for that route as a chain: where its stops begin and end, and where its field of bits does."""
    needed: np.ndarray
    absences: np.ndarray
    """[item]: in how many iterations it has been missing."""


def limits_of(data: ProblemData, labeller: Labeller, items: int) -> RouteLimits:
    """Allocate the arrays for the tasks of a labeller, which are the problem's own."""
    resources = labeller.resources
    stops = len(resources.stops)
    robots = resources.robots.copy()
    robots["capacity"] = UNLIMITED
    resources = resources._replace(robots=robots, chargers=_few_chargers(data))
    is_labelled = bool(data.matrix.ways) or "battery" in data.problem.features
    classes = data.may_finish.shape[1]
    moves = len(resources.chargers) + classes + 1
    pool = LabelPool.of(_LABELS_A_STOP * (stops + moves) if is_labelled else 1, moves)
    drops = [number for number, task in enumerate(data.required_tasks) if task.stops[0].load_change < 0]
    return RouteLimits(
        resources=resources,
        capacity=labeller.resources.robots["capacity"].copy(),
        drops=np.array(drops, np.int64),
        timed=data.problem.timed,
        gaps=np.zeros((data.robots, stops + 1), _GAP),
        is_profiled=np.ones(data.robots, bool),
        is_optimistic=np.zeros(1, bool),
        placings=_empty_placings(data, stops, _PLACINGS_TO_LABEL if is_labelled else 0),
        pool=pool._replace(slots=np.zeros(4 << moves.bit_length(), np.int32)),  # a layer has one state
        sequence=np.zeros(stops, np.int64),
        range_needed=np.zeros(stops + 1),
        chargers=np.zeros((stops + 1, 3), np.int64),
        finals=np.zeros(classes, np.int64),
        bounds=np.array([[0, 0], [0, stops.bit_length()]]),
        needed=np.ones(1, bool),
        absences=np.zeros(items),
    )


def _empty_placings(data: ProblemData, stops: int, each: int) -> Placings:
    longest = max((len(task.stops) for task in data.tasks), default=1)
    whole = max(1, each * data.robots)
    return Placings(
        partials=np.zeros(2 * _PARTIALS_A_STOP * longest + 4 * (stops + 1) * min(longest, 4), _PARTIAL),
        live=np.zeros((longest, _PARTIALS_A_STOP), np.int64),
        live_count=np.zeros(longest, np.int64),
        best=np.zeros(whole, _PLACING),
        gap=np.zeros((whole, longest), np.int64),
        point=np.zeros((whole, longest), np.int64),
        each=each,
    )


def _few_chargers(data: ProblemData) -> np.ndarray:
    """Choose the points at which the search tries charging. Its final routes may use any."""
    points = list(data.chargers)
    if len(points) > _FEW_CHARGERS:
        by_charger = (
            [point for point in points if data.chargers[point] == task] for task in data.problem.charges
        )
        points = [point for own in by_charger for point in own[:: -(-len(own) // _POINTS_A_CHARGER) or 1]]
    return np.array(points, np.int64)
