"""Every sentence on why there is no plan makes claims, and brute force confirms each."""

import random
import re
from collections import Counter

import pytest

from tamp_graph import Planner, Site
from tests.generate import random_mission, random_site
from tests.oracle import Oracle, moves_of, text
from tests.sites import grid

NAMES = r"([a-h](?:(?:, | or )[a-h])*)"
ALL = r"([a-h](?:(?:, | or | and )[a-h])*)"
NUMBERS = {"one": 1, "two": 2, "three": 3, "four": 4}


def names(listed):
    return re.findall(r"\b[a-h]\b", listed)


def some(kind, listed, robot=None):
    return ("or", [(kind, name, robot) for name in names(listed)])


class Claims:
    """Each method has a sentence as its pattern, and says whether that sentence is true."""

    def __init__(self, oracle, conflict):
        self.oracle, self.conflict = oracle, conflict

    def can(self, *parts):
        return self.oracle.cost(("and", parts)) is not None

    def implies(self, claim, parts):
        return not self.can(*parts, ("not", claim))

    def patterns(self):
        can, robots = self.can, self.oracle.robots
        wanted = [part for part in self.conflict if part[0] in ("visit", "end", "or")]
        unwanted = [part for part in self.conflict if part not in wanted]

        def needs(robot, place):
            there = ("or", [some("visit", place, robot), some("end", place, robot)])
            return self.implies(there, wanted) and not can(*wanted, *unwanted)

        def only_through(robot, place, banned):
            avoiding = [("avoid", name, robot) for name in names(banned)]
            return can(some("visit", place, robot)) and not can(some("visit", place, robot), *avoiding)

        def trapped(robot, left, banned):
            return any(
                not can(
                    ("not", some("end", left, one)), *(("avoid", name, one) for name in names(banned or ""))
                )
                for one in ([robot] if robot else robots)
            )

        def separate(places):
            return all(
                sum(bool(here & set(names(p))) for p in places) < 2 for here in self.oracle.labels.values()
            )

        def each_but_not_all(robot, kind):
            places = [text(part) for part in wanted]
            places = [" ".join(re.findall(r"\(([a-h])", place)) for place in places]
            kinds = [kind] if kind else {"end" if "end(" in text(part) else "visit" for part in wanted}
            return all(can(some("visit", place, robot)) for place in places) and not any(
                can(*(some(one, place, robot) for place in places)) for one in kinds
            )

        ends = [" ".join(re.findall(r"end\(([a-h])", text(part))) for part in wanted]
        return {
            rf"(?:No robot can|(r\d) cannot) reach {NAMES}": lambda robot, place: (
                not can(some("visit", place, robot))
            ),
            rf"Some robot cannot reach {NAMES}": lambda place: any(
                not can(some("visit", place, r)) for r in robots
            ),
            rf"(r\d) starts in {NAMES}, which (?:the mission avoids|it must avoid)": lambda robot, place: (
                place in self.oracle.labels[self.oracle.starts[robots.index(robot)]]
                and self.implies(("avoid", place, robot), unwanted)
            ),
            rf"(?:A robot|(r\d)) has nowhere to stop: .* clear of {NAMES}(?: .* through {NAMES})?": trapped,
            rf"The mission needs (?:(r\d) in )?{NAMES}, .* also .*": needs,
            rf"(){NAMES} can only be reached through {NAMES}, which the mission avoids,?": only_through,
            rf"(r\d) can only reach {NAMES} through {NAMES}, which .* avoids?,?": only_through,
            rf"(r\d) can end in only one place, and {ALL} are separate": lambda robot, _: (
                separate(ends) and all(robot in text(part) for part in wanted)
            ),
            r"There are (\w+) separate places to end in, and (\w+) robots?": lambda places, fleet: (
                separate(ends) and NUMBERS[places] == len(ends) > NUMBERS[fleet] == len(robots)
            ),
            rf"(r\d) can reach each of {ALL}, but cannot (visit|end).* all": lambda robot, _, kind: (
                each_but_not_all(robot, kind)
            ),
            rf"Each of {ALL} can be reached, but the robots cannot cover them all": lambda _: (
                each_but_not_all(None, None)
            ),
            r"This term cannot hold from where the robots stand\. Drop or loosen it": lambda: (
                len(self.conflict) == 1
            ),
            r"These terms cannot all hold, though any fewer can\. Drop or loosen one": lambda: all(
                can(*(part for part in self.conflict if part is not out)) for out in self.conflict
            ),
        }


def random_parts(rng, spec):
    parts = [part for _ in range(2) for part in random_mission(rng, spec, named=True, park=True)[1]]
    flat = [part for part in parts if part[0] != "and" and (part[0] != "not" or part[1][0] == "end")]
    return [part for part in flat if part[0] != "or" or all(term[0] in ("visit", "end") for term in part[1])]


def test_every_reason_is_true():
    seen = Counter()
    for seed in range(260):
        rng = random.Random(seed)
        spec = random_site(rng, robots=2, regions=4)
        for region in spec["regions"].values():
            region["use"] = ["visit", "end"]
        free = sorted(moves_of(spec).keys() - set(spec["robots"].values()))
        blocked = rng.sample(free, seed % 3 == 0)
        oracle, planner = Oracle(spec, named=True, blocked=blocked), Planner(Site.from_dict(spec))
        for parts in filter(None, (random_parts(rng, spec) for _ in range(20))):
            plan = planner.plan(text(("and", parts)), solver="direct", block=blocked)
            if plan.status != "infeasible":
                continue
            written = {text(part).removeprefix("(").replace("))", ")"): part for part in parts}
            conflict = [written[part] for part in plan.conflict]
            claims, context = Claims(oracle, conflict), (spec, blocked, plan.conflict, plan.reason)
            assert not claims.can(*conflict), context
            sentence = plan.reason.replace(" while the blocked positions are closed", "").removesuffix(".")
            ((pattern, true, found),) = [
                (pattern, true, found)
                for pattern, true in claims.patterns().items()
                if (found := re.fullmatch(pattern, sentence))
            ]
            assert true(*found.groups()), context
            if blocked and "blocked" not in plan.reason:
                assert Oracle(spec, named=True).cost(("and", conflict)) is None, context
            seen[pattern] += 1
    assert seen.keys() == claims.patterns().keys()


@pytest.mark.parametrize(
    ("mission", "reason"),
    [
        ("visit(l, r1) and avoid(h)", "r1 can only reach l through h, which the mission avoids."),
        ("visit(l, r1) and avoid(h, r1)", "r1 can only reach l through h, which it must avoid."),
        ("end(l, r1) and end(d, r1)", "r1 can end in only one place, and l and d are separate."),
        ("visit(l, r1) and avoid(l, r1)", "The mission needs r1 in l, and also rules that out."),
    ],
)
def test_a_named_robot_is_spoken_of_by_name(mission, reason):
    assert Planner(grid("1hld2")).plan(mission).reason == reason
