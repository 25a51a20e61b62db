"""The checker proves with vector clocks that robots which obey their `waits` never deadlock or touch.

Mattern, "Virtual Time and Global States of Distributed Systems", 1989. Here a wait plays the part of a
message, and a robot's clock holds the step that every other robot is sure to have reached. Before a robot
moves, its clock must show that all who were in the way have left.

Moves are played one at a time, in some order that the waits allow. If that finishes, every order does: a
wait that is over stays over.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Iterator
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np

from tamp_graph.checker.bodies import SEVERAL, Bodies, Step
from tamp_graph.errors import InvalidPlanError, show
from tamp_graph.maps.base import Paths, format_position
from tamp_graph.plan.result import Waits


class Execution(NamedTuple):
    """Holds one order in which the moves can be made.

    An event is a robot's reaching a step. Events are numbered along each path in turn.
    """

    first: dict[str, int]
    """[robot]: the event of its step 0."""
    robots: list[int]
    """[event]: its robot's number."""
    awaited: dict[int, list[int]]
    """[event]: those that must happen before its robot moves on."""
    moves: list[int]
    """The event that each move starts from, in the order of the moves."""

    def name(self, event: int) -> tuple[str, int]:
        """Give an event's robot and step."""
        robot = list(self.first)[self.robots[event]]
        return robot, event - self.first[robot]


def execute(paths: Paths, waits: Waits) -> Execution:
    """Sort all moves topologically by their waits, or raise an InvalidPlanError if those deadlock."""
    lengths = [len(path) for path in paths.values()]
    first = dict(zip(paths, accumulate(lengths, initial=0)))
    robots = np.repeat(np.arange(len(paths)), lengths).tolist()
    execution = Execution(first, robots, _awaited(paths, waits, first), [])
    awaited = execution.awaited
    moves = execution.moves
    at = list(first.values())
    last = [event + length - 1 for event, length in zip(at, lengths)]
    awake = list(range(len(paths)))
    asleep = defaultdict[int, list[int]](list)
    while awake:
        robot = awake.pop()
        event = at[robot]
        while event < last[robot]:
            for other in awaited.get(event, ()):
                if at[robots[other]] < other:
                    asleep[other].append(robot)
                    break
            else:
                moves.append(event)
                event += 1
                if event in asleep:
                    awake += asleep.pop(event)
                continue
            break
        at[robot] = event
    for event, (sleeper, *_) in asleep.items():
        waiter, step = execution.name(at[sleeper])
        late, reached = execution.name(event)
        raise InvalidPlanError(
            f"the waits deadlock: {waiter} waits at its step {step} for {late} to reach its step "
            f"{reached}, and {late} never gets past its step {at[robots[event]] - first[late]}."
        )
    return execution


def _awaited(paths: Paths, waits: Waits, first: dict[str, int]) -> dict[int, list[int]]:
    lengths = {robot: len(path) for robot, path in paths.items()}
    awaited: dict[int, list[int]] = {}
    for robot, own in waits.items():
        for wait in own:
            other = wait.robot
            if other not in lengths or other == robot:
                raise InvalidPlanError(f"{robot} waits for {show(other)}, which is no other robot.")
            if not 0 <= wait.step < lengths[robot] - 1:
                raise InvalidPlanError(f"{robot} waits to leave a step {wait.step}, and never leaves one.")
            if not 0 <= wait.reached < lengths[other]:
                raise InvalidPlanError(
                    f"{robot} waits for {other}'s step {wait.reached}, which is off its path."
                )
            awaited.setdefault(first[robot] + wait.step, []).append(first[other] + wait.reached)
    return awaited


def check_apart(bodies: Bodies, paths: Paths, execution: Execution, halted: Container[str] = ()) -> None:
    """Check that the waits order every two moves that conflict, whatever the robots' speeds.

    Halted robots may stand as near each other as they like.
    """
    names = list(paths)
    robots = execution.robots
    first = list(execution.first.values())
    positions = list(chain.from_iterable(paths.values()))
    users: list[_Claims | _Sweeps] = [_Claims(bodies), *([_Sweeps(bodies, paths)] if bodies.width else [])]
    at_start = np.zeros(len(names), np.min_scalar_type(max(map(len, paths.values()))))
    among_halted = np.array([name in halted for name in names], at_start.dtype)  # as if those had left
    for robot, event in enumerate(first):
        clock = among_halted if names[robot] in halted else at_start
        for kind in users:
            if clash := kind.take(robot, -1, (positions[event], positions[event]), clock):
                raise InvalidPlanError(f"{names[clash[0]]} and {names[robot]} start too close together.")
    for event, clock in _clocks(execution, at_start):
        robot = robots[event]
        move = positions[event], positions[event + 1]
        for kind in users:
            if clash := kind.take(robot, event - first[robot], move, clock):
                name, step = execution.name(event)
                other = names[clash[0]]
                clear = clash[1]
                what = clash[2]
                meeting = f"be in {what} together" if isinstance(what, str) else "touch"
                when = f"before {other} has reached its step {clear}"
                when = when if clear < len(paths[other]) else f"while {other} is at its end"
                raise InvalidPlanError(
                    f"{name} and {other} can {meeting}: nothing keeps {name} from leaving its step {step} "
                    f"for {format_position(move[1])} {when}."
                )


def _clocks(execution: Execution, at_start: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each move with its robot's vector clock. A clock is kept until the last wait that reads it."""
    _, robots, awaited, moves = execution
    first = list(execution.first.values())
    clocks = [at_start] * len(first)
    readers = dict(Counter(chain.from_iterable(awaited.values())))
    clock_at = dict.fromkeys(first, at_start)
    for event in moves:
        robot = robots[event]
        clock = clocks[robot]
        for read in awaited.get(event, ()):
            other = robots[read]
            reached = read - first[other]
            readers[read] -= 1
            theirs = clock_at[read] if readers[read] else clock_at.pop(read)
            if clock.item(other) < reached:  # or else an earlier wait has told it all this
                clock = clocks[robot] = np.maximum(clock, theirs)
                clock[other] = reached
        yield event, clock
        if event + 1 in readers:
            clock_at[event + 1] = clock


_Clash = tuple[int, int, Hashable]
"""The robot in the way, the step by which it is clear, and what both want."""


class _Claims:
    """Tracks the last user of each position, crossing and group, which has waited for the earlier ones."""

    def __init__(self, bodies: Bodies) -> None:
        self._bodies = bodies
        self._has_more = bodies.has_groups or bodies.has_diagonals
        self._last = dict[Hashable, tuple[int, int]]()

    def take(self, robot: int, step: int, move: Step, clock: np.ndarray) -> _Clash | None:
        """Record a move, or return the clash that its clock does not rule out."""
        clash = self._claim(move[1], robot, step + 2, clock)
        if not self._has_more:
            return clash
        for claim in self._bodies.passing_claims(move) if step >= 0 else ():
            clash = self._claim((claim,), robot, step + 1, clock) or clash
        for claim in self._bodies.groups_at(move[1]):
            clash = self._claim((claim,), robot, step + 2, clock) or clash
        return clash

    def _claim(self, claim: Hashable, robot: int, until: int, clock: np.ndarray) -> _Clash | None:
        """Take a position, or else a crossing or group, which comes alone in a tuple."""
        other, clear = self._last.get(claim, (robot, 0))
        self._last[claim] = robot, until
        if other != robot and clock.item(other) < clear:
            return other, clear, claim[0] if isinstance(claim, tuple) else None
        return None


class _Sweeps:
    """Tracks the last body to sweep each step. A position counts as a step that goes nowhere."""

    def __init__(self, bodies: Bodies, paths: Paths) -> None:
        drivers: dict[Step, int] = {}
        for robot, path in enumerate(paths.values()):
            for step in (*pairwise(path), *zip(path, path)):
                drivers[step] = robot if drivers.get(step, robot) == robot else SEVERAL
        self._number = {step: number for number, step in enumerate(drivers)}
        pairs = bodies.overlapping(list(drivers), np.array(list(drivers.values())))
        both_ways = np.concatenate([pairs @ (len(drivers), 1), pairs @ (1, len(drivers))])
        own, self._near = np.divmod(np.sort(both_ways), len(drivers))
        self._first = own.searchsorted(np.arange(len(drivers) + 1)).tolist()
        self._user, self._clear = np.zeros((2, len(drivers)), np.int64)

    def take(self, robot: int, step: int, move: Step, clock: np.ndarray) -> _Clash | None:
        """Record a move, or return the clash that its clock does not rule out."""
        number = self._number[move]
        near = self._near[self._first[number] : self._first[number + 1]]
        if len(near):
            others, clear = self._user[near], self._clear[near]
            for clash in ((others != robot) & (clock[others] < clear)).nonzero()[0]:
                return int(others[clash]), int(clear[clash]), None
        for taken, until in ((number, step + 1), (self._number[move[1], move[1]], step + 2)):
            self._user[taken] = robot
            self._clear[taken] = until
        return None
