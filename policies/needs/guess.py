"""The possible outcomes of one visit, and what to make of them as the visit goes on."""

import math
from bisect import bisect_right

import numpy as np

from policies.arrays import Floats

CAUTION_H, CHARGING_SHARE = 1.2, 0.47
SURPRISE_WEIGHT, SURPRISE_H = 0.046, 3.0  # a car may outdo all that are like it
FLOOR_WEIGHT = 1e-3
LONGEST_H, LONGEST_CHARGING_H = 336.0, 24.0  # keep the exponentials finite
PLANNED_CHARGING_QUANTILE, PLANNED_STAY_QUANTILE = 0.5, 0.5
SAFE_STAY_QUANTILE = 0.01


class Guess:
    """`hedged` and `likely` give the energy and the hours still to come, for a car that is still drawing."""

    def __init__(
        self, stays_h: Floats, energies_kwh: Floats, weights: Floats, max_kw: float, is_punctual: bool = False
    ) -> None:
        self._max_kw, self.is_punctual = max_kw, is_punctual
        self._stays = _Spread(stays_h, weights)
        self._charging = _Spread(energies_kwh / max_kw, weights)

    def hedged(self, elapsed_h: float, taken_kwh: float) -> tuple[float, float]:
        """For ranking: exponential means, in which an early departure and a large need count most."""
        stays, charging = self._stays, self._charging
        elapsed_h, done_h = min(elapsed_h, LONGEST_H), min(taken_kwh / self._max_kw, LONGEST_H)
        gone = bisect_right(stays.hours, elapsed_h)
        soon = stays.falling[gone] * math.exp(elapsed_h / CAUTION_H) + FLOOR_WEIGHT
        left_h = -CAUTION_H * math.log(soon / (stays.beyond(gone) + FLOOR_WEIGHT))

        longest_h = min(max(0.0, stays.hours[-1] - elapsed_h), LONGEST_CHARGING_H)
        full, possible = bisect_right(charging.hours, done_h), bisect_right(charging.hours, done_h + longest_h)
        much = (charging.rising[possible] - charging.rising[full]) * math.exp(-done_h / CAUTION_H)
        much += charging.beyond(possible) * math.exp(longest_h / CAUTION_H)
        much += SURPRISE_WEIGHT * math.exp(SURPRISE_H / CAUTION_H) + FLOOR_WEIGHT
        charging_h = CAUTION_H * math.log(much / (charging.beyond(full) + SURPRISE_WEIGHT + FLOOR_WEIGHT))
        return self._max_kw * CHARGING_SHARE * charging_h, left_h

    def likely(self, elapsed_h: float, taken_kwh: float) -> tuple[float, float]:
        """For planning: quantiles of the outcomes that are still possible."""
        charging_h = self._charging.more_h(taken_kwh / self._max_kw, PLANNED_CHARGING_QUANTILE)
        return self._max_kw * charging_h, self._stays.more_h(elapsed_h, PLANNED_STAY_QUANTILE)

    def safe_h(self, elapsed_h: float) -> float:
        """How much longer it is all but sure to stay."""
        return self._stays.more_h(elapsed_h, SAFE_STAY_QUANTILE)


class _Spread:
    """Weighted durations in rising order, with running sums so that each cycle costs only a search."""

    def __init__(self, hours: Floats, weights: Floats) -> None:
        order = np.argsort(hours)
        hours, weights = np.clip(hours[order], 0.0, LONGEST_H), weights[order]
        self.hours: list[float] = hours.tolist()
        self.passed: list[float] = [0.0, *weights.cumsum().tolist()]
        self.rising: list[float] = [0.0, *(weights * np.exp(hours / CAUTION_H)).cumsum().tolist()]
        self.falling: list[float] = [*(weights * np.exp(-hours / CAUTION_H))[::-1].cumsum()[::-1].tolist(), 0.0]

    def beyond(self, index: int) -> float:
        return self.passed[-1] - self.passed[index]

    def more_h(self, reached_h: float, share: float) -> float:
        first = bisect_right(self.hours, reached_h)
        index = bisect_right(self.passed, self.passed[first] + share * self.beyond(first), first + 1) - 1
        return self.hours[index] - reached_h if index < len(self.hours) else 0.0
