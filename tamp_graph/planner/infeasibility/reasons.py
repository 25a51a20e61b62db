"""These functions put a conflict into a sentence that a person can act on.

The conflict is minimal, so any fewer of its terms can hold. Each sentence says only what follows from that.
"""

from collections.abc import Iterable

import numpy as np

from tamp_graph.errors import joined
from tamp_graph.mission.normal import negation_normal_form
from tamp_graph.mission.syntax import And, Chain, Formula, Home, Not, Or, Park, Term, chains
from tamp_graph.planner.infeasibility.circumstances import Circumstances
from tamp_graph.planner.infeasibility.wording import few
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")

Choice = list[Term]
"""Terms about the same robot, or about any, of which one must hold."""


def explain(situation: Situation, conflict: list[Formula], circumstances: Circumstances) -> str:
    """Say why the terms of a minimal conflict cannot hold together."""
    if reason := _Reasons(situation, circumstances).particular(conflict):
        return reason
    if len(conflict) == 1:
        return f"This term cannot hold from where the robots stand{circumstances.clause}. Drop or loosen it."
    loads = _loads_aboard(conflict)
    return (
        f"These terms cannot all hold{circumstances.clause}, though any fewer can.{loads} Drop or loosen one."
    )


def despite(site: Site, avoided: list[Term], circumstances: Circumstances) -> str:
    """Give the words that say what is in the way, to follow those that say what cannot be reached."""
    clause = circumstances.clause
    if not avoided:
        return clause
    return f" without passing {_through(site, avoided)}, which {_avoids(avoided)}{clause and f',{clause}'}"


def _loads_aboard(conflict: list[Formula]) -> str:
    """Point out the loads that robots start with, where another load may need their room."""
    jobs = chains(And(tuple(conflict)))
    loaded = list(dict.fromkeys(job.robot for job in jobs if job.kind == "drop" and job.robot))
    if not (loaded and any(job.kind == "carry" for job in jobs)):
        return ""
    return f" The load of a `drop` takes room on {few(loaded)} from the start, until it is dropped."


class _Reasons:
    """Words the kinds of conflict that have a sentence of their own."""

    def __init__(self, situation: Situation, circumstances: Circumstances) -> None:
        self._site = site = situation.site
        self._starts = dict(zip(site.robots, situation.starts))
        self._halted = situation.halted
        self._circumstances = circumstances
        self._clause = circumstances.clause

    def particular(self, conflict: list[Formula]) -> str | None:
        """Give the sentence for this kind of conflict, or None if it has none."""
        only = conflict[0]
        if len(conflict) == 1 and isinstance(only, Term | Chain) and only.robot in self._halted:
            return f"{only.robot} is halted, so it stays where it is."
        if atoms := [part for part in conflict if isinstance(part, Chain | Home)]:
            return self._undoable(
                atoms[0], [negation_normal_form(part) for part in conflict if part is not atoms[0]]
            )
        wanted: list[Choice] = []
        unwanted: list[Term] = []
        for part in map(negation_normal_form, conflict):
            choices = part.operands if isinstance(part, Or) else [part]
            terms = [choice for choice in choices if isinstance(choice, Term)]
            if isinstance(part, Park) and len(conflict) == 1:
                return f"Some robot cannot reach {joined(part.regions, 'or')}{self._clause}."
            if isinstance(part, Not) and isinstance(part.operand, Term):
                unwanted.append(part.operand)
            elif terms and len(terms) == len(choices) and len({term.robot for term in terms}) == 1:
                wanted.append(terms)
            else:
                return None
        if not wanted:
            return self._trapped(unwanted)
        if len(wanted) == 1:
            return self._out_of_reach(wanted[0], unwanted)
        return None if unwanted else self._too_many(wanted)

    def _undoable(self, atom: Chain | Home, others: list[Formula]) -> str | None:
        negated = [part.operand for part in others if isinstance(part, Not)]
        avoided = [term for term in negated if isinstance(term, Term) and term.kind == "visit"]
        if len(avoided) < len(others) or (isinstance(atom, Chain) and atom.job is not None):
            return None  # a job may fail for other causes, which `lone_jobs` tells apart
        way = despite(self._site, avoided, self._circumstances)
        if isinstance(atom, Home):
            return f"{atom.robot or 'Some robot'} cannot get home{way}."
        who = f"{atom.robot} cannot" if atom.robot else "No robot can"
        return f"{who} reach {' and then '.join(atom.regions)}{way}."

    def _trapped(self, unwanted: list[Term]) -> str | None:
        """Explain a conflict of bans alone. Robots do not interact, so all of them bear on one robot."""
        robot = next((term.robot for term in unwanted if term.robot), None)
        avoided = [term for term in unwanted if term.kind == "visit"]
        if avoided == unwanted:
            inside = (name for name, at in self._starts.items() if at in self._nodes(avoided))
            robot = robot or next(inside, None)
            return robot and f"{robot} starts in {_places(avoided)}, which {_avoids(avoided)}."
        left = _places(term for term in unwanted if term.kind == "end")
        way = f" without passing {_through(self._site, avoided)}" if avoided else ""
        return f"{robot or 'A robot'} has nowhere to stop: it cannot get clear of {left}{way}{self._clause}."

    def _out_of_reach(self, choice: Choice, unwanted: list[Term]) -> str | None:
        robot = choice[0].robot
        place = _places(choice)
        if not unwanted:
            return f"{f'{robot} cannot' if robot else 'No robot can'} reach {place}{self._clause}."
        if any(term.robot not in (None, robot) for term in unwanted):
            return None
        only_avoids = all(term.kind == "visit" for term in unwanted)
        only_ends = all(term.kind == "end" for term in choice)
        if (only_avoids or only_ends) and np.isin(self._nodes(choice), self._nodes(unwanted)).all():
            inside = "" if place == _places(unwanted) else f", all inside {_places(unwanted)}"
            if robot:
                return f"The mission needs {robot} in {place}{inside}, and also rules that out."
            rule = "avoids" if only_avoids else "rules out"
            return f"The mission needs {place}{inside}, which it also {rule}."
        if not only_avoids:
            return None
        reached = f"{robot} can only reach {place}" if robot else f"{place} can only be reached"
        closed = f",{self._clause}" if self._clause else ""
        return f"{reached} {_through(self._site, unwanted)}, which {_avoids(unwanted)}{closed}."

    def _too_many(self, wanted: list[Choice]) -> str | None:
        robots = {choice[0].robot for choice in wanted}
        kinds = {term.kind for choice in wanted for term in choice}
        robot = wanted[0][0].robot if len(robots) == 1 else None
        places = joined(map(_places, wanted), "and")
        everywhere = np.concatenate([np.unique(self._nodes(choice)) for choice in wanted])
        if kinds == {"end"} and len(np.unique(everywhere)) == len(everywhere):
            if robot:
                return f"{robot} can end in only one place, and {places} are separate."
            if len(wanted) > (count := len(self._starts) - len(self._halted)):
                fleet = f"{_number(count)} robot{'s' * (count > 1)}{' in service' * bool(self._halted)}"
                return f"There are {_number(len(wanted))} separate places to end in, and {fleet}."
        if len(robots) > 1 or len(kinds) > 1:
            return None
        if robot:
            verb = "end in" if kinds == {"end"} else "visit"
            return f"{robot} can reach each of {places}, but cannot {verb} them all{self._clause}."
        return f"Each of {places} can be reached, but the robots cannot cover them all{self._clause}."

    def _nodes(self, terms: list[Term]) -> np.ndarray:
        return np.concatenate([self._site.regions[term.region].nodes for term in terms])


def _through(site: Site, avoided: list[Term]) -> str:
    near = f" or within {radius:g} m of" if (radius := site.map.margin) else ""
    return f"through{near} {_places(avoided)}"


def _avoids(avoided: list[Term]) -> str:
    return "it must avoid" if any(term.robot for term in avoided) else "the mission avoids"


def _places(terms: Iterable[Term]) -> str:
    return joined((term.region for term in terms), "or")


def _number(count: int) -> str:
    return _NUMBERS[count] if count < len(_NUMBERS) else str(count)
