"""These types describe a plan as JSON, and the choices that it holds."""

from typing import Literal, NotRequired, TypedDict

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
Minimize = Literal["distance", "time"]
Action = Literal["pick", "drop", "work", "charge"]

JsonPosition = list[float] | str
"""A pair of coordinates, or the name of a node. Where places are closed, a name may be a region's."""


class StopDict(TypedDict):
    """This is a `Stop` as JSON, with its `step`, `region`, `action`, `job`, `arrive`, `start` and `leave`.

    It has an `id` if its job has one.
    """

    step: int
    region: str
    action: Action
    job: int | None
    id: NotRequired[str]
    arrive: float
    start: float
    leave: float


class SkippedDict(TypedDict):
    """This is a `Skipped` job as JSON, with its number as `job`, its `id` and the `reason`."""

    job: int
    id: str | None
    reason: str


class WaitDict(TypedDict):
    """This is a `Wait` as JSON, with its `step`, `robot` and `reached`."""

    step: int
    robot: str
    reached: int


class RouteDict(TypedDict):
    """This is a `Route` as JSON, with its `cost`, `duration`, `path` and `stops`.

    Only a collision-free plan has `schedule`, `times` and `waits`, and only a robot with a battery `charge`.
    """

    cost: float
    duration: float | None
    path: list[JsonPosition]
    stops: list[StopDict]
    charge: NotRequired[float]
    schedule: NotRequired[list[JsonPosition]]
    times: NotRequired[list[float]]
    waits: NotRequired[list[WaitDict]]


class PlanDict(TypedDict):
    """This is a `Plan` as JSON, whose attributes explain the keys.

    It always has `status`, `minimize`, `cost`, `makespan`, `lower_bound`, `solver`, `seconds` and `robots`.
    It leaves out `graph`, `number`, `follows`, `start`, `conflict`, `reason`, `worth`, `worth_bound`,
    `skipped` and `impossible` where they are None. `start` is an ISO date and time.
    """

    status: Status
    minimize: Minimize
    cost: float | None
    makespan: float | None
    lower_bound: float | None
    solver: str
    seconds: float
    robots: dict[str, RouteDict]
    graph: NotRequired[str]
    number: NotRequired[int]
    follows: NotRequired[int]
    start: NotRequired[str]
    conflict: NotRequired[list[str]]
    reason: NotRequired[str]
    worth: NotRequired[float]
    worth_bound: NotRequired[float]
    skipped: NotRequired[list[SkippedDict]]
    impossible: NotRequired[list[SkippedDict]]
