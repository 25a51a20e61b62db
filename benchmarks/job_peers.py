"""PyVRP and VROOM solve Li and Lim's instances here, and return the rows that each vehicle serves.

Both need whole numbers, so all is in thousandths. Driving times are rounded up, which keeps their routes
feasible on unrounded distances. Both minimize distance alone, and setting up is not counted in their time.
"""

import os
from datetime import timedelta

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.job_instances import Customer, PickupAndDelivery

SCALE = 1000


def _matrices(instance: PickupAndDelivery) -> tuple[np.ndarray, np.ndarray]:
    """Give the distances and the driving times."""
    points = [customer.point for customer in instance.customers]
    exact = SCALE * cdist(points, points)
    return np.rint(exact).astype(int), np.ceil(exact).astype(int)


def _times(customer: Customer) -> tuple[int, int, int]:
    """Give a window and a service time."""
    return round(SCALE * customer.early), round(SCALE * customer.late), round(SCALE * customer.service)


def by_pyvrp(instance: PickupAndDelivery, robots: int, seconds: float) -> list[list[int]]:
    """Run PyVRP, which has one thread. Loads are scaled too, as its penalties expect like magnitudes."""
    import pyvrp

    model = pyvrp.Model()
    customers = instance.customers
    places = [model.add_location(*customer.point) for customer in customers]
    distances, durations = _matrices(instance)
    for (here, there), distance in np.ndenumerate(distances):
        model.add_edge(places[here], places[there], int(distance), durations.item(here, there))
    model.add_depot(places[0])
    model.add_vehicle_type(robots, SCALE * instance.capacity, tw_late=_times(customers[0])[1])
    for pick, drop in instance.loads:
        amount = round(SCALE * customers[pick].demand)
        model.add_shipment(
            places[pick], places[drop], *_times(customers[pick]), *_times(customers[drop]), amount
        )
    result = model.solve(pyvrp.stop.MaxRuntime(seconds), collect_stats=False, display=False)
    return [
        [instance.loads[step.idx][step.is_delivery()] for step in route.schedule() if step.is_shipment()]
        for route in result.best.routes()
    ]


def by_vroom(instance: PickupAndDelivery, robots: int, seconds: float) -> list[list[int]]:
    """Run VROOM at its highest level of exploration, on every core. It may finish before its time is up."""
    import vroom

    def step(row: int) -> "vroom.ShipmentStep":
        early, late, service = _times(instance.customers[row])
        return vroom.ShipmentStep(
            row, row, default_service=service, time_windows=[vroom.TimeWindow(early, late)]
        )

    problem = vroom.Input()
    distances, durations = _matrices(instance)
    problem.set_durations_matrix("car", durations)
    problem.set_costs_matrix("car", distances)
    shift = vroom.TimeWindow(*_times(instance.customers[0])[:2])
    for robot in range(robots):
        problem.add_vehicle(vroom.Vehicle(robot, 0, 0, capacity=[instance.capacity], time_window=shift))
    for pick, drop in instance.loads:
        problem.add_shipment(step(pick), step(drop), vroom.Amount([round(instance.customers[pick].demand)]))
    steps = problem.solve(5, os.cpu_count() or 1, timedelta(seconds=seconds)).routes
    served = steps[steps["type"].isin(["pickup", "delivery"])]
    return [route["location_index"].tolist() for _, route in served.groupby("vehicle_id")]
