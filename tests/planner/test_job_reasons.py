"""Brute force confirms why jobs are left out, and why missions with jobs have no plan."""

import random
import re
from collections import Counter

import pytest

from tamp_graph import Planner
from tamp_graph.mission.syntax import conjuncts
from tamp_graph.planner import pipeline
from tamp_graph.planner.infeasibility import impossible, skipped, soonest, trials
from tamp_graph.planner.searching import route
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.problem.distance_matrix import DistanceMatrix
from tests.generate import Plant
from tests.job_oracle import alone, changed, jobs_in, with_options
from tests.oracle import JOBS, options_of, text
from tests.planner.job_claims import SPAN, TRUE, JobClaims, World, kind_of, parts_of, robots_in, seconds_in

TOO_RARE = {"picked or delivered"}
OUT_OF_TIME = {"late by a bound", "not alone", "no way found"}


@pytest.fixture(autouse=True)
def ample_time(monkeypatch):
    """No reason depends on the speed of the machine."""
    monkeypatch.setattr(trials, "OVERTIME", 60)
    for module, name in (skipped, "LONE_JOBS"), (skipped, "TRIALS"), (impossible, "ADVICE"):
        monkeypatch.setattr(module, f"_SECONDS_FOR_{name}", 60)


def hard_mission(plant):
    """One of the plant's missions, with more of what makes jobs impossible, and an id for each."""
    rng = plant.rng
    mission = plant.mission()
    for number, job in jobs_in(mission).items():
        options = {"id": f"J{number}"}
        for option in ("by", "pick_by"):
            if (time := getattr(options_of(job), option)) is not None and rng.random() < 0.3:
                options[option] = round(time * rng.choice([0.5, 0.8]), 3)
        if rng.random() < 0.04:
            options["needs"] = rng.choice([("cold", "tall"), ("cold", "tall"), ("rare",)])
        if job[0] == "carry" and rng.random() < 0.05:
            options["size"] = 2.5
        mission = with_options(mission, number, **options)
    robot = rng.choice([None, *plant.spec["robots"]])
    more = [("avoid", rng.choice(list(plant.spec["regions"])), robot)] * (rng.random() < 0.2)
    if "finish_by" not in text(mission) and rng.random() < 0.1:
        more.append(("finish_by", plant.across * rng.choice([0.5, 1, 2])))
    return ("and", parts_of(mission) + more)


def tight_mission(plant):
    """One of the plant's missions, whose jobs are due about as soon as each could be done on its own."""
    mission = plant.mission()
    for number in jobs_in(mission):
        mission = with_options(mission, number, id=f"J{number}", by=None)
        if (time := plant.oracle.soonest(alone(mission, number), number)) is not None:
            mission = with_options(mission, number, by=round(time, 9) + plant.rng.choice([0.001, 1, 3, 20]))
    return ("and", parts_of(mission))


def plans(seeds):
    for seed in seeds:
        plant = Plant(random.Random(seed))
        planner = Planner(plant.site)
        for mission in (draw(plant) for draw in (hard_mission, tight_mission) * 2):
            objective = plant.rng.choice(["distance", "time"])
            plan = planner.plan(text(mission), minimize=objective, solver="direct", **plant.situation)
            print(seed, text(mission), plant.situation, plan.conflict, plan.reason)
            yield plant, mission, plan


def skipped_kinds(plant, mission, plan, *, complete):
    for job in plan.skipped or ():
        claims = JobClaims(plant, mission, job.job)
        kind = kind_of(job.reason, claims.skipped_patterns(plan))
        if complete:
            assert (kind in claims.lone_patterns()) != claims.is_possible_alone()
            assert kind != "not worth" or claims.can(mission, claims.job)
        yield kind


def impossible_kinds(plant, mission, plan):
    listed = {job.job: job.reason for job in plan.impossible or ()}
    for number in jobs_in(mission):
        claims = JobClaims(plant, mission, number)
        assert (number in listed) != claims.is_possible_alone()
        if number in listed:
            assert f"J{number}" in plan.reason
            yield kind_of(listed[number], claims.lone_patterns())


def conflict_kinds(plant, mission, plan):
    world = World(plant)
    parsed = conjuncts(SiteVersion(plant.site).parser.parse(text(mission)))
    written = dict(zip(map(str, parsed), mission[1], strict=True))
    conflict = [written[part] for part in plan.conflict]
    assert not world.can(*conflict)
    assert all(world.can(*(part for part in conflict if part is not out)) for out in conflict)
    assert not any(JobClaims.has_worth(part) and part[0] != "drop" for part in conflict)
    helps = world.can(changed(mission, lambda atom: TRUE if atom[0] in JOBS else atom))
    assert ("--best-effort" in plan.reason) == helps
    yield f"best effort helps: {helps}"
    if re.match(r"J\d is impossible", plan.reason):
        return
    sentence = re.split(r" J\d is impossible| `--best", plan.reason)[0]
    if world.can(delayed(conflict, set(), 0)):
        yield check_clash(world, conflict, sentence)
        return
    assert "eadline" not in sentence
    if "battery" in sentence:
        assert robots_in(sentence) & world.oracle.halted or world.can(
            *conflict, oracle=world.variant(batteries=False)
        )
        yield "batteries"
    else:
        assert not world.can(*conflict, oracle=world.variant(batteries=False))
    if found := re.search(r"while (.*), which \w+ halted, stands? in the way", sentence):
        assert robots_in(found[1]) <= world.oracle.halted
        assert world.can(*conflict, oracle=world.variant(batteries="battery" in sentence, in_the_way=()))
        yield "in the way"
    assert "blocked" not in sentence


def delayed(conflict, kept, delay):
    """A conflict with only these deadlines, each named as a sentence does, and each so much later."""

    def change(atom):
        if atom[0] == "finish_by":
            return ("finish_by", atom[1] + delay) if "`finish_by`" in kept else TRUE
        if atom[0] not in JOBS:
            return atom
        options = options_of(atom)
        return with_options(
            atom,
            atom[3],
            by=options.by + delay if options.id in kept else None,
            pick_by=options.pick_by + delay if f"the pick of {options.id}" in kept else None,
        )

    return changed(("and", conflict), change)


def check_clash(world, conflict, sentence):
    found = re.fullmatch(rf"Th(?:is|ese) deadline.* would have to be {SPAN} later: (.*)\.", sentence)
    delay = seconds_in(found[1])
    kept = set(re.findall(r" s for (`finish_by`|(?:the pick of )?J\d)", found[2]))
    assert world.can(delayed(conflict, kept, delay))
    assert not world.can(delayed(conflict, kept, delay - 1))
    assert all(world.can(delayed(conflict, kept - {one}, 0)) for one in kept)
    return "deadlines clash" if len(kept) > 1 else "one deadline"


def test_every_reason_is_true_and_every_impossible_job_is_named():
    seen = Counter()
    for plant, mission, plan in plans(range(200)):
        seen.update(skipped_kinds(plant, mission, plan, complete=True))
        if plan.status == "infeasible":
            seen.update(impossible_kinds(plant, mission, plan))
            seen.update(conflict_kinds(plant, mission, plan))
        if plan.skipped:
            kinds = JobClaims(plant, mission, plan.skipped[0].job).skipped_patterns(plan).keys()
    of_conflicts = {"batteries", "in the way", "deadlines clash", "one deadline"}
    advice = {"best effort helps: True", "best effort helps: False"}
    assert seen.keys() - TOO_RARE == (kinds | of_conflicts | advice) - TOO_RARE - OUT_OF_TIME


def test_jobs_are_solved_one_by_one_if_there_are_no_distances_for_all(monkeypatch):
    monkeypatch.setattr(soonest.SoonestFinishes, "_data", None)
    seen = Counter()
    for plant, mission, plan in plans(range(2000, 2040)):
        seen.update(skipped_kinds(plant, mission, plan, complete=True))
    assert seen.keys() >= {"late", "after finish_by", "out of range"}


@pytest.mark.parametrize("lacking", ["labels", "is_exhaustive", "complete"])
def test_what_is_not_proved_is_not_claimed(monkeypatch, lacking):
    def unproved(*arguments):
        answer = route(*arguments)
        if not answer.solution.paths:
            return answer
        return answer._replace(solution=answer.solution._replace(status="feasible", worth_bound=None))

    def matrix_lacking_points(*arguments):
        matrix = DistanceMatrix(*arguments)
        setattr(matrix, lacking, False)
        return matrix

    monkeypatch.setattr(pipeline, "route", unproved)
    monkeypatch.setattr(soonest.SoonestFinishes, "_solve", lambda *_: soonest.Soonest(0.0, False))
    if lacking == "labels":
        monkeypatch.setattr(soonest.SoonestFinishes, "_labelled", lambda *_: None)
    else:
        monkeypatch.setattr(soonest, "DistanceMatrix", matrix_lacking_points)
    seen = Counter()
    for plant, mission, plan in plans(range(1000, 1040)):
        seen.update(skipped_kinds(plant, mission, plan, complete=False))
    assert seen["no way found"]
    assert not seen["not worth"]
    assert not seen["out of range"]
    assert bool(seen["late by a bound"]) == (lacking != "complete")
