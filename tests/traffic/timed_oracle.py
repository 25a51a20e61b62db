"""Brute force in time over two robots, on small grids with unit moves and whole seconds."""

import itertools
import math
from typing import NamedTuple

from tests.sites import grid_spec

LAYOUTS = (
    "..... ##.##",
    ".... #.#.",
    "...... #.####",
    "... ...",
    "... .#. ...",
    "#.# ... #.#",
    ".....",
)
WAITING, DONE = -1, -2  # a job that is aboard has its robot's number


class Job(NamedTuple):
    regions: tuple
    options: dict
    robot: str | None = None
    aboard: bool = False

    def __str__(self):
        kind = "drop" if self.aboard else ("work", "carry")[len(self.regions) - 1]
        options = (f"{key}={value}" for key, value in self.options.items())
        return f"{kind}({', '.join([*self.regions, *filter(None, [self.robot]), *options])})"


class Mission(NamedTuple):
    jobs: list
    ends: dict
    finish_by: float = math.inf

    def __str__(self):
        terms = [*map(str, self.jobs), *(f"end({region}, {robot})" for robot, region in self.ends.items())]
        return " and ".join(terms + [f"finish_by({self.finish_by})"] * (self.finish_by < math.inf))


def draw(rng):
    """Make a site's description and a mission on it, with some of every rule."""
    spec = grid_spec(picture := rng.choice(LAYOUTS))
    cells = [[x, y] for y, row in enumerate(picture.split()) for x, mark in enumerate(row) if mark == "."]
    for name in "abc":
        spec["regions"][name] = {
            "cells": rng.sample(cells, rng.choice([1, 1, 2])),
            "dwell": rng.choice([0, 1, 2]),
        }
    spec["regions"]["c"]["charger"] = True
    for name, cell in zip(("r1", "r2"), rng.sample(cells, 2)):
        robot = spec["robots"][name] = {"at": cell, "capacity": rng.choice([1, 2, 2])}
        if rng.random() < 0.5:
            robot["skills"] = ["cold"]
        if rng.random() < 0.35:
            reach = rng.choice([4, 4, 8])
            robot["battery"] = {"range": reach, "charge_time": reach, "reserve": rng.choice([0, 0.25])}
    jobs = [_draw_job(rng) for _ in range(rng.choice([1, 2, 2, 3]))]
    if rng.random() < 0.15:
        jobs[0] = Job((rng.choice("abc"),), {"by": rng.randint(2, 12)} | _worth(rng), "r1", True)
    ends = {
        robot: region for robot, region in zip(spec["robots"], rng.sample("abc", 2)) if rng.random() < 0.3
    }
    return spec, Mission(jobs, ends, rng.randint(6, 16) if rng.random() < 0.2 else math.inf)


def _draw_job(rng):
    regions = tuple(rng.sample("abc", rng.choice([1, 2])))
    options = _worth(rng)
    if rng.random() < 0.4:
        options["after"] = rng.randint(1, 8)
    if rng.random() < 0.6:
        options["by"] = options.get("after", 0) + rng.randint(2, 6) * len(regions)
    if rng.random() < 0.15:
        options["needs"] = "cold"
    if len(regions) == 2 and rng.random() < 0.2:
        options["size"] = rng.choice([0.5, 2])
    return Job(regions, options, rng.choice([None, None, "r1", "r2"]))


def _worth(rng):
    return {"worth": rng.randint(1, 4)} if rng.random() < 0.35 else {}


class TimedOracle:
    """Plays every second of every schedule. In each, a robot stands, works, charges or makes one move.

    A state has each robot's cell, distance since its last charge, seconds still busy and whether it is
    charging, and then how far each job has got.
    """

    def __init__(self, spec, mission):
        self.mission = mission
        self.names = list(spec["robots"])
        self.robots = list(spec["robots"].values())
        self.regions = spec["regions"]
        self.cells = {name: set(map(tuple, region["cells"])) for name, region in self.regions.items()}
        rows = spec["map"]["grid"].split()
        free = {(x, y) for y, row in enumerate(rows) for x, mark in enumerate(row) if mark == "."}
        self.around = {(x, y): free & {(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)} for x, y in free}

    def outcomes(self):
        """Give the worth, makespan and distance of schedules, among which are all that no other beats."""
        jobs = self.mission.jobs
        robots = tuple((tuple(robot["at"]), 0, 0, False) for robot in self.robots)
        start = robots, tuple(self.names.index(job.robot) if job.aboard else WAITING for job in jobs)
        openings = {job.options.get("after", 0) for job in jobs}
        least = {start: 0}
        fresh = dict(least)
        found = set()
        for now in itertools.count():
            if now in openings:  # any state may have been waited in until now
                fresh |= {state: far for state, far in least.items() if not any(r[2] for r in state[0])}
            if now > self.mission.finish_by or not (fresh or now < max(openings)):
                return found
            waiting = list(fresh)
            while waiting:
                state = waiting.pop()
                for begun in self._stops(state, now):
                    if fresh[state] < least.get(begun, math.inf):
                        least[begun] = fresh[begun] = fresh[state]
                        waiting.append(begun)
            following = {}
            for state, distance in fresh.items():
                if self._is_finished(state):
                    worth = sum(job.options.get("worth", 0) for job, at in zip(jobs, state[1]) if at == DONE)
                    found.add((worth, now, distance))
                for later, moves in self._seconds(state):
                    if distance + moves < least.get(later, math.inf):
                        least[later] = following[later] = distance + moves
            fresh = following
        raise AssertionError

    def _is_finished(self, state):
        robots, progress = state
        for job, at in zip(self.mission.jobs, progress):
            if at != DONE and not ("worth" in job.options and (at == WAITING or job.aboard)):
                return False
        ends = self.mission.ends
        return all(
            not busy and (name not in ends or cell in self.cells[ends[name]])
            for name, (cell, _, busy, _) in zip(self.names, robots)
        )

    def _stops(self, state, now):
        """Yield the states in which one robot has just begun a stop."""
        robots, progress = state
        for robot, (cell, spent, busy, _) in enumerate(robots):
            if busy:
                continue
            if spent and cell in self.cells["c"] and not robots[1 - robot][3]:
                yield _with(robots, robot, (cell, 0, spent, True)), progress
            for number, job in enumerate(self.mission.jobs):
                if progress[number] == WAITING and self._may_begin(robot, job, progress, now):
                    region, after = job.regions[0], DONE if len(job.regions) == 1 else robot
                elif progress[number] == robot:
                    region, after = job.regions[-1], DONE
                else:
                    continue
                dwell = self.regions[region]["dwell"]
                if cell in self.cells[region] and now + dwell <= job.options.get("by", math.inf):
                    yield _with(robots, robot, (cell, spent, dwell, False)), _with(progress, number, after)

    def _may_begin(self, robot, job, progress, now):
        own = self.robots[robot]
        aboard = [each for each, at in zip(self.mission.jobs, progress) if at == robot]
        load = sum(each.options.get("size", 1) for each in [*aboard, job])
        return (
            job.robot in (None, self.names[robot])
            and now >= job.options.get("after", 0)
            and ("needs" not in job.options or "skills" in own)
            and (len(job.regions) == 1 or load <= own["capacity"])
        )

    def _seconds(self, state):
        """Yield each state that one second leads to, with the number of moves in it."""
        robots, progress = state
        choices = []
        for own, (cell, spent, busy, charging), other in zip(self.robots, robots, reversed(robots)):
            choices.append([((cell, spent, max(0, busy - 1), charging and busy > 1), 0)])
            battery = own.get("battery")
            if not busy and not (battery and spent + 1 > battery["range"] * (1 - battery["reserve"])):
                choices[-1] += [
                    ((to, spent + bool(battery), 0, False), 1) for to in self.around[cell] - {other[0]}
                ]
        for (one, moves), (other, more) in itertools.product(*choices):
            if one[0] != other[0]:
                yield ((one, other), progress), moves + more


def _with(values, index, value):
    return *values[:index], value, *values[index + 1 :]


def fault(plan, outcomes):
    """Say what is untrue of a plan's status and bounds, or return None."""
    if not outcomes or not plan.robots:
        is_right = plan.status == "unknown" or (not outcomes and not plan.robots)
        return None if is_right else f"it is {plan.status}, with {len(outcomes)} outcomes"
    timed = plan.minimize == "time"
    ranked = [(-worth, makespan * timed, distance) for worth, makespan, distance in outcomes]
    own = -(plan.worth or 0), plan.makespan * timed, plan.cost
    if own < min(ranked) or (plan.status == "optimal" and own != min(ranked)):
        return f"it is {plan.status} at {own}, and the best is {min(ranked)}"
    if (plan.worth_bound or 0) < -min(ranked)[0]:
        return f"its worth bound of {plan.worth_bound} is beaten by {min(ranked)}"
    least = min(score[1 if timed else 2] for score in ranked if score[0] <= own[0])
    return f"its bound of {plan.lower_bound} is beaten by {least}" if plan.lower_bound > least else None
