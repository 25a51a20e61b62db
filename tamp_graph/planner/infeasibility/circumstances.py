"""A conflict may rest on more than its terms: on closed places, halted robots and batteries."""

from collections.abc import Iterable
from typing import NamedTuple

from tamp_graph.mission.syntax import Formula
from tamp_graph.planner.infeasibility.quickxplain import minimal_conflict
from tamp_graph.planner.infeasibility.trials import Trials, has_batteries, without_batteries
from tamp_graph.planner.infeasibility.wording import few
from tamp_graph.site.region import Place
from tamp_graph.site.situation import Situation


class Circumstances(NamedTuple):
    """What a sentence must mention for the user to see why it is true."""

    blocked: bool = False
    in_the_way: tuple[str, ...] = ()
    """The halted robots that others would have to pass."""
    halted: tuple[str, ...] = ()
    """Other halted robots that may matter."""
    batteries: bool = False

    @property
    def clause(self) -> str:
        """Give the words that end a sentence, after a space, or none."""
        states = ["the blocked positions are closed"] if self.blocked else []
        if robots := self.in_the_way:
            verbs = "are halted, stand" if len(robots) > 1 else "is halted, stands"
            states.append(f"{few(robots)}, which {verbs} in the way")
        if robots := self.halted:
            states.append(f"{few(robots)} {'are' if len(robots) > 1 else 'is'} halted")
        within = " within battery range" if self.batteries else ""
        return f"{within} while {' and '.join(states)}" if states else within

    @staticmethod
    def of(factors: Iterable["Circumstances"], *, all_needed: bool) -> "Circumstances":
        """Put factors together. A robot is said to be in the way only if they are proved to be all needed."""
        blocked, passed, halted, batteries = zip(Circumstances(), *factors)
        in_the_way = sum(passed, ()) if all_needed else ()
        others = (robot for robots in (*passed, *halted) for robot in robots if robot not in in_the_way)
        return Circumstances(any(blocked), in_the_way, tuple(dict.fromkeys(others)), any(batteries))


def obstructing(situation: Situation) -> dict[str, int]:
    """Give the node of each halted robot that the others must keep clear of."""
    standing = zip(situation.site.robots, situation.starts)
    return {robot: node for robot, node in standing if robot in situation.halted and node in situation.closed}


def blocked_places(situation: Situation) -> frozenset[Place]:
    """Give the places that are closed for another reason than a halted robot."""
    return situation.closed.difference(obstructing(situation).values())


def circumstances_of(conflict: list[Formula], situation: Situation, trials: Trials) -> Circumstances:
    """Find the halted robots and batteries without which a conflict would hold. Closures always count."""
    nodes = obstructing(situation)
    blocked = blocked_places(situation)
    halted = tuple(robot for robot in situation.site.robots if robot in situation.halted)
    factors = [Circumstances(halted=halted)] if halted else []
    factors += [Circumstances(in_the_way=(robot,)) for robot in nodes]
    factors += [Circumstances(batteries=True)] if has_batteries(situation) else []

    def may_hold(some: list[Circumstances]) -> bool:
        given = Circumstances.of(some, all_needed=True)
        eased = situation if given.batteries else without_batteries(situation)
        closed = blocked.union(nodes[robot] for robot in given.in_the_way)
        stopped = frozenset(given.halted + given.in_the_way)
        return trials.may_hold(conflict, eased._replace(closed=closed, halted=stopped))

    needed = minimal_conflict(factors, may_hold, trials.gives_up) if factors and may_hold([]) else []
    return Circumstances.of([Circumstances(blocked=bool(blocked)), *needed], all_needed=not trials.undecided)
