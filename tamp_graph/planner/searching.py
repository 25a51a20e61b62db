"""These stages use no stored graph: routing, and traffic.

They need SciPy and more, which are slow to import. So each loads when first used, off the clock.
"""

from functools import partial
from typing import TYPE_CHECKING

from tamp_graph.plan.result import Solution
from tamp_graph.planner.advice import advise_a_graph
from tamp_graph.planner.inquiry import Answer, Inquiry
from tamp_graph.planner.request import Request
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.runtime.tiering import tiered
from tamp_graph.solvers.parameters import Annealing

if TYPE_CHECKING:
    from tamp_graph.problem.model import Objective, Problem

_SHARE_FOR_SCHEDULING = {"distance": 0.35, "time": 0.75}  # waits cost time, and no distance
_SHARE_FOR_KEEPING_WINDOWS = 0.6  # the routes may have to be repaired, or planned again


def route(inquiry: Inquiry, request: Request, monitor: SearchMonitor) -> Answer:
    """Search for routes with the solver that was asked for, and spare time for any schedule.

    Where time is minimized a schedule comes before the best routes, so the answer is already scheduled.
    """
    budget = monitor.budget
    problem = _problem(inquiry, request.minimize, monitor)
    if request.collision_free and problem.timed and request.solver not in ("anneal", "ilp"):
        return _schedule_then_hasten(problem, monitor)
    share = _SHARE_FOR_SCHEDULING[request.minimize] if request.collision_free else 0
    if share and "windows" in problem.features:
        share = max(share, _SHARE_FOR_KEEPING_WINDOWS)
    with budget.sparing(share * request.time_limit):
        if request.solver == "anneal":
            with budget.paused():
                from tamp_graph.solvers.baselines.annealing import solve_by_annealing
            outcome = solve_by_annealing(problem, request.annealing or Annealing(), monitor)
            solution = outcome.claim(problem)._replace(lower_bound=0 if outcome.routes else None)
            return Answer("anneal", solution, routed=(problem, outcome))
        if request.solver == "ilp":
            with budget.paused():
                from tamp_graph.solvers.baselines.ilp.cells import solve_by_ilp
            outcome = solve_by_ilp(problem, request.horizon, monitor)
            return Answer("ilp", outcome.claim(problem), routed=(problem, outcome))
        answer = _route_directly(problem, monitor)
    advise_a_graph(inquiry, request, monitor)
    return answer


def schedule(inquiry: Inquiry, answer: Answer, objective: "Objective", monitor: SearchMonitor) -> Answer:
    """Keep the robots of an answer's routes apart, unless that has been done."""
    if answer.scheduled:
        return answer
    with monitor.budget.paused():
        from tamp_graph.problem.routes import Outcome
        from tamp_graph.solvers.routing.solve import solve_routing
        from tamp_graph.traffic.scheduler import make_collision_free

    if answer.routed:
        problem, outcome = answer.routed
    else:
        problem = _problem(inquiry, objective, monitor)
        outcome = Outcome.of(problem, answer.solution)
    scheduling = partial(make_collision_free, problem, outcome, solve_routing, monitor)
    solution = tiered(scheduling, problem.site.map.size, monitor.budget)
    return answer._replace(solution=solution, scheduled=True)


def satisfiable(inquiry: Inquiry, monitor: SearchMonitor, *, collision_free: bool) -> bool | None:
    """Tell whether a mission has any plan, or give None where a limit came before the answer."""
    answer = _route_directly(_problem(inquiry, "any", monitor), monitor)
    if collision_free and answer.solution.paths:
        answer = schedule(inquiry, answer, "any", monitor)
    return None if answer.solution.status == "unknown" else answer.solution.status != "infeasible"


def _schedule_then_hasten(problem: "Problem", monitor: SearchMonitor) -> Answer:
    """Find any schedule, and then the quickest routes and a better schedule from those."""
    budget = monitor.budget
    with budget.paused():
        from tamp_graph.solvers.routing.solve import solve_routing
        from tamp_graph.traffic.fallback import find_fallback
        from tamp_graph.traffic.feasibility import NoSchedule
        from tamp_graph.traffic.scheduler import make_collision_free

    nodes = problem.site.map.size
    try:
        fallback = tiered(partial(find_fallback, problem, solve_routing, monitor), nodes, budget)
    except NoSchedule as proof:
        return Answer("direct", Solution("infeasible", reason=str(proof)), scheduled=True)
    monitor.show_afresh(0.0)
    with budget.sparing(_SHARE_FOR_SCHEDULING["time"] * budget.left):
        outcome = tiered(partial(solve_routing, problem, monitor), nodes, budget)
    if not (outcome.routes or fallback):
        return Answer("direct", outcome.claim(problem))
    scheduling = partial(make_collision_free, problem, outcome, solve_routing, monitor, fallback)
    return Answer("direct", tiered(scheduling, nodes, budget), routed=(problem, outcome), scheduled=True)


def _problem(inquiry: Inquiry, objective: "Objective", monitor: SearchMonitor) -> "Problem":
    with monitor.budget.paused():
        from tamp_graph.problem.model import Problem

        roadmap = inquiry.version.roadmap
    return Problem.of(roadmap, inquiry.situation, inquiry.mission, objective)


def _route_directly(problem: "Problem", monitor: SearchMonitor) -> Answer:
    with monitor.budget.paused():
        from tamp_graph.solvers.routing.solve import solve_routing
    outcome = tiered(lambda: solve_routing(problem, monitor), problem.site.map.size, monitor.budget)
    return Answer("direct", outcome.claim(problem), routed=(problem, outcome))
