"""Lin's two price levels for every origin, destination and interval, as a mixed-integer linear programme."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from policies.arrays import Floats, Places
from policies.programme import Programme, Unsolved

LEVELS = (0.8, 0.9, 1.0, 1.1, 1.2)
PAIRS = tuple(product(LEVELS, LEVELS))  # of the level that steers demand, and the one that steers travel time
WANTED_GAP = 0.005


@dataclass(frozen=True)
class Terms:
    """The defaults are the paper's Table 1."""

    price_per_minute: float = 0.3
    upkeep_per_minute: float = 0.007
    demand_elasticity: float = -1.5
    time_elasticity: float = -1.5
    lendable_kw: float = 30 * (0.95 - 0.5)  # what a parked car can hold ready for an hour
    capacity_per_kw_h: float = 0.0032
    regulation_share: float = 0.1
    unserved_cost: float = 2.0
    cars_a_trip: float = 2.0  # that a station holds for each expected departure, since trips come by chance
    as_printed: bool = False  # trips are whole and all served, and the second level is not paid


class Routes(NamedTuple):
    """One entry for each origin, destination and interval with trips, at the reference price."""

    origin: Places
    destination: Places
    interval: Places
    trips: Floats
    minutes: Floats


@dataclass(frozen=True)
class Fleet:
    routes: Routes
    spaces: Floats
    cars: Floats | int  # at each station, or in all, to be placed by the plan
    energy_per_kwh: Floats  # in each interval
    interval_min: float = 60
    terms: Terms = Terms()

    @property
    def parked_per_minute(self) -> Floats:
        terms = self.terms
        return terms.lendable_kw * (terms.capacity_per_kw_h + terms.regulation_share * self.energy_per_kwh) / 60

    @property
    def idle_revenue(self) -> float:
        """If no car ever left."""
        return float(np.sum(self.cars) * self.parked_per_minute.sum() * self.interval_min)

    def outcomes(self, route: Places, levels: Floats) -> tuple[Floats, Floats, Places]:
        """At these pairs of levels: the trips asked for, what each adds, and the interval for which its car is back."""
        terms, routes, (first, second) = self.terms, self.routes, levels.T
        trips = routes.trips[route] * np.maximum(0.0, 1 + terms.demand_elasticity * (first - 1))
        minutes = routes.minutes[route] * np.maximum(0.0, 1 + terms.time_elasticity * (second - 1))
        price = terms.price_per_minute * first * (1.0 if terms.as_printed else second)
        margin = minutes * (price - terms.upkeep_per_minute - self.parked_per_minute[routes.interval[route]])
        back = routes.interval[route] + np.maximum(1, np.ceil(minutes / self.interval_min)).astype(np.intp)
        return np.floor(trips + 0.5 + 1e-9) if terms.as_printed else trips, margin, back


class FleetPlan(NamedTuple):
    levels: Floats  # a pair for each route
    served: Floats
    cars: Floats  # at each station at the start
    profit: float  # before the fixed costs of cars and spaces
    gap: float  # the most, as a share of the profit, by which any plan is better


def plan_fleet(
    fleet: Fleet, time_limit_s: float, pairs: Sequence[tuple[float, float]] = PAIRS, gap: float = WANTED_GAP
) -> FleetPlan:
    routes, terms, stations, intervals = fleet.routes, fleet.terms, len(fleet.spaces), len(fleet.energy_per_kwh)
    if not len(routes.trips):
        raise Unsolved("no trip is expected")
    route, levels = _useful_picks(fleet, pairs)
    trips, margin, back = fleet.outcomes(route, levels)
    programme = Programme()
    programme.variables(-fleet.idle_revenue, 1.0, 1.0)  # so that the gap is a share of the whole profit
    picked = programme.variables(terms.unserved_cost * trips, most=1.0, whole=len(pairs) > 1)
    served = programme.variables(-(margin + terms.unserved_cost) * trips, most=1.0)  # as a share
    programme.put(programme.rows(np.ones(len(routes.trips)), 1.0)[route], picked)
    within = programme.rows(np.zeros(len(route)), 0.0 if terms.as_printed else np.inf)
    programme.put(within, picked)
    programme.put(within, served, -1.0)

    # The cars at each station as each interval begins, and after the last.
    stock = programme.variables(0.0, most=np.tile(fleet.spaces, intervals + 1)).reshape(-1, stations)
    programme.put(programme.rows(fleet.cars, fleet.cars), stock[0])  # one row for all, or one for each station
    flow = programme.rows(np.zeros(intervals * stations), 0.0).reshape(-1, stations)
    enough = programme.rows(np.zeros(intervals * stations)).reshape(-1, stations)
    interval, origin, destination = routes.interval[route], routes.origin[route], routes.destination[route]
    moves = (origin != destination) | (back > interval + 1)  # a short round trip leaves the next stock as it is
    returns = moves & (back <= intervals)
    programme.put(enough, stock[:-1])
    programme.put(enough[interval, origin], served, -terms.cars_a_trip * trips)
    programme.put(flow, stock[:-1])
    programme.put(flow, stock[1:], -1.0)
    programme.put(flow[interval, origin][moves], served[moves], -trips[moves])
    programme.put(flow[back[returns] - 1, destination[returns]], served[returns], trips[returns])

    solution, cost, least_cost = programme.solve_within(time_limit_s, gap)
    chosen = solution[picked] > 0.5
    proven = max(0.0, cost - least_cost) / max(1e-9, abs(cost))
    return FleetPlan(levels[chosen], (solution[served] * trips)[chosen], solution[stock[0]], -cost, proven)


def _useful_picks(fleet: Fleet, pairs: Sequence[tuple[float, float]]) -> tuple[Places, Floats]:
    """Of the pairs that bring a route as many trips and its cars back as soon, only the best paid can be chosen."""
    count = len(fleet.routes.trips)
    route, levels = np.repeat(np.arange(count), len(pairs)), np.tile(np.array(pairs), (count, 1))
    trips, margin, back = fleet.outcomes(route, levels)
    order = np.lexsort((-margin, back, trips, route))
    kinds = np.stack((route, trips, back))[:, order]
    first = order[np.append(True, (np.diff(kinds) != 0).any(axis=0))]
    return route[first], levels[first]
