"""Corrects a model of the site by the hours that have been seen."""

import math
from dataclasses import replace

from policies.arrays import Floats
from policies.demand import DemandHistory
from policies.fang.agent import Hour
from policies.fang.market import FULL, Market

MEMORY_DAYS = 150.0
PRIOR_DAYS = 2.0  # what the first model's demand counts for


class Survey:
    def __init__(self, prior: Market, history: DemandHistory | None = None) -> None:
        self.prior = prior
        self.history = (
            DemandHistory(memory_h=MEMORY_DAYS) if history is None else replace(history, memory_h=MEMORY_DAYS)
        )
        self._waiting = 0.0

    def note(self, hour: Hour, believed: Market) -> None:
        """A full site hides how many more came, so there the model's expectation stands in."""
        queue = hour.served
        if hour.after >= FULL:
            coming = float(believed.arrivals[hour.of_day]) * max(0.0, 1 + believed.elasticity * hour.offset)
            queue = _mean_above(hour.served, coming + self._waiting, math.sqrt(coming + 1))
        cars = max(0.0, queue - self._waiting)
        self.history.record_at(hour.of_day, 1.0, 1 + hour.offset, [1.0] * int(cars) + [cars % 1])
        self._waiting = believed.backlog * (queue - hour.served)

    def market(self, cost: Floats) -> Market:
        hours = len(self.prior.arrivals)
        curve, days = self.history.curve(1.0, -self.prior.elasticity), self.history.sums[0, :hours]
        arrivals = (days * curve.level_kw[:hours] + PRIOR_DAYS * self.prior.arrivals) / (days + PRIOR_DAYS)
        return replace(self.prior, arrivals=arrivals, cost=cost, elasticity=-curve.elasticity)


def _mean_above(least: float, mean: float, deviation: float) -> float:
    """Of a normal distribution."""
    z = (least - mean) / deviation
    if z > 5:
        return least + deviation / z
    return mean + deviation * math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(z / math.sqrt(2))
