"""The table of routing engines: which of them run on a problem, and in what order.

Assignments end with the first, and small problems with the next two. Any other gets a plan first, and then
bounds and exact engines while the other core goes on improving it. Those see only the first round's plan, and
what they prove wins, so a proved plan is always the same. With no time limit given, a row's `patience` says
when its engine gives up. LNS and the engines for resources are imported only when they run.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import BestTours
from tamp_graph.problem.engine import Engine, run_engines
from tamp_graph.problem.model import Feature
from tamp_graph.problem.routes import Outcome
from tamp_graph.problem.score import IMPOSSIBLE, Score
from tamp_graph.runtime.background import run_watched
from tamp_graph.runtime.budget import OutOfTime
from tamp_graph.runtime.progress import PATIENCE_FOR_A_BOUND, PATIENCE_FOR_A_PROOF
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.runtime.tiering import require_compiled
from tamp_graph.solvers.routing import assignment
from tamp_graph.solvers.routing.bounds import circulation, ng_route, relaxations
from tamp_graph.solvers.routing.exact import astar, single_robot_astar
from tamp_graph.solvers.routing.exact.pattern_database import build_pattern_database
from tamp_graph.solvers.routing.incumbent import RoutingSearch

# Work is counted in steps of about a nanosecond, so that every machine gives up at the same point.
_QUICK_ASTAR_STEPS = 30_000_000
_ASTAR_STEPS_A_PAIR = 300_000  # of points: CP-SAT is quick on few points, and slow on many
_QUICK_DP_STEPS = 100_000_000
_MOST_DP_STEPS = 30_000_000_000
_QUICK_LABELS = 40_000
_MOST_LABELS = 12_000_000  # of 64 bytes
_LABELS_WITH_NO_LIMIT = 3_000_000  # which take about as long as LNS does to stall
_SHARE_FOR_LABELS = 0.85  # of the time left; the rest is for bounds
_STEPS_A_SECOND = 2e9  # at the very best
_SECONDS_FOR_A_TREE = 0.3
_LEAST_ASTAR_POINTS = 36
_LEAST_DP_POINTS = 150  # for plain visits, where A* and CP-SAT do better on fewer
_MOST_CPSAT_POINTS = 1_200

_VISITS: frozenset[Feature] = frozenset({"choices"})
_TIMED_VISITS: frozenset[Feature] = frozenset({"choices", "makespan"})
_SET_TASKS: frozenset[Feature] = frozenset({"order", "jobs", "loads", "makespan"})
_TASKS: frozenset[Feature] = _SET_TASKS | {"choices", "skills"}
_RESOURCES: frozenset[Feature] = _TASKS | {"sizes", "windows", "battery", "worth"}


def run_portfolio(
    data: ProblemData, monitor: SearchMonitor, may_hold: Callable[[], bool], *, hasty: bool
) -> Outcome:
    """Run the table's engines on a problem that has no optional avoid."""
    search = RoutingSearch(data, monitor, may_hold, hasty=hasty)
    with monitor.interruptible(), suppress(OutOfTime), search.until_the_end:
        run_engines(ENGINES, search)
    if search.lns and not search.proved:
        search.offer(search.lns.best_tours())
    return Outcome(data.matrix.routes(search.tours) if search.tours else None, search.bound, search.proved)


def _assignment(search: RoutingSearch) -> None:
    found = assignment.assign_ends(search.data, search.budget)
    search.settle(found.tours if found else None)


def _assignment_bound(search: RoutingSearch) -> None:
    found = search.ends = assignment.assign_ends(search.data, search.budget)
    score = search.data.matrix.score(found.tours) if found else IMPOSSIBLE
    if found and search.problem.timed:  # a slower plan may drive less, so the distance is no bound
        search.bound = replace(search.bound, makespan=max(score.makespan, search.bound.makespan))
    else:
        search.raise_bound(score.distance)


def _quick_astar(search: RoutingSearch) -> None:
    found = astar.search(search.data, _QUICK_ASTAR_STEPS)
    if found.exact:
        search.settle(found.tours)
    else:
        search.offer(found.tours)


def _subset_dp(search: RoutingSearch) -> None:
    pause = search.pause if search.lns else lambda: None
    search.settle(search.subset_dp.run(pause, search.score.makespan))


def _relaxed_subset_dp(search: RoutingSearch) -> None:
    """Bound a problem by its optimum with no regard to windows and batteries, and with the smallest loads."""
    program = search.subset_dp
    tours = program.run(search.pause)
    least = Score(program.makespan, search.data.matrix.score(tours).distance) if tours else IMPOSSIBLE
    if least.proves(search.score):
        search.settle(search.tours)
    elif search.problem.timed:  # a slower plan may drive less, so the distance is no bound
        search.bound = replace(search.bound, makespan=max(least.makespan, search.bound.makespan))
    else:
        search.raise_bound(least.distance)


def _quick_label_dp(search: RoutingSearch) -> None:
    search.take_labelled(search.label_dp.run(_QUICK_LABELS, IMPOSSIBLE, np.zeros(1, bool), lambda: None))


def _label_dp(search: RoutingSearch) -> None:
    def run(stop: np.ndarray) -> BestTours:
        def require_going() -> None:
            if stop[0]:
                raise OutOfTime

        with suppress(OutOfTime):
            return search.label_dp.run(labels, incumbent, stop, require_going)
        return BestTours(None, 0.0, False)

    incumbent = search.score
    labels = _MOST_LABELS if search.budget.limit_given else _LABELS_WITH_NO_LIMIT
    search.take_labelled(_for_a_share_of_the_time(search, _SHARE_FOR_LABELS, run))


def _infeasible_core(search: RoutingSearch) -> None:
    from tamp_graph.solvers.routing.exact.infeasible_core import has_infeasible_core

    assert search.lns
    if has_infeasible_core(search.data, search.lns.hardest_tasks(), search.monitor):
        search.settle(None)


def _hardest_task(search: RoutingSearch) -> None:
    search.bound = relaxations.bound_by_tasks(search.data)


def _insertion(search: RoutingSearch) -> None:
    from tamp_graph.solvers.routing.lns.search import LargeNeighbourhoodSearch

    require_compiled()
    search.lns = LargeNeighbourhoodSearch(search.data, search.bound, search.budget)
    search.lns.construct(search.pause, search.ends)
    search.offer(search.lns.best_tours())
    if search.tours is None and not search.may_hold():
        search.bound = IMPOSSIBLE


def _lns_round(search: RoutingSearch) -> None:
    assert search.lns
    search.lns.one_round(search.pause)
    search.offer(search.lns.best_tours())


def _start_lns(search: RoutingSearch) -> None:
    assert search.lns
    search.until_the_end.enter_context(search.lns.in_background())


def _await_lns(search: RoutingSearch) -> None:
    lns = search.lns
    assert lns
    first_will_do = search.hasty or search.problem.objective == "any"
    while lns.is_running() and not (lns.has_plan and first_will_do):
        lns.bound = search.bound
        if lns.is_promising:
            search.show()
        else:
            search.pause()


def _window_bounds(search: RoutingSearch) -> None:
    from tamp_graph.solvers.routing.bounds import windows

    if not windows.fits(search.data):
        return
    is_overloaded = not search.tours and windows.overload(search.data)
    search.raise_bound(np.inf if is_overloaded else windows.distance_bound(search.data, search.budget))
    if search.problem.worth and search.bound != IMPOSSIBLE:
        search.bound = replace(search.bound, forgone=windows.forgone_bound(search.data))


def _held_karp(search: RoutingSearch) -> None:
    search.raise_bound(relaxations.bound_by_stations(search.data, search.score.distance))


def _circulation(search: RoutingSearch) -> None:
    hasty = search.hasty or _subset_dp_pays(search)
    for bound in circulation.bounds(search.data, search.score.distance, search.budget, hasty=hasty):
        search.raise_bound(bound)
        if search.proved:
            return
        search.pause()


def _ng_route(search: RoutingSearch) -> None:
    may_prove = search.problem.features <= _VISITS
    with search.progress.until_stalled(PATIENCE_FOR_A_PROOF if may_prove else PATIENCE_FOR_A_BOUND):
        for bound in ng_route.bounds(search.data, lambda: search.best_known().distance, search.budget):
            search.raise_bound(bound)
            search.pause()


def _long_astar(search: RoutingSearch) -> None:
    data = search.data
    steps = _ASTAR_STEPS_A_PAIR * len(data.matrix.points) ** 2
    _for_half_the_time(search, lambda stop: astar.search(data, steps, build_pattern_database(data), stop))


def _single_robot_astar(search: RoutingSearch) -> None:
    upper_bound = search.score.distance  # one robot's dwell is fixed, so its shortest route is its quickest
    _for_half_the_time(search, lambda stop: single_robot_astar.search(search.data, upper_bound, stop))


def _cpsat(search: RoutingSearch) -> None:
    with search.budget.paused():
        from tamp_graph.solvers.routing.exact.cpsat import solve_circuits  # OR-Tools is slow to import

    search.take(solve_circuits(search.data.matrix, search.tours, search.monitor, search.show))


def _for_half_the_time(search: RoutingSearch, run: Callable[[np.ndarray], BestTours]) -> None:
    search.take(_for_a_share_of_the_time(search, 0.5, run))
    search.proof_in_reach = not search.budget.is_stalling()


def _for_a_share_of_the_time(
    search: RoutingSearch, share: float, run: Callable[[np.ndarray], BestTours]
) -> BestTours:
    """Run an engine that gives up once the flag that it is given is set."""
    stop = np.zeros(1, bool)
    spared = (1 - share) * search.budget.left

    def watch() -> None:
        search.show()
        stop[0] = search.budget.left <= spared or search.budget.is_stalling()

    return run_watched(lambda: run(stop), watch, lambda: stop.fill(True))


def _may_bound(search: RoutingSearch) -> bool:
    """Whether there is a plan to steer a bound by. One that forgoes worth is judged by that alone."""
    return bool(search.tours) and not search.score.forgone


def _subset_dp_pays(search: RoutingSearch) -> bool:
    if search.problem.has_resources:
        return False
    steps = search.subset_dp.steps
    affordable = min(_MOST_DP_STEPS, search.budget.left * _STEPS_A_SECOND)
    if search.problem.features <= _VISITS:
        return steps <= affordable / 10 and len(search.data.matrix.points) > _LEAST_DP_POINTS
    return steps <= affordable


def _visits_pay(search: RoutingSearch) -> bool:
    """Whether an engine for distance can help. Under `time` it can only find a first plan."""
    return search.proof_in_reach and not (search.problem.timed and search.tours)


ENGINES: tuple[Engine[RoutingSearch], ...] = (
    Engine(
        "assignment",
        _assignment,
        frozenset({"makespan"}),
        fits=lambda s: assignment.is_assignment(s.data),
        pays=lambda s: assignment.pays(s.data) or not s.data.ends,
    ),
    Engine("quick_astar", _quick_astar, _VISITS, fits=lambda s: astar.fits(s.problem)),
    Engine(
        "quick_subset_dp",
        _subset_dp,
        _TASKS,
        fits=lambda s: s.subset_dp.steps <= _QUICK_DP_STEPS,
    ),
    Engine(
        "quick_label_dp",
        _quick_label_dp,
        _RESOURCES,
        fits=lambda s: s.problem.has_resources and s.label_dp.steps <= _QUICK_DP_STEPS,
    ),
    Engine("hardest_task", _hardest_task),
    Engine("assignment_bound", _assignment_bound, pays=lambda s: assignment.pays(s.data)),
    Engine("insertion", _insertion),
    Engine(
        "window_bounds",
        _window_bounds,
        fits=lambda s: "windows" in s.problem.features,
        pays=lambda s: not (s.hasty and s.tours),
    ),
    Engine("lns_round", _lns_round),
    Engine(
        "infeasible_core",
        _infeasible_core,
        _RESOURCES,
        fits=lambda s: bool(s.lns),
        pays=lambda s: s.problem.has_resources and not s.tours,
    ),
    Engine("start_lns", _start_lns, pays=lambda s: not (s.hasty and s.tours)),
    Engine(
        "relaxed_subset_dp",
        _relaxed_subset_dp,
        _RESOURCES - {"worth"},
        fits=lambda s: s.problem.has_resources and s.subset_dp.steps < np.inf,
        pays=lambda s: not s.hasty and s.subset_dp.steps <= _STEPS_A_SECOND,
    ),
    Engine(
        "label_dp",
        _label_dp,
        _RESOURCES,
        fits=lambda s: s.problem.has_resources and s.label_dp.steps < np.inf,
        pays=lambda s: not s.hasty and s.data.matrix.is_exhaustive and s.label_dp.steps <= _MOST_DP_STEPS,
        patience=PATIENCE_FOR_A_PROOF,
    ),
    Engine("held_karp", _held_karp, pays=lambda s: _may_bound(s) and s.budget.left > _SECONDS_FOR_A_TREE),
    Engine(
        "circulation",
        _circulation,
        fits=lambda s: _may_bound(s) and circulation.fits(s.data),
        pays=lambda s: not _subset_dp_pays(s) or s.subset_dp.steps > _STEPS_A_SECOND,
        patience=PATIENCE_FOR_A_BOUND,
    ),
    Engine(
        "ng_route",
        _ng_route,
        fits=lambda s: _may_bound(s) and ng_route.fits(s.data),
        pays=lambda s: ng_route.pays(s.data) and not _subset_dp_pays(s),
    ),
    Engine(
        "subset_dp",
        _subset_dp,
        _TASKS,
        fits=lambda s: s.subset_dp.steps < np.inf,
        pays=_subset_dp_pays,
    ),
    Engine(
        "long_astar",
        _long_astar,
        _TIMED_VISITS,
        fits=lambda s: astar.fits(s.problem),
        pays=lambda s: _visits_pay(s) and len(s.data.matrix.points) >= _LEAST_ASTAR_POINTS,
        patience=PATIENCE_FOR_A_PROOF,
    ),
    Engine(
        "cpsat",
        _cpsat,
        _TIMED_VISITS,
        pays=lambda s: _visits_pay(s) and (len(s.data.matrix.points) <= _MOST_CPSAT_POINTS or not s.tours),
        patience=PATIENCE_FOR_A_PROOF,
    ),
    Engine(
        "single_robot_astar",
        _single_robot_astar,
        _SET_TASKS,
        fits=lambda s: single_robot_astar.fits(s.data),
        pays=lambda s: not s.problem.features <= _VISITS,
        patience=PATIENCE_FOR_A_BOUND,
    ),
    Engine("await_lns", _await_lns, patience=0),
)
