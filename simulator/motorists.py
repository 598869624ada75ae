"""How drivers react to the price. This is an assumption: no data set here reveals it."""

import math
from dataclasses import dataclass, replace
from random import Random

from simulator.visits import Visit


@dataclass(frozen=True, slots=True)
class Motorists:
    """Demand falls along a straight line. Above the reference, half the fall is drivers who leave."""

    reference_per_kwh: float  # the price at which the visits were recorded
    elasticity: float = 0.0  # the share of demand lost for each share that the price exceeds the reference
    seed: int = 0

    def respond(self, visit: Visit, price_per_kwh: float, most_kw: float) -> Visit | None:
        """The visit as it goes at this price, or None if the driver leaves."""
        if not self.elasticity or not self.reference_per_kwh:
            return visit
        demand = max(0.0, 1 - self.elasticity * (price_per_kwh / self.reference_per_kwh - 1))
        staying = min(1.0, math.sqrt(demand))
        # Each driver's patience is their own, so that two policies meet the same people.
        if Random(f"{self.seed}/{visit.id}").random() >= staying:
            return None
        scale = demand / staying
        energy_kwh = min(visit.energy_kwh * scale, max(visit.energy_kwh, most_kw * visit.stay_h))
        return replace(visit, energy_kwh=energy_kwh, stated_kwh=visit.stated_kwh and visit.stated_kwh * scale)
