"""The planner is compared with brute force on one seeded `Plant`, for the tests and the long benchmark."""

import itertools
import random
from collections import Counter

from tamp_graph import Planner
from tests.generate import Plant
from tests.job_oracle import is_best
from tests.oracle import text

BINDING = "skip a job", "wait", "charge", "have a halted robot"


def compare(seed, missions, *, may_give_up=False):
    """Plan missions for distance and for time in turn. Count the kinds of plan, and describe wrong ones."""
    plant = Plant(random.Random(seed))
    planner = Planner(plant.site)
    tally = Counter()
    faults = []
    for objective in itertools.islice(itertools.cycle(("distance", "time")), missions):
        mission = plant.mission()
        best = plant.oracle.best(mission)[objective]
        try:
            plan = planner.plan(text(mission), minimize=objective, solver="direct", **plant.situation)
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
        else:
            gave_up = may_give_up and plan.status == "unknown"
            fault = None if gave_up else plant.oracle.fault(mission, plan, best)
            tally.update(kinds_of(plan, best, plant))
        if fault:
            faults.append(f"seed {seed}, {objective}: {text(mission)}: {fault}")
    return tally + Counter(plans=missions, wrong=len(faults)), faults


def kinds_of(plan, best, plant):
    stops = [stop for route in plan.robots.values() for stop in route.stops]
    kinds = {
        plan.status: True,
        "have a plan": best,
        "best": best and plan.robots and is_best(plan, best),
        "skip a job": plan.skipped,
        "wait": any(stop.start > stop.arrive for stop in stops),
        "charge": any(stop.action == "charge" for stop in stops),
        "have a halted robot": plant.situation["halt"],
    }
    return [kind for kind, applies in kinds.items() if applies]
