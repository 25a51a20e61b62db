"""A mission's independent parts: robots that no term ties together are planned apart."""

from dataclasses import replace
from typing import Any

from tamp_graph.mission.normal import normalise
from tamp_graph.mission.syntax import And, Formula, Home, Not, Or, Park, Term, conjuncts, jobs_of, literals
from tamp_graph.site.situation import Situation

_FEW_TERMS = 12  # with these, one search is quicker than several


def independent_parts(
    situation: Situation, mission: Formula, *, timed: bool
) -> list[tuple[Situation, Formula]]:
    """Empty if the mission is best solved whole.

    Under `time` a part need not hurry if another takes longer. That matters to no lone robot with set jobs.
    """
    site = situation.site
    if len(site.robots) == 1 or len(conjuncts(mission)) <= _FEW_TERMS:
        return []
    team = {robot: [robot] for robot in site.robots}
    for_all, own = [], []
    for part in conjuncts(normalise(mission)):
        named: set[Any] = {getattr(atom, "robot", None) for atom, _ in literals(part)}
        if None not in named and not (timed and isinstance(part, Or) and jobs_of(part)):
            first, *others = (team[robot] for robot in sorted(named))
            own.append((first[0], part))
            for other in others:
                joining = [robot for robot in other if robot not in first]
                first += joining
                team |= dict.fromkeys(joining, first)
        elif isinstance(part, Park | Home) or (isinstance(part, Not) and isinstance(part.operand, Term)):
            for_all.append(part)
        else:
            return []
    terms: dict[str, list[Formula]] = {members[0]: [] for members in team.values()}
    if len(terms) == 1 or (timed and len(terms) < len(team)):
        return []
    for robot, part in own:
        terms[team[robot][0]].append(part)
    starts = dict(zip(site.robots, situation.starts))
    parts: list[tuple[Situation, Formula]] = []
    for leader, its_own in terms.items():
        few = replace(site, robots={robot: site.robots[robot] for robot in team[leader]})
        alone = situation._replace(site=few, starts=[starts[robot] for robot in few.robots])
        parts.append((alone, And((*its_own, *for_all))))
    return parts
