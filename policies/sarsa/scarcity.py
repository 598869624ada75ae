"""What a kWh of the limit is worth to the drivers who are still to come."""

import math
from dataclasses import dataclass

import numpy as np

from policies.api import Situation
from policies.arrays import Floats

_STAY_MEMORY_H = 24.0
_FIRST_STAY_H = 4.0
_RUSH_MEMORY_H = 24.0
_RUSH_PRIOR_SALES = 50.0  # days differ by about a seventh
_FULLEST, _EMPTIEST = 1.0, 0.08  # the backlog to plan for, as shares of what the limit delivers in a usual stay


@dataclass(slots=True)
class UsualStay:
    """How long a kWh that is sold may wait. It is found again within hours, so it is not saved."""

    _kwh: float = 0.0
    _kwh_hours: float = 0.0

    def watch(self, situation: Situation) -> None:
        owed_kwh = kwh_hours = 0.0
        for need in situation.needs:
            owed_kwh += need.remaining_kwh
            kwh_hours += need.remaining_kwh * need.hours_left
        # The mean kWh has already waited for half the queue, unless the limit is so low that the queue stands still.
        kwh_hours += min(kwh_hours, owed_kwh**2 / max(2 * situation.limit_kw, 1e-9))
        kept = math.exp(-situation.slot_h / _STAY_MEMORY_H)
        if math.isfinite(kwh_hours):
            self._kwh, self._kwh_hours = kept * self._kwh + owed_kwh, kept * self._kwh_hours + max(0.0, kwh_hours)

    @property
    def hours(self) -> float:
        return self._kwh_hours / self._kwh if self._kwh > 1e-9 else _FIRST_STAY_H


@dataclass(slots=True)
class Rush:
    """How the last hours' sales compare with the usual, counted in sales. It is not saved either."""

    _sold: float = 0.0
    _expected: float = 0.0

    def record(self, elapsed_h: float, sold: float, expected: float) -> None:
        kept = math.exp(-elapsed_h / _RUSH_MEMORY_H)
        self._sold, self._expected = kept * self._sold + sold, kept * self._expected + expected

    @property
    def factor(self) -> float:
        return (self._sold + _RUSH_PRIOR_SALES) / (self._expected + _RUSH_PRIOR_SALES)


def share_to_sell(
    wanted_kwh: Floats, supply_kwh: Floats, backlog_kwh: float, stay_kwh: float, unlimited: float
) -> float:
    """The share of demand to sell now, at most `unlimited`, so that the price stays steady for as long as possible.

    By each coming time, drivers want `wanted_kwh` and the limit delivers `supply_kwh`. Selling too much overfills the
    backlog, and too little leaves the limit idle. Whichever would come first decides.
    """
    most_kwh = supply_kwh - backlog_kwh + _FULLEST * stay_kwh
    least_kwh = supply_kwh - backlog_kwh + _EMPTIEST * np.minimum(stay_kwh, supply_kwh)
    most = np.minimum.accumulate(np.minimum(most_kwh / wanted_kwh, unlimited))
    least = np.maximum.accumulate(np.minimum(least_kwh / wanted_kwh, unlimited))
    clashes = np.flatnonzero(least > most)
    if not clashes.size:
        return float(most[-1] + least[-1]) / 2
    before = max(clashes[0] - 1, 0)
    return float(least[before] if most[clashes[0]] < most[before] else most[before])
