"""A conflict, as a sentence that a person can act on.

The conflict is minimal, so any fewer of its terms can hold. Each sentence says only what follows from that.
"""

from collections.abc import Iterable

import numpy as np

from tamp_graph.mission.normal import normalise
from tamp_graph.mission.syntax import Formula, Not, Or, Park, Term
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_GENERAL = "These terms cannot all hold, though any fewer can. Drop or loosen one."


def explain(site: Site, situation: Situation, conflict: list[Formula]) -> str:
    wanted: list[list[Term]] = []  # each a choice of terms
    unwanted: list[Term] = []
    for part in map(normalise, conflict):
        choices = part.operands if isinstance(part, Or) else [part]
        terms = [choice for choice in choices if isinstance(choice, Term)]
        if isinstance(part, Park) and len(conflict) == 1:
            return f"Some robot cannot reach {_listed(part.regions, 'or')}."
        if isinstance(part, Not) and isinstance(part.operand, Term):
            unwanted.append(part.operand)
        elif terms and len(terms) == len(choices) and len({term.robot for term in terms}) == 1:
            wanted.append(terms)
        else:
            return (
                "This term can never hold on this site. Drop or loosen it."
                if len(conflict) == 1
                else _GENERAL
            )

    def nodes(terms: list[Term]) -> np.ndarray:
        return np.concatenate([site.regions[term.region].nodes for term in terms])

    places = [_listed((term.region for term in terms), "or") for terms in wanted]
    banned = _listed((term.region for term in unwanted), "or")
    only_avoids = all(term.kind == "visit" for term in unwanted)
    closed = " while the blocked positions are closed" if situation.blocked else ""
    if not wanted and only_avoids:
        (term,) = unwanted
        starts = dict(zip(site.robots, situation.starts))
        robot = term.robot or next(robot for robot in starts if starts[robot] in nodes(unwanted))
        return f"{robot} starts in {banned}, which the mission avoids."
    if not wanted:
        return f"A robot has nowhere to stop: it cannot get clear of {banned}{closed}."
    if len(wanted) == 1 and not unwanted:
        who = f"{wanted[0][0].robot} cannot" if wanted[0][0].robot else "No robot can"
        return f"{who} reach {places[0]}{closed}."
    if len(wanted) == 1:
        if any(term.robot not in (None, wanted[0][0].robot) for term in unwanted):
            return _GENERAL
        rule = "avoids" if only_avoids else "rules out"
        if np.isin(nodes(wanted[0]), nodes(unwanted)).all() and (only_avoids or wanted[0][0].kind == "end"):
            inside = "" if places[0] == banned else f", all inside {banned}"
            return f"The mission needs {places[0]}{inside}, which it also {rule}."
        if only_avoids:
            return f"{places[0]} can only be reached through {banned}, which the mission avoids."
        return _GENERAL
    if unwanted:
        return _GENERAL
    robots = {terms[0].robot for terms in wanted}
    count = len(site.robots) if len(robots) > 1 or None in robots else 1
    if len(wanted) > count and all(term.kind == "end" for terms in wanted for term in terms):
        everywhere = np.sort(np.concatenate([nodes(terms) for terms in wanted]))
        if np.all(everywhere[1:] != everywhere[:-1]):
            fleet = f"{_number(count)} robot{'s' * (count > 1)}"
            return f"There are {_number(len(wanted))} separate places to end in, and {fleet}."
    return f"Each of {_listed(places, 'and')} can be reached, but the robots cannot cover them all{closed}."


def _listed(names: Iterable[str], conjunction: str) -> str:
    *others, last = dict.fromkeys(names) or [""]
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def _number(count: int) -> str:
    return _NUMBERS[count] if count < len(_NUMBERS) else str(count)
