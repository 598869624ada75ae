"""The problem, and what a plan for it is worth. Energies are per period, in any one unit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.api import Store
from policies.arrays import Floats

NO_STORE = Store(0.0, 0.0, 0.0, 1.0)


class Plan(NamedTuple):
    prices: Floats  # by period and station
    bought: Floats
    stored: Floats  # at each period's end


@dataclass(frozen=True)
class Horizon:
    # In each period the stations sell `most - slopes @ prices`. Slopes are symmetric and positive definite.
    most: Floats
    slopes: Floats
    floor: Floats  # of each station's price
    ceiling: Floats
    station_limits: Floats
    cost: Floats
    renewable: Floats  # less any other load
    purchase_limit: float
    store: Store = NO_STORE
    kept_worth: float = 0.0
    holding: float = 0.0  # a unit and period
    feed_in: float = 0.0
    satisfaction: tuple[float, float] = (0.0, 0.0)  # the first times the sales, less half the second times their square
    evenness: float = 0.0
    usual_purchase: float = 0.0

    def sales(self, prices: Floats) -> Floats:
        return np.asarray(self.most - np.einsum("kij,kj->ki", self.slopes, prices))

    def station_room(self, period: int) -> Floats:
        """Where even the ceiling leaves more demand than a station can serve, that is the least that can be planned."""
        return np.asarray(np.maximum(self.station_limits, self.most[period] - self.slopes[period] @ self.ceiling))

    def satisfied(self, sold: Floats) -> Floats:
        return self.satisfaction[0] * sold - self.satisfaction[1] / 2 * sold**2

    def intake(self, change: Floats) -> Floats:
        """What the store takes from the site for this change of its content."""
        return np.where(change > 0, change / self.store.efficiency, change * self.store.efficiency)

    def profit(self, plan: Plan) -> float:
        sales, intake = self.sales(plan.prices), self.intake(np.diff(plan.stored, prepend=self.store.stored_kwh))
        spilled = plan.bought + self.renewable - sales.sum(axis=1) - intake
        storage = self.holding * plan.stored.sum() + self.store.wear_per_kwh * np.maximum(0, -intake).sum()
        traded = self.feed_in * spilled.sum() - self.cost @ plan.bought
        return float((plan.prices * sales).sum() + traded - storage + self.kept_worth * plan.stored[-1])

    def utility(self, plan: Plan) -> float:
        uneven = self.evenness * ((plan.bought - self.usual_purchase) ** 2).sum()
        return self.profit(plan) + float(self.satisfied(self.sales(plan.prices).sum(axis=1)).sum() - uneven)
