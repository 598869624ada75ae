"""What a driver will really take and when they will really leave, judged from the past visits most like this one.

Visits are alike in what was stated, in the time of arrival and in the connector. A driver's own count for more than
others'. The constants were fitted to the JPL sessions of May and June 2019.
"""

import math

import numpy as np

from policies.api import PastVisit
from policies.arrays import Floats
from policies.hours import clock_h, is_weekend
from policies.needs.guess import Guess
from policies.needs.history import Arrival, History

NEIGHBOURS = 80

# What each difference adds to the distance between two visits.
TIME_OF_DAY, WEEKEND, FRIDAY, MONTH_OF_AGE = 3.4, 1.0, 0.38, 0.06
LOG_STATED_KWH, LOG_STATED_H = 2.46, 4.6
OTHER_STATED_KWH, OTHER_STATED_H = 3.6, 0.2  # apps keep a driver's figures, so the very same one hints at the driver
OTHER_CONNECTOR, OTHER_DRIVER = 0.65, 8.0
UNSTATED = 100.0  # as a feature, far from any statement
FADE_PER_DISTANCE, RANK_OFFSET = 0.52, 2.85

STATED_STAY_POWER = 0.38  # a statement twice as long makes the stay 2 ** 0.38 times as long
SAME_DEPARTURE_SHARE, MOST_SHIFT_H = 0.71, 2.0  # who comes later mostly leaves at the usual time
PUNCTUAL_H, PUNCTUAL_SHARE = 0.5, 0.9  # how near the stated time, and how often, a punctual driver leaves
# Until there is a history, a statement is believed, with some doubt about the departure.
PRIOR_STAYS, PRIOR_VISITS = np.array([0.65, 0.75, 0.85, 0.95, 1.0]), 40


class Habits:
    def __init__(self, history: History) -> None:
        self._history = history
        self._table, self._tabled = np.zeros(0), 0  # a row of features for each visit, and how many were ever added

    def guess(self, arrival: Arrival, default_kwh: float, default_h: float, max_kw: float) -> Guess:
        """The defaults are the site's, for a driver who states nothing."""
        asked_kwh = default_kwh if arrival.stated_kwh is None else arrival.stated_kwh
        like, weights = self._like(arrival)
        punctual = bool(weights @ [_left_as_stated(visit) for visit in like] > PUNCTUAL_SHARE)
        outcomes = [_carried_over(visit, arrival, punctual) for visit in like]
        # Only visits on which as much was stated say how far a statement is to be believed.
        doubt = max(0.0, 1 - len(like) / PRIOR_VISITS)
        if doubt:
            outcomes += [(share * (arrival.stated_h or default_h), asked_kwh) for share in PRIOR_STAYS]
            weights = np.append(weights * (1 - doubt), np.full(len(PRIOR_STAYS), doubt / len(PRIOR_STAYS)))
        stays_h, energies_kwh = np.array(outcomes).T
        return Guess(stays_h, energies_kwh, weights, max_kw, punctual)

    def _like(self, arrival: Arrival) -> tuple[list[PastVisit], Floats]:
        """The nearest visits, and weights that add up to 1."""
        if not (visits := self._history.visits):
            return [], np.zeros(0)
        if new := self._history.added - self._tabled:
            rows = np.array(
                [_features(Arrival(each.arrival, each.stated_kwh, each.stated_h)) for each in visits[-new:]]
            )
            self._table = np.vstack([self._table, rows])[-len(visits) :] if self._tabled else rows
            self._tabled += new
        gaps = np.abs(self._table - _features(arrival))
        distances = gaps.sum(axis=1) + (gaps[:, :2] > [1e-3, 0.02]) @ [OTHER_STATED_KWH, OTHER_STATED_H]
        distances += [
            OTHER_CONNECTOR * (visit.connector != arrival.connector)
            + OTHER_DRIVER * (arrival.driver is not None and visit.driver != arrival.driver)
            for visit in visits
        ]
        nearest = np.argsort(distances)[:NEIGHBOURS]
        nearest = nearest[gaps[nearest, :2].max(axis=1) < UNSTATED / 2]
        weights = np.exp(-FADE_PER_DISTANCE * (distances[nearest] - distances.min()))
        weights /= np.arange(len(nearest)) + RANK_OFFSET
        return [visits[index] for index in nearest], weights / max(weights.sum(), 1e-300)


def _features(arrival: Arrival) -> tuple[float, ...]:
    at = arrival.at
    angle = clock_h(at) * math.tau / 24
    return (
        LOG_STATED_KWH * math.log(arrival.stated_kwh) if arrival.stated_kwh else UNSTATED,
        LOG_STATED_H * math.log(arrival.stated_h) if arrival.stated_h else UNSTATED,
        TIME_OF_DAY * math.sin(angle),
        TIME_OF_DAY * math.cos(angle),
        WEEKEND * is_weekend(at),
        FRIDAY * (at.weekday() == 4),
        MONTH_OF_AGE * at.timestamp() / (30 * 86_400),
    )


def _left_as_stated(visit: PastVisit) -> bool:
    return visit.stated_h is not None and abs(visit.stay_h - visit.stated_h) <= PUNCTUAL_H


def _carried_over(past: PastVisit, arrival: Arrival, punctual: bool) -> tuple[float, float]:
    """The stay and the energy, if this driver errs as that one did."""
    energy_kwh, stay_h = past.energy_kwh, past.stay_h
    if arrival.stated_kwh is not None:
        energy_kwh = arrival.stated_kwh * (energy_kwh / past.stated_kwh if past.stated_kwh else 1.0)
    if arrival.stated_h and past.stated_h:
        if punctual:
            return stay_h + arrival.stated_h - past.stated_h, energy_kwh
        stay_h *= (arrival.stated_h / past.stated_h) ** STATED_STAY_POWER
    earlier_h = (clock_h(past.arrival) - clock_h(arrival.at) + 12) % 24 - 12
    return stay_h + SAME_DEPARTURE_SHARE * min(max(earlier_h, -MOST_SHIFT_H), MOST_SHIFT_H), energy_kwh
