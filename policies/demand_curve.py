"""How much energy arriving drivers buy, by hour and price, estimated online.

Demand is a level for each hour of a weekday or weekend, times one straight line in the price. The slope comes only
from price differences within the same hour: across hours, high prices and many drivers go together.

SARSA and Fang's learners use this curve. `storage.elasticities` learns how several stations' prices act on each other,
`reservations.arrivals` counts stays whatever the price, and `network.forecast` predicts the coming hour.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

import numpy as np

from policies.arrays import Floats, checked
from policies.hours import USUAL_HOURS, usual_hour

_MEMORY_H = 40.0  # of watching one hour of the day: eight weeks of weekdays
_PRIOR_PRECISION = 2.5  # the assumed elasticity is good to about 0.6
_PRIOR_H = 0.25  # an hour seen for less than this leans on the same hour of the other kind of day
_LEAST_ELASTICITY, _MOST_ELASTICITY = 0.1, 4.0
_LEAST_KW = 0.1  # with no demand at all, every price would be as good as any other


@dataclass(frozen=True, slots=True)
class DemandCurve:
    reference_per_kwh: float
    elasticity: float  # share of demand lost for each share that the price exceeds the reference
    doubt: float  # 1 while the elasticity is only assumed, towards 0 with evidence
    level_kw: Floats  # kWh sold an hour at the reference price

    def share(self, price_per_kwh: Floats) -> Floats:
        """Demand at these prices as a share of that at the reference."""
        return np.maximum(0.0, 1 - self.elasticity * (price_per_kwh / self.reference_per_kwh - 1))

    def cost_that_sells(self, share: float) -> float:
        """The cost per kWh at which the most profitable price sells this share of the demand at the reference."""
        return self.reference_per_kwh * (1 + (1 - 2 * share) / self.elasticity)

    def ahead_kw(self, now: datetime, after_h: Floats) -> Floats:
        """Demand at the reference price, these many hours from now."""
        hours = (now.weekday() * 24 + now.hour + now.minute / 60 + after_h).astype(np.intp)
        return self.level_kw[hours % 24 + 24 * (hours // 24 % 7 >= 5)]


@dataclass(slots=True)
class DemandHistory:
    """Fading sums for each hour: of time, time x price, time x price², kWh, kWh x price and each sale's kWh²."""

    sums: Floats = field(default_factory=lambda: np.zeros((6, USUAL_HOURS)))
    memory_h: float = _MEMORY_H

    def record(self, start: datetime, duration_h: float, price_per_kwh: float, sales_kwh: Sequence[float]) -> None:
        self.record_at(usual_hour(start), duration_h, price_per_kwh, sales_kwh)

    def record_at(self, hour: int, duration_h: float, price_per_kwh: float, sales_kwh: Sequence[float]) -> None:
        sold_kwh = sum(sales_kwh)
        of_hour = self.sums[:, hour]
        of_hour *= np.exp(-duration_h / self.memory_h)
        of_hour += (
            duration_h,
            duration_h * price_per_kwh,
            duration_h * price_per_kwh**2,
            sold_kwh,
            sold_kwh * price_per_kwh,
            sum(kwh**2 for kwh in sales_kwh),
        )

    def curve(self, reference_per_kwh: float, assumed_elasticity: float) -> DemandCurve:
        watched_h, price_h, price_squared_h, sold_kwh, takings, sold_squared = self.sums
        divisor_h = np.maximum(watched_h, 1e-9)
        mean_price = price_h / divisor_h
        markup = mean_price / reference_per_kwh - 1
        spread_h = np.maximum(0.0, price_squared_h - mean_price * price_h) / reference_per_kwh**2
        # Energy comes in lumps, so evidence is counted in sales and not in kWh.
        lump_kwh = max(float(sold_squared.sum()) / max(float(sold_kwh.sum()), 1e-9), 1e-9)
        sales_lost = float((mean_price * sold_kwh - takings).sum()) / reference_per_kwh / lump_kwh

        elasticity = assumed_elasticity
        for _ in range(4):  # the levels and the slope each depend on the other
            at_reference_kwh = sold_kwh / np.maximum(0.1, 1 - elasticity * markup)
            precision = _PRIOR_PRECISION + float((at_reference_kwh / divisor_h) @ spread_h) / lump_kwh
            if abs(precision * elasticity - _PRIOR_PRECISION * assumed_elasticity - sales_lost) < 1e-6:
                break
            # Newton's step: far above the reference, plain substitution swings ever wider.
            growth = np.maximum(0.0, markup) / np.maximum(0.1, 1 - elasticity * markup) * (elasticity * markup < 0.9)
            bend = elasticity * float((growth * at_reference_kwh / divisor_h) @ spread_h) / lump_kwh
            fitted = (_PRIOR_PRECISION * assumed_elasticity + sales_lost + bend * elasticity) / (precision + bend)
            elasticity = min(max(fitted, _LEAST_ELASTICITY), _MOST_ELASTICITY)

        any_day_kw = (at_reference_kwh + np.roll(at_reference_kwh, 24)) / (
            watched_h + np.roll(watched_h, 24) + _PRIOR_H
        )
        level_kw = (at_reference_kwh + _PRIOR_H * any_day_kw) / (watched_h + _PRIOR_H)
        return DemandCurve(reference_per_kwh, elasticity, _PRIOR_PRECISION / precision, np.maximum(level_kw, _LEAST_KW))

    def saved(self) -> dict[str, Any]:
        return {"sums": self.sums.tolist()}

    @classmethod
    def restored(cls, saved: object) -> Self:
        return cls(checked(saved, "sums", (6, USUAL_HOURS), least=0))


def suiting_elasticity(price_per_kwh: float, cost_per_kwh: float) -> float:
    """The elasticity at which this price is the most profitable: until drivers show otherwise, trust the operator."""
    return price_per_kwh / max(price_per_kwh - cost_per_kwh, price_per_kwh / 2)
