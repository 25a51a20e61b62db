"""The claims of each sentence about a job are read out of it, and put to brute force."""

import math
import re

from tests.job_oracle import JobOracle, alone, atoms, changed, exceeds, jobs_in, with_options
from tests.oracle import JOBS, Options, options_of

TRUE = ("and", [])
TIME = r"(-?[\d.e-]+) s"
SPAN = r"((?:[\d.e-]+ (?:h|min|s) ?)+?)"
KIND = r"(robot(?: in service)?(?: that .*?)?)"


def seconds_in(span):
    units = {"h": 3600, "min": 60, "s": 1}
    return sum(float(amount) * units[unit] for amount, unit in re.findall(r"([\d.e-]+) (h|min|s)", span))


def robots_in(words):
    return set(re.findall(r"\br\d\b", words or ""))


def skills_in(words):
    return set(re.findall(r"cold|tall|rare", words or ""))


def parts_of(mission):
    """The parts under the outermost `and`."""
    if mission[0] == "and" or (mission[0] == "or" and len(mission[1]) == 1):
        return [part for operand in mission[1] for part in parts_of(operand)]
    return [mission]


def avoids_in(mission, positive=True):
    """The avoids that hold outright."""
    if mission[0] == "not":
        return avoids_in(mission[1], not positive)
    if mission[0] in ("and", "or"):
        is_binding = (mission[0] == "and") == positive or all(part == mission[1][0] for part in mission[1])
        return [avoid for part in mission[1] for avoid in avoids_in(part, positive)] if is_binding else []
    return [("avoid", *mission[1:])] if mission[0] == ("avoid" if positive else "visit") else []


class World:
    """Brute force on a plant, and on the same plant with something changed."""

    def __init__(self, plant):
        self.plant = plant
        self.oracle = plant.oracle

    def variant(self, *, batteries=True, in_the_way=None):
        """`in_the_way` names the only halted robots that others must keep clear of."""

        class Variant(JobOracle):
            def obstructed(self, starts):
                nodes = super().obstructed(starts)
                return nodes if in_the_way is None else nodes & set(map(starts.get, in_the_way))

        spec = self.plant.spec
        situation = self.plant.situation
        if not batteries:
            robots = spec["robots"].items()
            fleet = {name: {key: own[key] for key in own.keys() - {"battery"}} for name, own in robots}
            spec = spec | {"robots": fleet}
            situation = situation | {"charge": {}}
        return Variant(spec, limits=self.oracle.limits, **situation)

    def can(self, *parts, oracle=None):
        return next((oracle or self.oracle).plans(("and", list(parts))), None) is not None


class JobClaims(World):
    """Checks the sentences about one job of a mission."""

    def __init__(self, plant, mission, number):
        super().__init__(plant)
        self.mission = mission
        self.number = number
        self.job = alone(mission, number)
        self.options = options_of(self.job)
        self.untimed = with_options(self.job, number, after=None, by=None, pick_by=None, drop_after=None)
        self.avoids = [avoid for avoid in avoids_in(mission) if self.can(avoid)]
        self.limits = [atom for atom in atoms(mission) if atom[0] == "finish_by"]
        self.vehicles = self.oracle.vehicles
        self.named = {self.job[2]} if self.job[2] else set(self.vehicles)
        self.skilled = {robot for robot in self.named if self.oracle.may_do(robot, self.job)}
        size = self.options.size * (self.job[0] == "carry")
        self.fit = {robot for robot in self.skilled if size <= self.vehicles[robot].capacity}

    def is_possible_alone(self):
        return self.can(self.job, *self.avoids, *self.limits)

    def robots_of(self, kind):
        """The robots that words such as `robot that has the skill cold` mean."""
        return {
            robot
            for robot, vehicle in self.vehicles.items()
            if skills_in(kind) <= set(vehicle.skills)
            and not ("in service" in kind and robot in self.oracle.halted)
            and not (re.search("room|loads", kind) and vehicle.capacity < self.options.size)
        }

    def lone_patterns(self):
        """For each kind of sentence about a job on its own, its pattern and a test of its claims."""
        halted = self.oracle.halted
        return {
            "named robot unskilled": (
                r"(r\d) lacks the skills? (.*)",
                lambda robot, skills: robot == self.job[2] and self.all_lack([robot], skills),
            ),
            "no skill": (
                r"No robot has the skill ([\w ,]*)",
                lambda skills: self.all_lack(self.vehicles, skills),
            ),
            "skills apart": (
                r"No one robot has the skills (.*)",
                lambda skills: skills_in(skills) == set(self.options.needs) and not self.skilled,
            ),
            "named robot halted": (
                r"(r\d) is halted",
                lambda robot: robot == self.job[2] and robot in halted,
            ),
            "all halted": (
                rf"Every {KIND} is halted(?:: (.*))?",
                lambda kind, listed: (
                    self.fit == self.robots_of(kind) <= halted and robots_in(listed) in (set(), self.fit)
                ),
            ),
            "too large": (
                rf"Its size of ([\d.]+) is too large for "
                rf"(?:(r\d), whose|any {KIND}: the largest) `capacity` is (\d+)",
                self.is_too_large,
            ),
            "contradiction": (
                rf"Its own times contradict each other: `(\w+)` is {TIME}, `(\w+)` is {TIME}"
                rf"(?:, and the work between them takes {SPAN})?",
                self.contradicts,
            ),
            "unreachable": (
                rf"(?:(r\d) cannot|No {KIND} can) reach (.*?)"
                r"(?: without passing through (.*?), which .*? avoids?,?)?"
                r"(?: while (.*?), which (?:is|are) halted, stands? in the way)?",
                self.is_unreachable,
            ),
            "out of range": (
                rf"It is out of the battery range of (?:(r\d)|every {KIND})(?: on the ways that are open)?, "
                "even with stops to charge(?:: (.*) starts? under (?:its|their) `reserve`)?",
                self.is_out_of_range,
            ),
            "late": (
                rf"It is due by {TIME}, but it could be done by {TIME} at the soonest, {SPAN} late",
                lambda *claim: self.is_late(self.options.by, self.soonest_done(), *claim),
            ),
            "after finish_by": (
                rf"The mission's `finish_by` is {TIME}, "
                rf"but it could be done by {TIME} at the soonest, {SPAN} late",
                lambda *claim: self.is_late(self.limits[0][1], self.soonest_done(), *claim),
            ),
            "picked late": (
                rf"Its pick is due by {TIME}, but it could be picked by {TIME} at the soonest, {SPAN} late",
                lambda *claim: self.is_late(self.options.pick_by, self.soonest_pick(), *claim),
            ),
            "picked or delivered": (
                rf"It cannot be both picked by {TIME} and delivered",
                lambda _: self.soonest_done() is None and self.can(self.untimed, *self.avoids),
            ),
            "late by a bound": (
                rf"(It is due by|Its pick is due by|The mission's `finish_by` is) {TIME}, "
                rf"but it cannot be \w+ before {TIME}, at least {SPAN} late",
                self.is_bounded,
            ),
        }

    def skipped_patterns(self, plan):
        """The same for the other reasons to leave a job out."""

        def is_not_worth():
            """Both claims follow if no plan is worth more."""
            best = self.oracle.best(self.mission)["distance"]
            return plan.worth > 0 and math.isclose(best.worth, plan.worth)

        return self.lone_patterns() | {
            "with the required": (r"It cannot be done together with (.*)", self.is_ruled_out),
            "not alone": (r"It cannot be done even on its own", lambda: not self.is_possible_alone()),
            "not worth": (r"It was not worth the others: .*", is_not_worth),
            "no way found": (r"No way was found to fit it in .*", lambda: plan.status == "feasible"),
        }

    @staticmethod
    def has_worth(atom):
        return atom[0] in JOBS and bool(options_of(atom).worth)

    def all_lack(self, robots, skills):
        return (
            bool(skills_in(skills))
            and skills_in(skills) <= set(self.options.needs)
            and all(skills_in(skills).isdisjoint(self.vehicles[robot].skills) for robot in robots)
        )

    def is_too_large(self, size, robot, kind, capacity):
        robots = {robot} if robot else self.robots_of(kind)
        largest = max(self.vehicles[robot].capacity for robot in robots)
        return robots == self.skilled and float(size) == self.options.size > largest == int(capacity)

    def contradicts(self, opening, opens, deadline, closes, work):
        regions = self.job[1][-(opening == "drop_after") : 1 if deadline == "pick_by" else None]
        dwell = sum(map(self.oracle.dwell.get, regions))
        return (
            math.isclose(getattr(self.options, opening), float(opens), abs_tol=1e-9)
            and math.isclose(getattr(self.options, deadline), float(closes), abs_tol=1e-9)
            and seconds_in(work or "") in (0, dwell)
            and float(opens) + seconds_in(work or "") > float(closes)
        )

    def is_unreachable(self, robot, kind, stops, through, in_the_way):
        """Nothing but what is named is in the way, and each of those is."""
        avoided = set(re.findall(r"\b[a-d]\b", through or ""))
        standing = robots_in(in_the_way)

        def reaches(regions, robots):
            oracle = self.variant(batteries=False, in_the_way=robots)
            return self.can(
                self.untimed, *(each for each in self.avoids if each[1] in regions), oracle=oracle
            )

        return (
            tuple(re.findall(r"\b[a-d]\b", stops)) == self.job[1]
            and self.is_who(robot, kind)
            and not reaches(avoided, standing)
            and (not avoided or reaches((), standing))
            and all(reaches(avoided, standing - {robot}) for robot in standing)
        )

    def is_who(self, robot, kind):
        return robot == self.job[2] if robot else self.robots_of(kind) == self.fit - self.oracle.halted

    def is_out_of_range(self, robot, kind, flat):
        if any(self.oracle.charges[each] >= self.vehicles[each].reserve for each in robots_in(flat)):
            return False
        mission = self.untimed, *self.avoids
        never_flat = self.variant(batteries=False)
        return self.is_who(robot, kind) and not self.can(*mission) and self.can(*mission, oracle=never_flat)

    def soonest_done(self):
        job = with_options(self.job, self.number, by=None)
        return self.oracle.soonest(("and", [job, *self.avoids]), self.number)

    def soonest_pick(self):
        picks = (("work", self.job[1][:1], robot, 0, Options(after=self.options.after)) for robot in self.fit)
        times = (self.oracle.soonest(("and", [pick, *self.avoids]), 0) for pick in picks)
        return min((time for time in times if time is not None), default=None)

    @staticmethod
    def is_late(deadline, soonest, due, claimed, lateness):
        """The times are rounded down, to a tenth and a hundredth of a second."""
        return (
            math.isclose(float(due), deadline, abs_tol=1e-9)
            and exceeds(soonest, deadline)
            and -1e-6 <= soonest - float(claimed) < 0.1
            and -1e-6 <= soonest - deadline - seconds_in(lateness) < (0.01 if "min" not in lateness else 1)
        )

    def is_bounded(self, opening, due, claimed, lateness):
        soonest = self.soonest_pick() if "pick" in opening else self.soonest_done()
        least = max(float(claimed), float(due) + seconds_in(lateness))
        return not self.is_possible_alone() and (soonest is None or least <= soonest + 1e-6)

    def is_ruled_out(self, others):
        """The job cannot be done with just the kinds of thing that the sentence names."""

        def named(atom):
            if atom[0] in JOBS and atom[3] != self.number:
                is_load = atom[0] == "drop" and "loads" in others
                return atom if (is_load if self.has_worth(atom) else "required jobs" in others) else TRUE
            return TRUE if atom[0] in JOBS else atom

        parts = [part for part in parts_of(self.mission) if jobs_in(part) or "other terms" in others]
        return not self.can(self.job, *self.avoids, *self.limits, *(changed(part, named) for part in parts))


def kind_of(sentence, patterns):
    """Check a sentence, and give the name of the one pattern that it has."""
    ((kind, is_true, found),) = [
        (kind, is_true, found)
        for kind, (pattern, is_true) in patterns.items()
        if (found := re.fullmatch(pattern + r"\.", sentence))
    ] or [(None, None, None)]
    assert kind, f"no pattern for: {sentence}"
    assert is_true(*found.groups()), f"untrue: {sentence}"
    return kind
