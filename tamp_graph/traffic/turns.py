"""A first schedule: each robot in turn plans around the others, and pushes out those that leave it no way."""

import random
from collections import Counter, deque
from collections.abc import Sequence

from tamp_graph.traffic.board import AT_ONCE, BRISK, ON_TIME, Board

_FAILURES = 3


def take_turns(board: Board, order: Sequence[int], *, soonest: bool) -> set[int]:
    """Give trips to these robots, around those on the board. Returns any that keep pushing each other out."""
    fixed, waiting, failures, rng = set(board.trips), deque(order), Counter[int](), random.Random(0)
    while waiting:
        robot = waiting.popleft()
        if _fit(board, robot, soonest):
            continue
        failures[robot] += 1
        others = [other for other in board.in_the_way(robot, board.alone(robot)) if other not in fixed]
        if failures[robot] == _FAILURES:
            return {robot, *(other for other in others if failures[other])}
        rng.shuffle(others)
        for other in sorted(others, key=lambda other: not _hems_in(board, other, robot)):
            board.take(other)
            waiting.append(other)
            if _fit(board, robot, soonest):
                break
        else:
            return {robot}
    return set()


def _hems_in(board: Board, other: int, robot: int) -> bool:
    """Whether it soon comes over the robot's start, or ends on its way."""
    nodes, own = board.trips[other].nodes, board.alone(robot)
    return own is not None and (own.nodes[0] in nodes[:8] or nodes[-1] in own.nodes)


def _fit(board: Board, robot: int, soonest: bool) -> bool:
    if board.fit(robot, ON_TIME, soonest=soonest):
        return True
    if board.fit(robot, BRISK, soonest=soonest) or board.fit(robot, AT_ONCE, soonest=False):
        board.settle()
        return True
    return False
