"""The peer that an expert would write: a CP-SAT circuit model on distances worked out beforehand.

It takes missions in the paper's form on one-cell regions, with whole-number costs.
"""

import time
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model
from scipy.sparse.csgraph import dijkstra

from benchmarks.instances import Mission
from tamp_graph import Site
from tamp_graph.paths.shortest import adjacency


class Answer(NamedTuple):
    status: str
    cost: float | None
    seconds: float
    """Building the model and solving it. Roadmap, parsing and cell paths are not counted."""
    distance_seconds: float


def solve(site: Site, mission: Mission, time_limit: float = 60) -> Answer:
    before = time.perf_counter()
    robots = len(site.robots)
    regions = list(dict.fromkeys(region for clause in mission.visits + mission.ends for region in clause))
    nodes = [*site.robots.values(), *(int(site.regions[region].nodes.item()) for region in regions)]
    closed = [site.regions[region].nodes.item() for region in mission.avoids]
    matrix = adjacency(site.map.arcs, site.map.size, ~np.isin(site.map.arcs.heads, closed))
    distances = dijkstra(matrix, indices=nodes)[:, nodes].tolist()

    started = time.perf_counter()
    model = cp_model.CpModel()
    index = {region: robots + i for i, region in enumerate(regions)}
    depot = len(nodes)
    needed = {index[clause[0]] for clause in mission.visits + mission.ends if len(clause) == 1}
    stops = [model.new_bool_var("") for _ in nodes]
    skipped = {i: model.new_bool_var("") for i in index.values() if i not in needed}
    arcs = [(depot, robot, True) for robot in range(robots)]
    arcs += [(i, depot, stop) for i, stop in enumerate(stops)] + [(i, i, skip) for i, skip in skipped.items()]
    moves = [
        (i, j, model.new_bool_var(""))
        for i in range(len(nodes))
        for j in index.values()
        if i != j and distances[i][j] < np.inf
    ]
    # The routes constraint wants its depot to be node 0.
    model.add_multiple_circuit(
        [((i + 1) % (depot + 1), (j + 1) % (depot + 1), on) for i, j, on in arcs + moves]
    )
    for clause in mission.visits:
        model.add_bool_or(
            [~skipped[index[region]] if index[region] in skipped else True for region in clause]
        )
    for clause in mission.ends:
        model.add_bool_or([stops[index[region]] for region in clause])
    model.minimize(
        cp_model.LinearExpr.weighted_sum(
            [on for *_, on in moves], [int(distances[i][j]) for i, j, _ in moves]
        )
    )

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 2  # the circuit's cuts, without which it is far slower
    solver.parameters.max_time_in_seconds = time_limit
    status = solver.status_name(solver.solve(model)).lower()
    cost = round(solver.objective_value) if status in ("optimal", "feasible") else None
    return Answer(status, cost, time.perf_counter() - started, started - before)
