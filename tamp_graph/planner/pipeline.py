"""The pipeline leads from a mission's text to a checked plan."""

from tamp_graph.checker.certify import certify
from tamp_graph.export.notebook import display
from tamp_graph.plan.result import Origin, Plan
from tamp_graph.planner.looking_up import read_and_look_up
from tamp_graph.planner.request import Request
from tamp_graph.planner.searching import route, schedule
from tamp_graph.planner.site_source import SiteSource
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.runtime.budget import Budget
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.store.state import State

_STALLED = (
    "With no time limit given, a search ends once it stops gaining. To search longer, give one, such as "
    "`--time-limit 60`."
)


def plan_mission(source: SiteSource, version: SiteVersion, text: str, request: Request) -> tuple[Plan, State]:
    """Ask a stored graph, or else search; schedule; check; say why. Also gives the plan's first state."""
    budget = Budget(request.time_limit, limit_given=request.limit_given)
    with SearchMonitor(budget, source.reporter) as monitor:
        inquiry, answer = read_and_look_up(source, version, text, request, monitor.budget)
        if answer is None:
            answer = route(inquiry, request, monitor)
        if request.collision_free and answer.solution.paths:
            answer = schedule(inquiry, answer, request.minimize, monitor)
        plan = certify(
            inquiry.standing.checker, inquiry.mission, answer.solution, answer.solver, request.minimize
        )
        if plan.skipped or not plan.robots:
            with budget.paused():
                from tamp_graph.planner.infeasibility.explaining import say_why
            say_why(plan, inquiry, answer, monitor, collision_free=request.collision_free)
    if budget.stalled and plan.status == "feasible":
        plan.reason = f"{plan.reason} {_STALLED}"
    plan.seconds = monitor.budget.used
    plan.graph = answer.graph.graph.scope.name if answer.graph else None
    plan.start = request.start_of(inquiry.mission, may_have_jobs=not answer.graph)
    plan._remember(Origin(inquiry.situation, inquiry.mission, request.sources(version.site), display))
    return plan, inquiry.standing.state
