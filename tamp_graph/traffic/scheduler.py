"""From a plan to a collision-free one: trade routes, then take detours, then search exactly."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

from tamp_graph.maps.base import format_position
from tamp_graph.mission.syntax import Formula, conjuncts, literals
from tamp_graph.paths.roadmap import Roadmap
from tamp_graph.plan.result import Solution, Stop
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.goals import Agenda, forbidden, goal_formula, stops_on
from tamp_graph.solvers.direct.scaling import Score, proves
from tamp_graph.traffic.detours import detours
from tamp_graph.traffic.duties import duties_of, with_separate_ends
from tamp_graph.traffic.joint import search_jointly
from tamp_graph.traffic.rules import Schedule, Traffic, without_waits
from tamp_graph.traffic.timing import times_of
from tamp_graph.traffic.trading import drive_with_trades

_JOINT_STATES = 1_000_000
_JOINT_STATES_TO_IMPROVE = 30_000
_SECONDS_TO_CHECK_A_TICK = 1e-5  # for each robot
_DETOUR = "This schedule takes a detour to keep the robots apart, and a cheaper one may exist."
_DELAY = "Robots wait or take a detour to keep apart, and a better schedule may exist."


def make_collision_free(
    roadmap: Roadmap, situation: Situation, mission: Formula, plain: Solution, budget: Budget
) -> Solution:
    """No schedule beats the plain optimum, so one that equals it is optimal too.

    Time is minimized if `plain` claims a makespan.
    """
    assert plain.paths is not None
    assert plain.cost is not None
    site, timed = situation.site, plain.makespan is not None
    formula, traffic = goal_formula(situation, mission), Traffic(roadmap, situation, budget)
    if reason := _lack_of_room(situation, formula):
        return Solution("infeasible", reason=reason)
    paths = [[site.map.locate(position) for position in path] for path in plain.paths.values()]
    agendas, ideal = _agendas(site, formula, plain), Score(plain.makespan or 0.0, plain.cost)
    bound = (plain.makespan if timed else plain.cost) if plain.status == "optimal" else plain.lower_bound

    budget.keep_back(_SECONDS_TO_CHECK_A_TICK * len(paths) * max(map(len, paths)))
    best, complete = None, False
    with budget.interruptible(), suppress(OutOfTime):
        for schedule in _quick_schedules(traffic, formula, paths, agendas):
            best = _better(best, _Candidate.of(traffic, schedule, agendas, timed=timed))
            if ideal.proves(best.score):
                break
        else:
            states = _JOINT_STATES_TO_IMPROVE if best else _JOINT_STATES
            with budget.reporter.stage("Searching for a schedule"):
                cheaper, complete = search_jointly(
                    traffic, formula, best.score.distance if best else math.inf, states
                )
            best = _better(best, _Candidate.of(traffic, *cheaper, timed=timed)) if cheaper else best

    if best is None and complete:
        return Solution(
            "infeasible", reason="Routes exist, but the robots cannot drive any without colliding."
        )
    if best is None:
        why = "The search reached its size limit" if budget.left else budget.ending
        return Solution(
            "unknown", lower_bound=bound or 0, reason=f"{why} before any collision-free schedule was found."
        )
    as_plain = ideal.proves(best.score)
    if timed:  # the joint search knows only distance
        proved = as_plain and plain.status == "optimal"
    else:
        proved = complete or proves(bound or 0, best.score.distance)
    return best.claim(traffic, timed=timed)._replace(
        status="optimal" if proved else "feasible",
        lower_bound=bound,
        reason=None if proved else plain.reason if as_plain else _DELAY if timed else _DETOUR,
    )


class _Candidate(NamedTuple):
    score: Score
    schedule: Schedule
    stops: list[list[Stop]]

    @staticmethod
    def of(traffic: Traffic, schedule: Schedule, agendas: list[Agenda], *, timed: bool) -> "_Candidate":
        site = traffic.situation.site
        stops = [
            stops_on(site, without_waits(nodes), agenda) or [] for nodes, agenda in zip(schedule, agendas)
        ]
        makespan = times_of(traffic, schedule, stops)[1] if timed else 0.0
        return _Candidate(Score(makespan, traffic.cost(schedule)), schedule, stops)

    def claim(self, traffic: Traffic, *, timed: bool) -> Solution:
        situation, (times, makespan) = traffic.situation, times_of(traffic, self.schedule, self.stops)
        return Solution(
            status="feasible",
            cost=self.score.distance,
            paths=situation.positions([without_waits(nodes) for nodes in self.schedule]),
            schedule=situation.positions(self.schedule),
            stops=dict(zip(situation.site.robots, self.stops)),
            times=dict(zip(situation.site.robots, times)),
            makespan=makespan if timed else None,
        )


def _better(best: _Candidate | None, other: _Candidate) -> _Candidate:
    return best if best and other.score.proves(best.score) else other


def _agendas(site: Site, formula: Formula, plain: Solution) -> list[Agenda]:
    signed: Any = literals(formula)
    jobs, made = {goal.job: goal for goal, _ in signed}, defaultdict[int, count](count)
    stops = plain.stops or {}
    return [
        [(jobs[stop.job], next(made[stop.job])) for stop in stops.get(robot, ())] for robot in site.robots
    ]


def _quick_schedules(
    traffic: Traffic, formula: Formula, paths: list[list[int]], agendas: list[Agenda]
) -> Iterator[Schedule]:
    duties = duties_of(traffic, formula, paths, agendas)
    apart = with_separate_ends(traffic, paths, duties)
    if apart and (schedule := drive_with_trades(traffic, formula, apart, agendas)):
        yield schedule
    yield from detours(traffic, paths, duties)


def _lack_of_room(situation: Situation, formula: Formula) -> str | None:
    first_at: dict[int, str] = {}
    for robot, start in zip(situation.site.robots, situation.starts):
        if first_at.setdefault(start, robot) != robot:
            where = format_position(situation.site.map.position(start))
            return f"{first_at[start]} and {robot} both start at {where}. Move one of them."
    room = situation.site.map.free.copy()
    for place in situation.closed:
        room[situation.site.region_at(place).nodes] = False
    for part in conjuncts(formula):
        if (goal := forbidden(part)) and goal.robot is None:
            room[goal.nodes(situation.site)] = False
    if room.sum() < len(situation.starts):
        return f"There are {len(situation.starts)} robots, and room for only {room.sum()} where they may end."
    return None
