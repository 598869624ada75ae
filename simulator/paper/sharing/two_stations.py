"""Lin's case: two stations for one hour. The paper does not give its trips, so these are made up."""

from itertools import product

import numpy as np

from policies.network.fleet import LEVELS, Fleet, Routes, Terms, plan_fleet

TRIPS, MINUTES, CARS, SPACES = (24, 16), (30, 25), (26, 24), (28, 30)
ENERGY_PER_KWH = 0.04
CAR_PER_MINUTE, SPACE_PER_MINUTE = 0.012, 0.0013
FIXED_COST = 60 * (CAR_PER_MINUTE * sum(CARS) + SPACE_PER_MINUTE * sum(SPACES))


def milp_profit(time_elasticity: float) -> float:
    routes = Routes(
        np.array([0, 1]), np.array([1, 0]), np.array([0, 0]), np.array(TRIPS, float), np.array(MINUTES, float)
    )
    terms = Terms(time_elasticity=time_elasticity, cars_a_trip=1, as_printed=True)
    fleet = Fleet(routes, np.array(SPACES, float), np.array(CARS, float), np.array([ENERGY_PER_KWH]), terms=terms)
    return plan_fleet(fleet, 60, gap=0).profit - FIXED_COST


def enumerated_profits(time_elasticity: float) -> dict[tuple[float, ...], float]:
    """The paper's (20) to (28) for each of the 625 combinations that is feasible. It shares no code with the MILP."""
    profits = {}
    for levels in product(LEVELS, repeat=4):
        trips = [int(TRIPS[k] * (1 - 1.5 * (levels[k] - 1)) + 0.5 + 1e-9) for k in (0, 1)]
        minutes = [MINUTES[k] * (1 + time_elasticity * (levels[2 + k] - 1)) for k in (0, 1)]
        if all(trips[k] <= CARS[k] and CARS[k] - trips[k] + trips[1 - k] <= SPACES[k] for k in (0, 1)):
            driving = sum((0.3 * levels[k] - 0.007) * trips[k] * minutes[k] for k in (0, 1))
            parked_h = sum(CARS[k] - trips[k] * minutes[k] / 60 for k in (0, 1))
            grid = parked_h * 30 * (0.95 - 0.5) * (0.0032 + 0.1 * ENERGY_PER_KWH)
            profits[levels] = driving + grid - FIXED_COST
    return profits
