"""The table of traffic engines decides which of them run on a problem, and in what order.

Those up to the joint search find a schedule, each for what those before it could not. The rest improve it, or
prove it. SIPP and the timed search keep windows and batteries. What any other finds is timed, and dropped
if it breaks one.
"""

import math
import random
from collections.abc import Iterator
from contextlib import contextmanager

from tamp_graph.errors import joined
from tamp_graph.mission.syntax import literals
from tamp_graph.problem.automaton import STAGES
from tamp_graph.problem.engine import Engine
from tamp_graph.problem.itineraries import Itinerary, as_assigned, as_one_task, asked_of, required_part
from tamp_graph.problem.model import Feature
from tamp_graph.problem.score import IMPOSSIBLE, proves
from tamp_graph.runtime.budget import OutOfTime, Stalled
from tamp_graph.traffic import timed_search
from tamp_graph.traffic.adg import ActionDependencyGraph
from tamp_graph.traffic.allocation import Allocation
from tamp_graph.traffic.cost_to_go import TooLarge
from tamp_graph.traffic.end_choices import route_briefly
from tamp_graph.traffic.feasibility import NoSchedule
from tamp_graph.traffic.incumbent import TrafficSearch
from tamp_graph.traffic.joint_search import JointResult, cheapest, guided_search
from tamp_graph.traffic.lns import MapfLns
from tamp_graph.traffic.margins import Margins
from tamp_graph.traffic.path_table import PathTable
from tamp_graph.traffic.pibt import pibt
from tamp_graph.traffic.prioritized import plan_in_order
from tamp_graph.traffic.reinsertion import Reinsertion
from tamp_graph.traffic.target_swapping import swap_targets
from tamp_graph.traffic.timing import keeps_limits
from tamp_graph.traffic.trips import Trips

_STATES_FOR_A_GROUP = 3_000_000
_STATES_FOR_A_QUICK_PROOF = 4000
_STATES_FOR_A_PROOF = 400_000
_LABELS_FOR_A_QUICK_PROOF = 20_000
_LABELS_FOR_A_PROOF = 1_500_000
_ROBOTS_IN_A_PROOF = 10
_TASKS_IN_A_RELAXED_PROOF = 12
_LEAST_ROBOTS_IN_A_CROWD = 8
_HARMLESS_DELAY = 1.05
_SHARE_FOR_LNS = 0.5  # of the time left, once there is a schedule to fall back on
_SHARE_FOR_REPAIR = 0.4  # of the time left, for each engine that revises the routes
_PATIENCE = 5.0  # seconds for another schedule, once there is one
_RESTARTS = 6
_FAILURES_IN_A_RESTART = 20
_ROUNDS_OF_RUIN = 30  # in a row that gain nothing
_REROUTINGS = 4
_FEW_MOVES = 2500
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
    if search.moves <= _FEW_MOVES:
        return True
    allocation = search.allocation
    named = {goal.robot for goal, _ in literals(search.problem.merged)}
    tied = (path for robot, path in enumerate(allocation.paths) if robot in named or allocation.jobs[robot])
    return 2 * sum(map(len, tied)) < search.moves


def _prioritized(search: TrafficSearch, fixed: Trips | None = None) -> None:
    """Plan one robot at a time, around the trips that are `fixed`."""
    timed = search.problem.timed
    hasty = not timed and (search.moves > _MANY_MOVES or search.effort == "quick")
    table = _table_for(search, hasty=hasty, fixed=fixed)
    stuck = plan_in_order(table, _by_priority(search, table), minimize_time=timed, fixed=fixed or ())
    search.stuck = search.stuck and stuck
    if not stuck:
        search.offer(table.trips, table.itineraries)


def _shortest_trips(search: TrafficSearch, rng: random.Random | None = None) -> None:
    """Plan one robot at a time for distance, which is quicker and surer than for time. `rng` orders them."""
    table = _table_for(search, hasty=True)
    order = _by_priority(search, table)
    if rng:
        rng.shuffle(order)
    if not plan_in_order(table, order, minimize_time=False, most_failures=_FAILURES_IN_A_RESTART):
        search.stuck = set()
        search.offer(table.trips, table.itineraries)


def _restarts(search: TrafficSearch) -> None:
    rng = random.Random(0)
    for _ in range(_RESTARTS):
        if search.stuck:
            _shortest_trips(search, rng)


def _table_for(search: TrafficSearch, *, hasty: bool, fixed: Trips | None = None) -> PathTable:
    itineraries = search.allocation.itineraries
    search.costs_to_go.prepare(itineraries)
    return PathTable(search.traffic, search.costs_to_go, itineraries, fixed or {}, hasty=hasty)


def _by_priority(search: TrafficSearch, table: PathTable) -> list[int]:
    """Order the robots without trips by their slack, then those with an end first, then the longest first."""
    allocation = search.allocation

    def priority(robot: int) -> tuple[float, bool, float]:
        has_end = any(wanted for _, wanted in allocation.itineraries[robot].conditions)
        return allocation.slack(robot), not (search.problem.timed or has_end), -allocation.seconds(robot)

    return sorted(set(range(table.count)) - table.trips.keys(), key=priority)


def _pibt(search: TrafficSearch) -> None:
    allocation = search.allocation
    longest = max(map(len, allocation.paths))
    if trips := pibt(search.traffic, search.costs_to_go, allocation.itineraries, longest):
        search.adopt(JointResult(trips, {}, True))


def _reinsertion(search: TrafficSearch, rounds: int = _ROUNDS_OF_RUIN) -> None:
    """Shed jobs until the routes can be scheduled, and put them back wherever they then fit."""
    table = _table_for(search, hasty=search.moves > _FEW_MOVES)
    reinsertion = Reinsertion(table, lambda table: search.offer(table.trips, table.itineraries))
    if reinsertion.shed(_by_priority(search, table)):
        reinsertion.recreate()
        with _for_a_share(search):
            reinsertion.ruin_and_recreate(search.ideal.forgone, 0 if search.effort == "quick" else rounds)
        required, forgone = reinsertion.shortfall
        if not required and proves(search.ideal.forgone, forgone):
            search.stuck = set()


def _rerouting(search: TrafficSearch) -> None:
    """Route again with margins on the limits that break, for as long as others then break."""
    assert search.router
    problem = search.problem
    margins = Margins(problem)
    first = search.allocation
    with _for_a_share(search):
        for _ in range(_REROUTINGS):
            table = _table_for(search, hasty=search.moves > _FEW_MOVES)
            if not margins.learn(table, _by_priority(search, table)):
                break
            if routes := route_briefly(margins.problem, search.router, search.traffic.monitor).routes:
                search.allocation = Allocation(problem, problem.merged, routes.paths, routes.activities)
                _reinsertion(search, _ROUNDS_OF_RUIN // _REROUTINGS)
                if not search.stuck:
                    break
            else:
                margins.unlearn()
    search.allocation = first


@contextmanager
def _for_a_share(search: TrafficSearch) -> Iterator[None]:
    """Leave the block once it has had its share of the time."""
    budget = search.traffic.budget
    try:
        with budget.sparing((1 - _SHARE_FOR_REPAIR) * budget.left):
            yield
    except Stalled:
        raise
    except OutOfTime:
        pass


def _timed_search(search: TrafficSearch, labels: int) -> bool:
    """Search the whole mission for a better schedule, and tell whether one was found."""
    before = search.incumbent.score if search.incumbent else IMPOSSIBLE
    found, best = timed_search.timed_search(search.traffic, search.costs_to_go, before, labels)
    if found.complete:
        if best == IMPOSSIBLE:
            raise NoSchedule(_why_none(search))
        search.prove(best)
    if found.trips:
        search.adopt(found)
        _drop_needless_charges(search, found)
    if search.incumbent and search.is_optimal(search.incumbent.score):
        search.stuck = set()
    return bool(search.incumbent and search.incumbent.score != before)


def _drop_needless_charges(search: TrafficSearch, found: JointResult) -> None:
    """Offer the same trips without each charge in turn, as the timed search makes any that cost nothing."""
    for robot, activities in found.jobs.items():
        for charge in [activity for activity in reversed(activities) if activity.stop.charges]:
            fewer = [each for each in found.jobs[robot] if each is not charge]
            without = found._replace(jobs={**found.jobs, robot: fewer})
            if (
                (schedule := search.adopt(without))
                and search.incumbent
                and search.incumbent.score.proves(schedule.score)
            ):
                found = without


def _why_none(search: TrafficSearch) -> str:
    harms = {"windows": "being late", "battery": "running a battery down"}
    named = (harm for feature, harm in harms.items() if feature in search.problem.features)
    return f"Routes exist, but the robots cannot drive any without {joined(['colliding', *named], 'or')}."


def _quick_timed_search(search: TrafficSearch) -> None:
    _timed_search(search, _LABELS_FOR_A_QUICK_PROOF)


def _timed_proof(search: TrafficSearch) -> None:
    if _timed_search(search, _LABELS_FOR_A_PROOF) and not search.done:
        _lns(search)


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
    everyone = dict(enumerate(search.allocation.itineraries))
    if len(group) < len(everyone):
        found = guided_search(
            traffic, asked_of(formula, group), group, search.costs_to_go, _STATES_FOR_A_GROUP
        )
        if found.complete and not found.trips:
            names = joined((search.problem.robots[robot].name for robot in group), "and")
            raise NoSchedule(f"Routes exist, but {names} cannot get past each other.")
    found = guided_search(traffic, formula, everyone, search.costs_to_go)
    if found.trips:
        return found
    if found.complete:
        raise NoSchedule("Routes exist, but the robots cannot drive any without colliding.")
    raise TooLarge


def _lns(search: TrafficSearch) -> None:
    assert search.incumbent
    score, trips, itineraries = search.incumbent
    hasty = _has_long_timed_trips(search)  # many rough tries gain more than a few exact ones
    table = PathTable(search.traffic, search.costs_to_go, itineraries, trips, hasty=hasty)
    target, bound = (search.ideal.makespan, 0.0) if search.problem.timed else (None, search.bound_for(score))
    MapfLns(table, target, bound, lambda table: search.offer(table.trips, table.itineraries)).run()


def _prove(search: TrafficSearch, states: int) -> None:
    """Search for the cheapest schedule: first for the robots that move, as that may be proof enough."""
    assert search.incumbent
    movers = [robot for robot, trip in sorted(search.incumbent.trips.items()) if len(trip.arcs)]
    everyone = sorted(search.incumbent.trips)
    for robots in [movers, everyone] if 0 < len(movers) < len(everyone) else [everyone]:
        cost = search.incumbent.score.distance
        if proves(search.bound, cost) or len(robots) > _ROBOTS_IN_A_PROOF:
            return
        formula = search.problem.merged if robots is everyone else asked_of(search.problem.merged, robots)
        found = cheapest(search.traffic, formula, robots, cost * (1 - 1e-13), states)
        if not found.complete:
            return
        least = math.fsum(trip.distance for trip in found.trips.values()) if found.trips else cost
        search.bound = max(search.bound, least)
        if found.trips and robots is everyone:
            search.adopt(found)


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
    return search.problem.timed and search.moves > _FEW_MOVES


def _is_a_stuck_crowd(search: TrafficSearch) -> bool:
    return bool(search.stuck) and len(search.problem.robots) >= _LEAST_ROBOTS_IN_A_CROWD


def _has_time_for_lns(search: TrafficSearch) -> bool:
    """Tell whether there is time to put all trips on a table, which cannot be stopped, and then to gain."""
    return search.traffic.budget.left > 2 * _SECONDS_TO_RETIME_A_MOVE * search.moves


ENGINES: tuple[Engine[TrafficSearch], ...] = (
    Engine("target_swapping", _target_swapping, _ANY_ORDER, pays=_may_swap_targets),
    Engine("shortest_trips", _shortest_trips, pays=_has_long_timed_trips),
    Engine("prioritized", _prioritized, pays=lambda s: s.problem.timed or bool(s.stuck), patience=_PATIENCE),
    Engine("pibt", _pibt, _ANY_ORDER, pays=_is_a_stuck_crowd),
    Engine(
        "quick_timed_search",
        _quick_timed_search,
        _ANY_ORDER,
        fits=_fits_timed_search,
        pays=_is_undecided,
    ),
    Engine("reinsertion", _reinsertion, fits=_may_revise, pays=lambda s: bool(s.stuck), patience=_PATIENCE),
    Engine(
        "restarts",
        _restarts,
        pays=lambda s: _is_a_stuck_crowd(s) or s.traffic.has_limits,
        patience=_PATIENCE,
    ),
    Engine(
        "rerouting",
        _rerouting,
        fits=lambda s: s.traffic.has_limits and s.router is not None,
        pays=_is_stuck_and_thorough,
        patience=_PATIENCE,
    ),
    Engine("joint_search", _joint_search, _ANY_ORDER, pays=_is_stuck_and_thorough, patience=_PATIENCE),
    Engine("quick_proof", lambda s: _prove(s, _STATES_FOR_A_QUICK_PROOF), _UNTIMED, fits=_may_prove_untimed),
    Engine("lns", _lns, fits=_has_schedule, pays=_has_time_for_lns, patience=0),
    Engine(
        "proof",
        lambda s: _prove(s, _STATES_FOR_A_PROOF),
        _UNTIMED,
        fits=_may_prove_untimed,
        pays=lambda s: not _has_resources(s) or len(s.problem.tasks) <= _TASKS_IN_A_RELAXED_PROOF,
    ),
    Engine(
        "timed_search",
        _timed_proof,
        _ANY_ORDER,
        fits=_fits_timed_search,
        pays=lambda s: _is_undecided(s) and s.effort != "quick",
        patience=_PATIENCE,
    ),
)
