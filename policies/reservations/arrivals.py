"""When drivers come and how long they stay, counted from sessions."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from policies.api import PastVisit
from policies.arrays import Floats, checked
from policies.hours import days_spanned, is_weekend
from policies.reservations.day import Day, Offers

STAYS_H = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 11, 16, 24])
MOST_UNITS = 16  # a larger site is priced in units of several connectors
LEAST_OWN_VISITS = 500  # before the ledger takes over from trained counts
LEAST_STEPS_A_SLOT, STEPS_A_REQUEST = 8, 3


@dataclass(frozen=True)
class ArrivalCounts:
    counts: Floats  # a day, by weekday or weekend, hour of the start, and the nearest of STAYS_H

    @classmethod
    def of(cls, visits: Sequence[PastVisit]) -> Self:
        counts = np.zeros((2, 24, len(STAYS_H)))
        if not visits:
            return cls(counts)
        for visit in visits:
            stay = np.abs(np.log(STAYS_H / max(visit.stay_h, 0.01))).argmin()
            counts[int(is_weekend(visit.arrival)), visit.arrival.hour, stay] += 1
        return cls(counts / days_spanned(visits)[:, None, None])

    @property
    def usual_stay_h(self) -> float:
        by_stay = self.counts.sum(axis=(0, 1)).cumsum()
        return float(STAYS_H[np.searchsorted(by_stay, by_stay[-1] / 2)])

    def day(self, weekend: bool, slots: int, connectors: int, offers: Offers) -> Day:
        """Sessions are the requests that were accepted, so more are expected than were counted."""
        units, slot_h = min(connectors, MOST_UNITS), 24 / slots
        scale = units / connectors / max(0.2, float(offers.accepted[offers.best_one(0.0)]))
        kinds: dict[tuple[int, int], float] = defaultdict(float)
        for (hour, stay), count in np.ndenumerate(self.counts[int(weekend)]):
            for half in (0.25, 0.75) if count else ():
                first = max(1, int((hour + half) / slot_h))
                kinds[first, min(slots - first, max(1, round(STAYS_H[stay] / slot_h)))] += scale * count / 2
        first_slots, lengths = np.array(list(kinds), np.intp).reshape(-1, 2).T
        counts = np.array(list(kinds.values()), np.float64)
        counts *= min(1.0, 10 * units * slots / max(1.0, float(counts @ lengths)))  # more says nothing new
        steps = max(LEAST_STEPS_A_SLOT, math.ceil(STEPS_A_REQUEST * float((counts / first_slots).sum())))
        return Day(slots, steps, units, offers, first_slots, lengths, counts)

    def saved(self) -> dict[str, Any]:
        return {"counts": self.counts.round(4).tolist()}

    @classmethod
    def restored(cls, saved: object) -> Self:
        return cls(checked(saved, "counts", (2, 24, len(STAYS_H)), least=0))


def arrivals_for(trained: ArrivalCounts | None, history: Sequence[PastVisit]) -> ArrivalCounts:
    return trained if trained and len(history) < LEAST_OWN_VISITS else ArrivalCounts.of(history)


def in_units(free: Sequence[int], connectors: int, day: Day) -> list[int]:
    return [min(day.capacity, math.ceil(max(0, count) * day.capacity / connectors)) for count in free]
