"""These engines revise routes that leave no time, charge or room for keeping robots apart."""

from collections.abc import Iterator
from contextlib import contextmanager

from tamp_graph.problem.score import proves
from tamp_graph.runtime.budget import OutOfTime, Stalled
from tamp_graph.traffic.allocation import Allocation
from tamp_graph.traffic.end_choices import route_briefly
from tamp_graph.traffic.incumbent import TrafficSearch
from tamp_graph.traffic.margins import Margins
from tamp_graph.traffic.path_table import PathTable
from tamp_graph.traffic.prioritized import plan_in_order
from tamp_graph.traffic.reinsertion import Reinsertion
from tamp_graph.traffic.token_passing import TokenPassing

_SHARE_FOR_AN_ENGINE = 0.5  # of the time left
_SHARE_FOR_GROWING = 0.85
_SHARE_FOR_ROUTING = 0.3
_ROUNDS_OF_RUIN = 30  # in a row that gain nothing
_REROUTINGS = 4


def grow(search: TrafficSearch) -> None:
    """Schedule the routes job by job, leaving out those that do not fit. It may be ended at any time."""
    routed = search.allocation.itineraries
    idle = [itinerary._replace(activities=[], steps=[]) for itinerary in routed]
    table = PathTable(search.traffic, search.costs_to_go, idle, {}, hasty=True)
    if plan_in_order(table, range(table.count), minimize_time=False):
        return
    passing = TokenPassing(table, routed)
    try:
        with for_a_share(search, _SHARE_FOR_GROWING if search.problem.worth else _SHARE_FOR_AN_ENGINE):
            passing.run()
        passing.settle()
    finally:
        if not passing.lacking:
            search.offer_table(table)
    if search.has_many_moves and all(task.job is not None for task in passing.lacking):
        search.grown = table
    search.traffic.budget.require_time()


def reinsert(search: TrafficSearch, rounds: int = _ROUNDS_OF_RUIN) -> None:
    """Shed jobs until the routes can be scheduled, and put them back wherever they then fit."""
    table = search.grown or search.empty_table(hasty=search.has_many_moves)
    search.grown = None
    reinsertion = Reinsertion(table, search.allocation.itineraries, search.offer_table)
    if reinsertion.shed(search.by_priority(table)):
        reinsertion.recreate()
        with for_a_share(search):
            reinsertion.make_room(search.ideal.forgone, 0 if search.effort == "quick" else rounds)
        required, forgone = reinsertion.shortfall
        if not required and proves(search.ideal.forgone, forgone):
            search.stuck = set()


def reroute(search: TrafficSearch) -> None:
    """Route again with margins on the limits that break, for as long as others then break."""
    assert search.router
    problem = search.problem
    monitor = search.traffic.monitor
    margins = Margins(problem)
    first = search.allocation
    with for_a_share(search):
        for _ in range(_REROUTINGS):
            table = search.empty_table(hasty=search.has_many_moves)
            if not (search.stuck and margins.learn(table, search.by_priority(table))):
                break
            routes = route_briefly(margins.problem, search.router, monitor, _SHARE_FOR_ROUTING).routes
            search.show_afresh()
            if routes:
                search.allocation = Allocation(problem, problem.merged, routes.paths, routes.activities)
                reinsert(search, _ROUNDS_OF_RUIN // _REROUTINGS)
            else:
                margins.unlearn()
    search.allocation = first


def relocate(search: TrafficSearch) -> None:
    """Move the incumbent's jobs to cheaper places, as those that a repair found may be far from the best."""
    table = search.incumbents_table(hasty=search.has_many_moves)
    reinsertion = Reinsertion(table, table.itineraries, search.offer_table)
    with for_a_share(search):
        reinsertion.recreate()
        reinsertion.shorten(_ROUNDS_OF_RUIN)


@contextmanager
def for_a_share(search: TrafficSearch, share: float = _SHARE_FOR_AN_ENGINE) -> Iterator[None]:
    """Leave the block once it has had its share of the time."""
    budget = search.traffic.budget
    try:
        with budget.sparing((1 - share) * budget.left):
            yield
    except Stalled:
        raise
    except OutOfTime:
        budget.require_time()
