"""These tests prove without search that no schedule exists, as the robots have no room."""

from collections import defaultdict

import numpy as np
from scipy.sparse.csgraph import dijkstra

from tamp_graph.errors import joined
from tamp_graph.maps.base import format_position
from tamp_graph.mission.syntax import conjuncts
from tamp_graph.paths.network import Network
from tamp_graph.problem.goals import End, GoalFormula, SignedGoal, Task, forbidden
from tamp_graph.problem.itineraries import may_end
from tamp_graph.traffic.trips import Traffic

_Terms = list[SignedGoal]

_LARGEST_COMPARED = 2000  # nodes of one end


class NoSchedule(Exception):
    """No collision-free schedule exists. The argument is the reason that proves it."""


def lack_of_room(traffic: Traffic, formula: GoalFormula) -> str | None:
    """Say why the robots cannot all fit at their starts or required ends, or return None."""
    shared = _Terms()
    anyones = _Terms()
    own = defaultdict[int, _Terms](list)
    for part in conjuncts(formula):
        if goal := part if isinstance(part, End) else forbidden(part):
            positive = goal is part
            terms = own[goal.robot] if goal.robot is not None else anyones if positive else shared
            terms.append((goal, positive))
    room = may_end(traffic.site, shared)
    names = [robot.name for robot in traffic.problem.robots]
    for place in traffic.problem.closed:
        room[traffic.site.region_at(place).nodes] = False
    if traffic.problem.halted:
        room &= ~traffic.near_halted[traffic.conflicts.of_node]
    ends = {
        robot: np.flatnonzero(room & may_end(traffic.site, terms))
        for robot, terms in own.items()
        if is_tied(terms)
    }
    demands = [(names[robot], nodes) for robot, nodes in ends.items()]
    demands += [("", np.flatnonzero(room & may_end(traffic.site, [term]))) for term in anyones]
    return (
        _starts_too_close(traffic)
        or _cut_off(traffic, formula)
        or _ends_too_close(traffic, demands)
        or _too_many(traffic, np.flatnonzero(room), list(ends.values()))
    )


def is_tied(terms: _Terms) -> bool:
    """Tell whether a robot's terms name the places where it may end, and not just those where it may not."""
    return any(positive != (isinstance(goal, End) and goal.outside) for goal, positive in terms)


def _starts_too_close(traffic: Traffic) -> str | None:
    """Report two robots that start too close together, unless both are halted."""
    fleet = *traffic.problem.robots, *traffic.problem.halted
    names = [robot.name for robot in fleet]
    starts = [robot.node for robot in fleet]
    near = dict[int, int]()
    for robot, start in enumerate(starts):
        vertex = int(traffic.conflicts.of_node[start])
        if (other := near.get(vertex)) is not None:
            pair = f"{names[other]} and {names[robot]}"
            verb = "both start" if start == starts[other] else "start"
            return f"{pair} {verb} {_together(traffic, starts[other], start)}. Move one of them."
        if robot < len(traffic.starts):
            near |= dict.fromkeys(traffic.conflicts.near(vertex).tolist(), robot)
    return None


def halted_in_the_way(traffic: Traffic) -> str:
    """Say that halted robots rule out every route."""
    names = joined((robot.name for robot in traffic.problem.halted), "or")
    return f"Routes exist, but none keeps clear of where {names} is halted."


def _cut_off(traffic: Traffic, formula: GoalFormula) -> str | None:
    """Report a required stop or end that no robot can reach without coming too near a halted one."""
    if not (traffic.problem.halted and traffic.starts):
        return None
    site = traffic.site
    matrix = Network.of(traffic.map, traffic.drivable(frozenset())).matrix
    reached = dijkstra(matrix, indices=traffic.starts, min_only=True) < np.inf
    for part in conjuncts(formula):
        places = [part.nodes(site)] if isinstance(part, End) else []
        if isinstance(part, Task) and not part.worth:
            places = [stop.nodes(site) for stop in part.stops]
        if not all(reached[nodes].any() for nodes in places):
            return halted_in_the_way(traffic)
    return None


def _ends_too_close(traffic: Traffic, demands: list[tuple[str, np.ndarray]]) -> str | None:
    """Report two demands that must conflict. Each is a robot ("" for any) and the nodes where it may end."""
    conflicts = traffic.conflicts
    shadows = defaultdict[int, list[int]](list)  # the demands wholly near a vertex
    small = [(name, nodes) for name, nodes in demands if 0 < len(nodes) <= _LARGEST_COMPARED]
    for number, (name, nodes) in enumerate(small):
        own = conflicts.of_node[nodes].tolist()
        for other in set.intersection(*(set(shadows.get(vertex, ())) for vertex in own)):
            other_name, others = small[other]
            if (name and other_name) or not np.isin(nodes, others).any():
                who = f"{other_name} and {name}" if name and other_name else "Two robots"
                return f"{who} would have to end {_together(traffic, others[0], nodes[0])}."
        shadow = conflicts.near(own[0])
        for vertex in own[:0:-1]:
            shadow = (
                np.intersect1d(shadow, conflicts.near(vertex), assume_unique=True) if len(shadow) else shadow
            )
        for vertex in shadow.tolist():
            shadows[vertex].append(number)
    return None


def _too_many(traffic: Traffic, room: np.ndarray, ends: list[np.ndarray]) -> str | None:
    count = len(traffic.starts)
    width = 2 * traffic.map.radius
    why = f", as each is {width:g} wide and they would be too close together" if width else ""
    if (most := _most_robots(traffic, room, count)) < count:
        return f"There are {count} robots, and room for only {most} where they may end{why}."
    sharing = defaultdict(list)
    for nodes in ends:
        sharing[nodes.tobytes()].append(nodes)
    for nodes, *others in sharing.values():
        if others and 0 < (most := _most_robots(traffic, nodes, 1 + len(others))) <= len(others):
            where = format_position(traffic.map.position(nodes[0]))
            return (
                f"{1 + len(others)} robots must end around {where}, where there is room for only {most}{why}."
            )
    return None


def _most_robots(traffic: Traffic, nodes: np.ndarray, enough: int) -> int:
    """Bound how many robots fit on the nodes, up to `enough`, by a greedy clique cover."""
    conflicts = traffic.conflicts
    if len(nodes) >= enough * np.diff(conflicts.first).max():
        return enough
    left = set(conflicts.of_node[nodes].tolist())
    cliques = 0
    for seed in sorted(left):
        candidates = (
            left.intersection(conflicts.near(seed).tolist()) if seed in left and cliques < enough else set()
        )
        cliques += bool(candidates)
        while candidates:
            left.remove(vertex := min(candidates))
            candidates = candidates.intersection(conflicts.near(vertex).tolist()) - {vertex}
    return cliques


def _together(traffic: Traffic, node: int, other: int) -> str:
    site_map = traffic.map
    here, there = map(format_position, site_map.positions([node, other]))
    if node == other:
        return f"at {here}" if not site_map.radius else f"at {here}, too close together"
    for name, members, _ in site_map.groups:
        if node in members and other in members:
            return f"at {here} and {there}, both in {name}, which holds one robot at a time"
    gap = np.linalg.norm(np.subtract(*site_map.coordinates([node, other])))
    width = 2 * site_map.radius
    return f"too close together: {here} and {there} are {gap:.3g} apart, and a robot is {width:g} wide"
