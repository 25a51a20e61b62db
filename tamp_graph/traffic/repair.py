"""These engines revise routes that leave no time, charge or room for keeping robots apart."""

from collections.abc import Iterator
from contextlib import contextmanager

from tamp_graph.problem.score import proves
from tamp_graph.runtime.budget import OutOfTime, Stalled
from tamp_graph.traffic.allocation import Allocation
from tamp_graph.traffic.end_choices import route_briefly
from tamp_graph.traffic.incumbent import TrafficSearch
from tamp_graph.traffic.margins import Margins
from tamp_graph.traffic.reinsertion import Reinsertion

_SHARE_FOR_AN_ENGINE = 0.5  # of the time left
_SHARE_FOR_ROUTING = 0.3
_ROUNDS_OF_RUIN = 30  # in a row that gain nothing
_REROUTINGS = 4


def reinsert(search: TrafficSearch, rounds: int = _ROUNDS_OF_RUIN) -> None:
    """Shed jobs until the routes can be scheduled, and put them back wherever they then fit."""
    table = search.empty_table(hasty=search.has_many_moves)
    reinsertion = Reinsertion(table, search.offer_table)
    if reinsertion.shed(search.by_priority(table)):
        reinsertion.recreate()
        with _for_a_share(search):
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
    with _for_a_share(search):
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
    reinsertion = Reinsertion(search.incumbents_table(hasty=search.has_many_moves), search.offer_table)
    with _for_a_share(search):
        reinsertion.recreate()
        reinsertion.shorten(_ROUNDS_OF_RUIN)


@contextmanager
def _for_a_share(search: TrafficSearch) -> Iterator[None]:
    """Leave the block once it has had its share of the time."""
    budget = search.traffic.budget
    try:
        with budget.sparing((1 - _SHARE_FOR_AN_ENGINE) * budget.left):
            yield
    except Stalled:
        raise
    except OutOfTime:
        pass
