"""Peers for loads and for finishing soonest. Each is given whole-number distances.

In a table of distances, point r is robot r's start. A load is the points of its pick-up and its drop.
"""

import time
from typing import NamedTuple

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2
from ortools.sat.python import cp_model
from scipy.sparse.csgraph import dijkstra

from tamp_graph import Site
from tamp_graph.paths.shortest import adjacency

Table = list[list[int]]
Loads = list[tuple[int, int]]


class Soonest(NamedTuple):
    makespan: int
    proved: bool
    seconds: float


def distances(site: Site, regions: list[str]) -> Table:
    """Between the starts and these one-cell regions."""
    nodes = [*site.robots.values(), *(site.regions[region].nodes.item() for region in regions)]
    return dijkstra(adjacency(site.map.arcs, site.map.size), indices=nodes)[:, nodes].astype(int).tolist()


def soonest_by_circuits(table: Table, robots: int, time_limit: float) -> Soonest:
    """CP-SAT, with a circuit a robot. It proves the makespan only, and leaves the distance as it falls."""
    started, model, stations = time.perf_counter(), cp_model.CpModel(), range(robots, len(table))
    makespan = model.new_int_var(0, int(np.sum(np.max(table, axis=0))), "")
    skips = [[model.new_bool_var("") for _ in stations] for _ in range(robots)]
    for robot in range(robots):
        points, idle = [robot, *stations], model.new_bool_var("")
        legs = [
            (i, j, model.new_bool_var("")) for i in range(len(points)) for j in range(len(points)) if i != j
        ]
        model.add_circuit([*legs, *((i, i, skip) for i, skip in enumerate([idle, *skips[robot]]))])
        model.add(sum(table[points[i]][points[j]] * on for i, j, on in legs if j) <= makespan)
        for skip in skips[robot]:
            model.add_implication(idle, skip)
    for skipped in zip(*skips):
        model.add_exactly_one(~skip for skip in skipped)
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, time_limit
    proved = solver.solve(model) == cp_model.OPTIMAL
    return Soonest(round(solver.objective_value), proved, time.perf_counter() - started)


def by_pyvrp(table: Table, robots: int, capacity: int, loads: Loads, seconds: float) -> int:
    """The distance in which the robots carry the loads and go home."""
    import pyvrp

    model = pyvrp.Model()
    places = [model.add_location(0, 0) for _ in table]
    for place, row in zip(places, table):
        for other, distance in zip(places, row):
            model.add_edge(place, other, distance)
    for home in map(model.add_depot, places[:robots]):
        model.add_vehicle_type(capacity=capacity, start_depot=home, end_depot=home)
    for pick, drop in loads:
        model.add_shipment(places[pick], places[drop], amount=1)
    result = model.solve(pyvrp.stop.MaxRuntime(seconds), collect_stats=False, display=False)
    assert result.is_feasible()
    return round(result.cost())


def visits_by_pyvrp(table: Table, robots: int, seconds: float) -> int:
    """The distance in which the robots visit all other points, and stop where they like."""
    import pyvrp

    size = len(table)  # the one further point is where all end, at no cost
    costs = np.pad(np.array(table), (0, 1))
    problem = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in range(size + 1)],
        clients=[pyvrp.Client(point) for point in range(robots, size)],
        depots=[pyvrp.Depot(point) for point in (*range(robots), size)],
        vehicle_types=[pyvrp.VehicleType(start_depot=robot, end_depot=robots) for robot in range(robots)],
        distance_matrices=[costs],
        duration_matrices=[np.zeros_like(costs)],
    )
    result = pyvrp.solve(problem, pyvrp.stop.MaxRuntime(seconds), collect_stats=False, display=False)
    assert result.is_feasible()
    return round(result.cost())


def by_or_tools(table: Table, robots: int, capacity: int, loads: Loads, seconds: float) -> int:
    """The same, by OR-Tools routing with guided local search."""
    points, homes = [*range(robots), *(point for load in loads for point in load)], list(range(robots))
    manager = pywrapcp.RoutingIndexManager(len(points), robots, homes, homes)
    model = pywrapcp.RoutingModel(manager)
    model.SetArcCostEvaluatorOfAllVehicles(
        model.RegisterTransitMatrix([[table[p][q] for q in points] for p in points])
    )
    model.AddVectorDimension([0] * robots + [1, -1] * len(loads), capacity, True, "load")
    model.AddConstantDimension(1, len(points) + 1, True, "stops")
    stops = model.GetDimensionOrDie("stops")
    for node in range(robots, len(points), 2):
        pick, drop = manager.NodeToIndex(node), manager.NodeToIndex(node + 1)
        model.AddPickupAndDelivery(pick, drop)
        model.solver().Add(model.VehicleVar(pick) == model.VehicleVar(drop))
        model.solver().Add(stops.CumulVar(pick) < stops.CumulVar(drop))
    parameters = pywrapcp.DefaultRoutingSearchParameters()
    parameters.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    parameters.time_limit.FromMilliseconds(round(1000 * seconds))
    return model.SolveWithParameters(parameters).ObjectiveValue()
