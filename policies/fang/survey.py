"""Corrects a model of the site by the hours that have been seen."""

import math
from dataclasses import replace
from typing import Any, Self

from policies.arrays import Floats
from policies.demand_curve import DemandHistory
from policies.fang.agent import Hour
from policies.fang.market import FULL, Market

MEMORY_DAYS = 150.0
PRIOR_DAYS = 2.0  # what the first model's demand counts for


class Survey:
    def __init__(self, prior: Market, history: DemandHistory | None = None) -> None:
        self._prior = prior
        self._history = replace(history or DemandHistory(), memory_h=MEMORY_DAYS)  # a day shows each hour once
        self._waiting = 0.0

    def note(self, hour: Hour, believed: Market) -> None:
        """A full site hides how many more came, so there the model's expectation stands in."""
        queue = hour.served
        if hour.after >= FULL:
            coming = float(believed.arrivals[hour.of_day]) * max(0.0, 1 + believed.elasticity * hour.offset)
            queue = _mean_above(hour.served, coming + self._waiting, math.sqrt(coming + 1))
        cars = max(0.0, queue - self._waiting)
        self._history.record_at(hour.of_day, 1.0, 1 + hour.offset, [1.0] * int(cars) + [cars % 1])
        self._waiting = believed.backlog * (queue - hour.served)

    def market(self, cost: Floats) -> Market:
        hours = len(self._prior.arrivals)
        curve, days = self._history.curve(1.0, -self._prior.elasticity), self._history.sums[0, :hours]
        arrivals = (days * curve.level_kw[:hours] + PRIOR_DAYS * self._prior.arrivals) / (days + PRIOR_DAYS)
        return replace(self._prior, arrivals=arrivals, cost=cost, elasticity=-curve.elasticity)

    def saved(self) -> dict[str, Any]:
        return {"prior": self._prior.saved(), "demand": self._history.saved()}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        return cls(Market.restored(saved.get("prior")), DemandHistory.restored(saved.get("demand")))


def _mean_above(least: float, mean: float, deviation: float) -> float:
    """Of a normal distribution."""
    z = (least - mean) / deviation
    if z > 5:
        return least + deviation / z
    return mean + deviation * math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(z / math.sqrt(2))
