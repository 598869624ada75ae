"""The calendar that all policies share: a site has the usual hours of a weekday, and those of a weekend day."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np

from policies.api import TARIFF_STEP_H, PastVisit
from policies.arrays import Floats, Places

USUAL_HOURS = 48  # a weekday's, then a weekend day's
LEAST_WATCHED_H = 0.7  # an hour that was watched for less is not learned from


def is_weekend(day: date) -> bool:
    return day.weekday() >= 5


def usual_hour(at: datetime) -> int:
    """0 to 23 on a weekday, 24 to 47 at the weekend."""
    return at.hour + 24 * is_weekend(at)


def clock_h(at: datetime) -> float:
    return at.hour + at.minute / 60


def days_spanned(visits: Sequence[PastVisit]) -> Places:
    """The weekdays and the weekend days from the first arrival to the last, each at least 1."""
    first, last = min(visit.arrival for visit in visits).date(), max(visit.arrival for visit in visits).date()
    weekends = [is_weekend(first + timedelta(days=day)) for day in range((last - first).days + 1)]
    return np.maximum(1, np.bincount(weekends, minlength=2))


def hourly_means(steps: Sequence[float], hours: int) -> Floats:
    """Of values in steps of TARIFF_STEP_H, which repeat if they are too few. None at all count as 0."""
    return np.asarray(np.resize(np.array(steps), (hours, round(1 / TARIFF_STEP_H))).mean(axis=1))
