"""Scores a fleet's plan on days of whole trips, drawn at random."""

import heapq

import numpy as np

from policies.arrays import Floats
from policies.network.fleet import Fleet, FleetPlan

MOST_DEMAND = 2.0  # times that at the reference price; every plan thins out the same travellers


def sampled_profits(fleet: Fleet, plan: FleetPlan, seeds: range) -> Floats:
    return np.array([_profit(fleet, plan, np.random.default_rng(seed)) for seed in seeds])


def _profit(fleet: Fleet, plan: FleetPlan, random: np.random.Generator) -> float:
    """A trip is served if its origin has a car and its destination a space that nobody has booked."""
    routes = fleet.routes
    trips, margin, back = fleet.outcomes(np.arange(len(routes.trips)), plan.levels)
    asked = np.repeat(np.arange(len(trips)), random.poisson(MOST_DEMAND * routes.trips))
    times, wills = routes.interval[asked] + random.random(len(asked)), random.random(len(asked))
    cars = np.diff(np.round(np.cumsum(plan.cars)), prepend=0.0)
    free, profit = fleet.spaces - cars, fleet.idle_revenue
    under_way: list[tuple[int, int]] = []
    for time, will, route in sorted(zip(times.tolist(), wills.tolist(), asked.tolist(), strict=True)):
        while under_way and under_way[0][0] <= time:
            cars[heapq.heappop(under_way)[1]] += 1
        origin, destination = routes.origin[route], routes.destination[route]
        if will * MOST_DEMAND * routes.trips[route] >= trips[route]:
            continue
        if cars[origin] < 1 or (free[destination] < 1 and destination != origin):
            profit -= fleet.terms.unserved_cost
            continue
        cars[origin] -= 1
        free[origin] += 1
        free[destination] -= 1
        heapq.heappush(under_way, (back[route], destination))
        profit += margin[route]
    return float(profit)
