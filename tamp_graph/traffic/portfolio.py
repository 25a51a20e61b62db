"""The table of traffic engines decides which of them run on a problem, and in what order.

Those up to the joint search find a schedule, each for what those before it could not. The rest improve it, or
prove it. SIPP and the timed search keep windows and batteries. What any other finds is timed, and dropped
if it breaks one.
"""

import random
from contextlib import nullcontext

from tamp_graph.errors import joined
from tamp_graph.mission.syntax import literals
from tamp_graph.problem.automaton import STAGES
from tamp_graph.problem.engine import Engine
from tamp_graph.problem.itineraries import (
    Itinerary,
    allowing,
    as_assigned,
    as_one_task,
    asked_of,
    optional_drops,
    required_part,
)
from tamp_graph.problem.model import Feature
from tamp_graph.runtime.budget import OutOfTime, Stalled
from tamp_graph.traffic import timed_search
from tamp_graph.traffic.adg import ActionDependencyGraph
from tamp_graph.traffic.cost_to_go import TooLarge
from tamp_graph.traffic.feasibility import NoSchedule
from tamp_graph.traffic.incumbent import TrafficSearch
from tamp_graph.traffic.joint_search import JointResult, guided_search
from tamp_graph.traffic.lns import MapfLns
from tamp_graph.traffic.pibt import pibt
from tamp_graph.traffic.prioritized import plan_in_order
from tamp_graph.traffic.proofs import prove_cheapest, prove_in_time
from tamp_graph.traffic.repair import for_a_share, grow, reinsert, relocate, reroute
from tamp_graph.traffic.target_swapping import swap_targets
from tamp_graph.traffic.timing import keeps_limits
from tamp_graph.traffic.trips import Trips

_STATES_FOR_A_GROUP = 3_000_000
_STATES_FOR_A_QUICK_PROOF = 4000
_STATES_FOR_A_PROOF = 400_000
_LABELS_FOR_A_QUICK_PROOF = 20_000
_LABELS_FOR_A_PROOF = 1_500_000
_FEW_TASKS = 12
_LEAST_ROBOTS_IN_A_CROWD = 8
_HARMLESS_DELAY = 1.05
_DEAR = 1.02
_SHARE_FOR_LNS = 0.5  # of the time left, once there is a schedule to fall back on
_SHARE_FOR_WHOLE_TRIPS = 0.25
_PATIENCE = 5.0  # seconds for another schedule, once there is one
_RESTARTS = 6
_FAILURES_IN_A_RESTART = 20
_MOVES_IN_A_SMALL_MISSION = 300
_MANY_MOVES = 10_000
_SECONDS_TO_RETIME_A_MOVE = 2e-6

_RESOURCES: frozenset[Feature] = frozenset({"windows", "battery", "worth"})
_UNTIMED: frozenset[Feature] = _RESOURCES | {"choices", "order", "jobs", "loads", "sizes", "skills"}
_ANY_ORDER: frozenset[Feature] = _UNTIMED | {"makespan"}


def _target_swapping(search: TrafficSearch) -> None:
    trips = swap_targets(search.traffic, search.allocation)
    if trips and (schedule := search.adopt(JointResult(trips, {}, True))):
        assert search.incumbent
        unhindered = max(map(search.allocation.seconds, trips))
        prompt = max(trip.finish for trip in schedule.trips.values()) <= _HARMLESS_DELAY * unhindered
        may_be_early = any(stop.earliest > 0 for task in search.problem.tasks for stop in task.stops)
        search.good_enough = prompt and not may_be_early and search.ideal.proves(search.incumbent.score)


def _may_swap_targets(search: TrafficSearch) -> bool:
    """Tell whether there are few moves, or else most robots that move are free to exchange their routes."""
    if not search.has_many_moves:
        return True
    allocation = search.allocation
    named = {goal.robot for goal, _ in literals(search.problem.merged)}
    tied = (path for robot, path in enumerate(allocation.paths) if robot in named or allocation.jobs[robot])
    return 2 * sum(map(len, tied)) < search.moves


def _prioritized(search: TrafficSearch, fixed: Trips | None = None) -> None:
    """Plan one robot at a time, around the trips that are `fixed`."""
    timed = search.problem.timed
    hasty = not timed and (search.moves > _MANY_MOVES or search.effort == "quick")
    table = search.empty_table(hasty=hasty, but_for=fixed)
    stuck = plan_in_order(table, search.by_priority(table), minimize_time=timed, fixed=fixed or ())
    search.stuck = search.stuck and stuck
    if not stuck:
        search.offer_table(table)


def _whole_trips(search: TrafficSearch) -> None:
    """Plan one robot at a time. Most of the time is kept for any trips that token passing has found."""
    with for_a_share(search, _SHARE_FOR_WHOLE_TRIPS) if search.grown else nullcontext():
        _prioritized(search)


def _shortest_trips(search: TrafficSearch, rng: random.Random | None = None) -> None:
    """Plan one robot at a time for distance, which is quicker and surer than for time. `rng` orders them."""
    table = search.empty_table(hasty=True)
    order = search.by_priority(table)
    if rng:
        rng.shuffle(order)
    if not plan_in_order(table, order, minimize_time=False, most_failures=_FAILURES_IN_A_RESTART):
        search.stuck = set()
        search.offer_table(table)


def _restarts(search: TrafficSearch) -> None:
    rng = random.Random(0)
    for _ in range(_RESTARTS):
        if search.stuck:
            _shortest_trips(search, rng)


def _pibt(search: TrafficSearch) -> None:
    allocation = search.allocation
    longest = max(map(len, allocation.paths))
    if trips := pibt(search.traffic, search.costs_to_go, allocation.itineraries, longest):
        search.adopt(JointResult(trips, {}, True))


def _joint_search(search: TrafficSearch) -> None:
    """Search for the stuck robots' ways together. If that takes long, improving a fallback is worth more."""
    budget = search.traffic.budget
    try:
        with budget.sparing(_SHARE_FOR_LNS * budget.left if search.incumbent else 0):
            _grow_group(search)
    except (OutOfTime, TooLarge) as ending:
        if not search.incumbent or isinstance(ending, Stalled):
            raise


def _grow_group(search: TrafficSearch) -> None:
    """Plan the stuck robots as one group and the others around them. The group grows until that works."""
    traffic = search.traffic
    group = set[int]()
    while search.stuck and not (traffic.has_limits and group >= search.stuck):
        group |= search.stuck
        own = {robot: search.allocation.itineraries[robot] for robot in sorted(group)}
        guides = own
        if traffic.has_limits:  # the order of the stops is what keeps those
            if any(len(itinerary.activities) >= STAGES for itinerary in own.values()):
                return
            guides = {robot: as_one_task(itinerary, robot) for robot, itinerary in own.items()}
        found = guided_search(traffic, as_assigned(guides), guides, search.costs_to_go, _STATES_FOR_A_GROUP)
        if not found.trips:
            if not (search.incumbent and _has_resources(search)):
                search.adopt(_search_whole_mission(search, own))
            return
        allocation, trips = search.allocation.adopting(found.trips, found.jobs if guides is own else {})
        if traffic.has_limits:
            trips = ActionDependencyGraph(traffic, trips, allocation.itineraries).timed()
            if not keeps_limits(traffic, trips, allocation.itineraries):
                return
        search.allocation = allocation
        _prioritized(search, trips)


def _search_whole_mission(search: TrafficSearch, group: dict[int, Itinerary]) -> JointResult:
    """Let any robot take any required goal. The group alone is quicker to rule out, so it goes first."""
    traffic = search.traffic
    formula = required_part(search.problem)
    drops = optional_drops(search.problem)
    everyone = dict(enumerate(search.allocation.itineraries))
    if len(group) < len(everyone):
        theirs = allowing(asked_of(formula, group), [task for task in drops if task.robot in group])
        found = guided_search(traffic, theirs, group, search.costs_to_go, _STATES_FOR_A_GROUP)
        if found.complete and not found.trips:
            names = joined((search.problem.robots[robot].name for robot in group), "and")
            raise NoSchedule(f"Routes exist, but {names} cannot get past each other.")
    found = guided_search(traffic, allowing(formula, drops), everyone, search.costs_to_go)
    if found.trips:
        return found
    if found.complete:
        raise NoSchedule("Routes exist, but the robots cannot drive any without colliding.")
    raise TooLarge


def _lns(search: TrafficSearch) -> None:
    assert search.incumbent
    table = search.incumbents_table(hasty=_has_long_timed_trips(search))  # many rough tries gain the most
    if search.problem.timed:
        MapfLns(table, search.ideal.makespan, 0.0, search.offer_table).run()
    else:
        MapfLns(table, None, search.bound_for(search.incumbent.score), search.offer_table).run()


def _timed_search(search: TrafficSearch) -> None:
    """Search at length. What that finds has had no regard to delays that cost nothing, so LNS follows."""
    before = search.incumbent
    prove_in_time(search, _LABELS_FOR_A_PROOF)
    if search.incumbent is not before and not search.done:
        _lns(search)


def _has_schedule(search: TrafficSearch) -> bool:
    return search.incumbent is not None


def _may_prove_untimed(search: TrafficSearch) -> bool:
    """Tell whether a schedule does every job, as the search for the cheapest takes all to be required."""
    return bool(search.incumbent and not (search.incumbent.score.forgone or search.ideal.forgone))


def _has_resources(search: TrafficSearch) -> bool:
    return not search.problem.features.isdisjoint(_RESOURCES)


def _may_revise(search: TrafficSearch) -> bool:
    """Tell whether robots may be stuck for the jobs or charges that they have, and not only for room."""
    return _has_resources(search) or bool(search.problem.halted and "jobs" in search.problem.features)


def _fits_timed_search(search: TrafficSearch) -> bool:
    return _has_resources(search) and timed_search.fits(search.problem)


def _is_undecided(search: TrafficSearch) -> bool:
    return not (search.exhausted or (search.incumbent and search.is_optimal(search.incumbent.score)))


def _is_stuck_and_thorough(search: TrafficSearch) -> bool:
    return bool(search.stuck) and search.effort != "quick"


def _has_long_timed_trips(search: TrafficSearch) -> bool:
    return search.problem.timed and search.has_many_moves


def _has_many_jobs_to_schedule(search: TrafficSearch) -> bool:
    is_large = search.has_many_moves or len(search.problem.tasks) > _FEW_TASKS
    return bool(search.stuck) and is_large and "jobs" in search.problem.features


def _is_a_stuck_crowd(search: TrafficSearch) -> bool:
    return bool(search.stuck) and len(search.problem.robots) >= _LEAST_ROBOTS_IN_A_CROWD


def _other_orders_may_help(search: TrafficSearch) -> bool:
    """Tell whether robots are stuck in a crowd or on short routes, and not among many jobs' windows."""
    if search.traffic.has_limits and search.moves <= _MOVES_IN_A_SMALL_MISSION:
        return True
    return _is_a_stuck_crowd(search) and not search.problem.features >= {"windows", "jobs"}


def _was_repaired_dearly(search: TrafficSearch) -> bool:
    """Tell whether jobs under limits are done at a cost well above that of the plain routes."""
    assert search.incumbent
    if not (search.traffic.has_limits and "jobs" in search.problem.features and _is_undecided(search)):
        return False
    score, ideal = search.incumbent.score, search.ideal
    is_dear = score.distance > _DEAR * ideal.distance or score.makespan > _DEAR * ideal.makespan
    return _has_time_for_lns(search) and (is_dear or not search.has_full_worth(score))


def _has_time_for_lns(search: TrafficSearch) -> bool:
    """Tell whether there is time to put all trips on a table, which cannot be stopped, and then to gain."""
    return search.traffic.budget.left > 2 * _SECONDS_TO_RETIME_A_MOVE * search.moves


ENGINES: tuple[Engine[TrafficSearch], ...] = (
    Engine("target_swapping", _target_swapping, _ANY_ORDER, pays=_may_swap_targets),
    Engine("token_passing", grow, fits=_has_resources, pays=_has_many_jobs_to_schedule),
    Engine("shortest_trips", _shortest_trips, pays=lambda s: _has_long_timed_trips(s) and not s.grown),
    Engine("prioritized", _whole_trips, pays=lambda s: s.problem.timed or bool(s.stuck), patience=_PATIENCE),
    Engine("pibt", _pibt, _ANY_ORDER, pays=_is_a_stuck_crowd),
    Engine(
        "quick_timed_search",
        lambda s: prove_in_time(s, _LABELS_FOR_A_QUICK_PROOF),
        _ANY_ORDER,
        fits=_fits_timed_search,
        pays=_is_undecided,
    ),
    Engine("reinsertion", reinsert, fits=_may_revise, pays=lambda s: bool(s.stuck), patience=_PATIENCE),
    Engine("restarts", _restarts, pays=_other_orders_may_help, patience=_PATIENCE),
    Engine(
        "rerouting",
        reroute,
        fits=lambda s: s.traffic.has_limits and s.router is not None,
        pays=_is_stuck_and_thorough,
        patience=_PATIENCE,
    ),
    Engine("joint_search", _joint_search, _ANY_ORDER, pays=_is_stuck_and_thorough, patience=_PATIENCE),
    Engine(
        "quick_proof",
        lambda s: prove_cheapest(s, _STATES_FOR_A_QUICK_PROOF),
        _UNTIMED,
        fits=_may_prove_untimed,
    ),
    Engine("relocation", relocate, fits=_has_schedule, pays=_was_repaired_dearly, patience=0),
    Engine("lns", _lns, fits=_has_schedule, pays=_has_time_for_lns, patience=0),
    Engine(
        "proof",
        lambda s: prove_cheapest(s, _STATES_FOR_A_PROOF),
        _UNTIMED,
        fits=_may_prove_untimed,
        pays=lambda s: not _has_resources(s) or len(s.problem.tasks) <= _FEW_TASKS,
    ),
    Engine(
        "timed_search",
        _timed_search,
        _ANY_ORDER,
        fits=_fits_timed_search,
        pays=lambda s: _is_undecided(s) and s.effort != "quick",
        patience=_PATIENCE,
    ),
)
