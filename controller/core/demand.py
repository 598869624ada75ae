"""What the cars need together and what the site can give them. Plain LLF uses none of it, so it is found on demand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from controller.core.car import Car
from controller.core.site import GRID_LIMIT, POWER, Site
from controller.core.visit import Visit
from policies.api import Need
from policies.deadlines import least_total_kw

# The floor under the policy's rate looks this far ahead. That spreads the catching up, and is its safety margin.
FLOOR_WINDOW_H = 0.25
DEPARTURE_MARGIN_H = 0.25


@dataclass(frozen=True)
class Demand:
    cars: Mapping[str, tuple[Visit, Car]]  # by connector: those that still take energy
    site: Site
    capacity: Sequence[float]  # by limit number
    arrival_reserve: float  # the share of the limit that is left to cars still to come

    @cached_property
    def needs(self) -> dict[str, Need]:
        return {name: _planned_need(visit, car) for name, (visit, car) in self.cars.items()}

    def need_at(self, connector: str) -> Need | None:
        return _planned_need(*self.cars[connector]) if connector in self.cars else None

    @cached_property
    def limit_kw(self) -> float:
        """The most that the chargers can have together."""
        capacity, below = self.capacity, dict.fromkeys(self.site.circuits, 0.0)
        for connector in self.site.connectors.values():
            below[connector.circuit] += connector.max_kw
        total_kw = 0.0
        for circuit, most_kw in below.items():
            phases = [max(0.0, capacity[limit.number]) for limit in circuit.limits if limit.quantity != POWER]
            power = [max(0.0, capacity[limit.number]) for limit in circuit.limits if limit.quantity == POWER]
            circuit_kw = min(most_kw, sum(phases) * self.site.voltage_v / 1000 if phases else math.inf, *power)
            if circuit.parent:
                below[circuit.parent] += circuit_kw
            else:
                total_kw += circuit_kw
        return min(total_kw, capacity[GRID_LIMIT])

    @cached_property
    def least_kw(self) -> float:
        """The lowest total that keeps the deadlines."""
        early = [_planned_need(visit, car, DEPARTURE_MARGIN_H) for visit, car in self.cars.values()]
        return least_total_kw(early, self.limit_kw, FLOOR_WINDOW_H, self.limit_kw * self.arrival_reserve)


def _planned_need(visit: Visit, car: Car, early_h: float = 0.0) -> Need:
    remaining_kwh, hours_left, doubtful_h = visit.likely or (*visit.wanted(), 0.0)
    # A car that cannot wait is planned at the rate that it needs, whether or not it has shown that rate yet.
    needed_kw, most_kw = remaining_kwh / hours_left if hours_left > 0 else math.inf, car.most_kw
    max_kw = most_kw if needed_kw > most_kw else max(car.sure_kw, needed_kw)
    return Need(remaining_kwh, hours_left - early_h, max_kw, (), most_kw, doubtful_h)
