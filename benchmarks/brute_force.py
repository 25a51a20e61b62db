"""A long seeded comparison of the planner with brute force, over many small sites."""

import argparse
import math
import multiprocessing
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tamp_graph import Planner, Site
from tests import plants
from tests.generate import random_errands, random_mission, random_site, working_site
from tests.job_oracle import JobOracle
from tests.oracle import Oracle, text

MISSIONS_A_SITE = 200
MISSIONS_A_PLANT = 10


def compare(seed: int, solver: str) -> Counter[str]:
    """Even seeds use the compact construction, and odd ones the paper's."""
    rng, tally = random.Random(seed), Counter[str]()
    spec = random_site(rng, regions=5)
    oracle = Oracle(spec)
    with tempfile.TemporaryDirectory() as store, Planner(Site.from_dict(spec), store) as planner:
        if solver == "graph":
            planner.build("paper" if seed % 2 else "compact")
        for _ in range(MISSIONS_A_SITE):
            mission = random_mission(rng, spec)
            plan = planner.plan(text(mission), solver=solver)
            if fault := oracle.fault(mission, plan):
                print(f"seed {seed}: {text(mission)}: {fault}", flush=True)
            tally["wrong" if fault else plan.status] += 1
    return tally


def compare_jobs(seed: int) -> Counter[str]:
    """Each mission is planned twice, for distance and for time."""
    rng, tally = random.Random(seed), Counter[str]()
    spec = working_site(rng)
    oracle, planner = JobOracle(spec), Planner(Site.from_dict(spec))
    for _ in range(MISSIONS_A_SITE):
        mission = random_errands(rng, spec)
        for objective, best in oracle.best(mission).items():
            plan = planner.plan(text(mission), minimize=objective, solver="direct")
            if fault := oracle.fault(mission, plan, best):
                print(f"seed {seed}, {objective}: {text(mission)}: {fault}", flush=True)
            tally["wrong" if fault else plan.status] += 1
    return tally


def compare_rules(seed: int) -> Counter[str]:
    """Plan missions that mix every rule of jobs, for distance and for time in turn."""
    tally, faults = plants.compare(seed, MISSIONS_A_PLANT)
    for fault in faults:
        print(fault, flush=True)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", "--count", type=int, help="1,000,000, or with --rules 100,000")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--solver", default="graph")
    parser.add_argument("--processes", type=int, help="by default one for each core")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--jobs", action="store_true", help="missions with jobs, order and `home`")
    kind.add_argument(
        "--rules", action="store_true", help="with windows, sizes, skills, poses, batteries, halts and worth"
    )
    options = parser.parse_args()
    if options.rules:
        work = compare_rules
        sites = math.ceil((options.missions or 100_000) / MISSIONS_A_PLANT)
    else:
        work = compare_jobs if options.jobs else partial(compare, solver=options.solver)
        sites = math.ceil((options.missions or 1_000_000) / MISSIONS_A_SITE)
    seeds = range(options.first_seed, options.first_seed + sites)
    with ProcessPoolExecutor(options.processes, multiprocessing.get_context("spawn")) as pool:
        tally = sum(pool.map(work, seeds, chunksize=10), Counter())
    plans = tally["plans"] or tally.total()
    counts = ", ".join(f"{tally[kind]:,} {kind}" for kind in ("optimal", "infeasible", "wrong"))
    print(f"{plans:,} plans on {sites:,} sites: {counts}")
    if options.rules:
        print(f"{tally['feasible'] + tally['unknown']:,} are not proved")
        for binding in plants.BINDING:
            print(f"{tally[binding] / plans:.0%} {binding}")
    sys.exit(1 if tally["wrong"] else 0)


if __name__ == "__main__":
    main()
