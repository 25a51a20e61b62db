"""Compiling the scheduler's kernels, or reading them from disk, off the clock."""

from functools import cache

from tamp_graph.mission.normal import literal
from tamp_graph.runtime.budget import Budget
from tamp_graph.solvers.direct.goals import Goal
from tamp_graph.solvers.direct.warm_up import smallest_problem
from tamp_graph.traffic.board import ON_TIME, Board
from tamp_graph.traffic.drafts import Draft
from tamp_graph.traffic.errands import Errands
from tamp_graph.traffic.joint import cheapest
from tamp_graph.traffic.precedence import Precedence
from tamp_graph.traffic.pushing import push_through
from tamp_graph.traffic.rules import Traffic


@cache
def load_kernels() -> None:
    problem, formula = smallest_problem(), literal(Goal("visit", ("far",)), True)
    traffic = Traffic(problem.roadmap, problem.situation, Budget(3600))
    board = Board(traffic, Errands(traffic), Draft(traffic, formula, [[0, 1]], [[]]).duties, {})
    board.fit(0, ON_TIME, soonest=False)
    board.in_the_way(0, board.alone(0))
    board.settle()
    Precedence(traffic, board.trips).ticks()
    push_through(traffic, Errands(traffic), board.duties, 1)
    cheapest(traffic, formula, [0], 2.0, 10)
