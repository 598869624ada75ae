"""The elasticity of demand, from the policy's own random experiments alone.

Its other prices follow the traffic. A quiet first day and a dearer, busier second one would show drivers who do not
mind the price, and keep the price too high for weeks.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from policies.arrays import Floats, checked
from policies.demand_curve import DemandCurve, DemandHistory

_PRIOR_PRECISION = 5.0  # the assumed elasticity is good to about 0.45
_MEMORY_H = 24 * 180.0
_LEAST_ELASTICITY, _MOST_ELASTICITY = 0.1, 4.0
_LEAST_SHARE = 0.02  # nearer the price that nobody pays, the straight line says little
_SURE_SHARE = 0.25  # a smaller share is itself too doubtful to earn an experiment more weight
_MOST_DEVIATIONS = 3.0
_KNOWN_H = 0.9  # an hour of the day is known once it has been watched for this long


@dataclass(slots=True)
class Experiments:
    """Fading sums, counted in sales, whose ratio is the elasticity."""

    sums: Floats = field(default_factory=lambda: np.zeros(2))

    def record(self, curve: DemandCurve, best: float, posted: float, usual: float, sold: float) -> None:
        """`usual` is the demand expected at the reference price. It and `sold` count usual sales."""
        markup, change = best / curve.reference_per_kwh - 1, (posted - best) / curve.reference_per_kwh
        share = float(curve.share(np.array(best)))
        if share < _LEAST_SHARE:
            return
        # A surprise that neither chance nor the experiment explains shows a wrong level, and would swamp the sums.
        most = _MOST_DEVIATIONS * math.sqrt(share * usual + 1) + 2 * curve.elasticity * abs(change) * usual
        lost = min(max(share * usual - sold, -most), most)
        # lost x (1 - elasticity x markup) = elasticity x expected x change, which needs no level at the reference.
        self.sums += change / max(share, _SURE_SHARE) ** 2 * np.array([lost, share * usual * change + markup * lost])

    def fade(self, elapsed_h: float) -> None:
        self.sums *= math.exp(-elapsed_h / _MEMORY_H)

    def curve(self, history: DemandHistory, reference_per_kwh: float, assumed_elasticity: float) -> DemandCurve:
        lost, precision = self.sums.tolist()
        precision = _PRIOR_PRECISION + max(0.0, precision)
        fitted = (_PRIOR_PRECISION * assumed_elasticity + lost) / precision
        elasticity = min(max(fitted, _LEAST_ELASTICITY), _MOST_ELASTICITY)
        # Without the spread of its prices, a history keeps the elasticity that it is given.
        sums = history.sums.copy()
        mean_price = sums[1] / np.maximum(sums[0], 1e-9)
        sums[2], sums[4] = mean_price * sums[1], mean_price * sums[3]
        levels = DemandHistory(sums).curve(reference_per_kwh, elasticity).level_kw
        return DemandCurve(reference_per_kwh, elasticity, _PRIOR_PRECISION / precision, levels)

    def saved(self) -> dict[str, Any]:
        return {"sums": self.sums.tolist()}

    @classmethod
    def restored(cls, saved: object) -> Self:
        return cls(checked(saved, "sums", (2,)))


def usual_sale_kwh(history: DemandHistory, hour: int) -> float | None:
    """The size of the sale that a kWh is part of, or None while this hour of the day is new."""
    watched_h, sold_kwh, sold_squared = history.sums[[0, 3, 5]]
    if watched_h[hour % 24 :: 24].sum() < _KNOWN_H or sold_kwh.sum() < 1e-9:
        return None
    return max(float(sold_squared.sum() / sold_kwh.sum()), 1e-9)
