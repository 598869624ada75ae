"""From recorded trips to those that a day is expected to bring."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from policies.hours import is_weekend, usual_hour
from policies.network.fleet import Routes

HOURS = 24
MEMORY = timedelta(weeks=8)
LONGEST_MIN = 240.0  # a longer hire is rare, and is expected to be this long


class Trip(NamedTuple):
    start: datetime
    origin: str
    destination: str
    minutes: float


def expected_routes(trips: Sequence[Trip], stations: Sequence[str], start: datetime) -> Routes:
    """For the 24 hours from `start`: the mean over the latest earlier weekdays, or weekend days."""
    place = {name: number for number, name in enumerate(stations)}
    known = [trip for trip in trips if trip.start < start and trip.origin in place and trip.destination in place]
    last = max((trip.start for trip in known), default=start)
    known = [trip for trip in known if trip.start > last - MEMORY]
    days = {trip.start.date() for trip in known}
    day_count = {weekend: sum(is_weekend(day) == weekend for day in days) for weekend in (False, True)}
    hours = [start + timedelta(hours=ahead) for ahead in range(HOURS)]
    interval_of = {usual_hour(at): number for number, at in enumerate(hours)}
    seen: dict[tuple[int, int, int], list[float]] = defaultdict(list)
    for trip in known:
        if (interval := interval_of.get(usual_hour(trip.start))) is not None:
            seen[interval, place[trip.origin], place[trip.destination]].append(min(LONGEST_MIN, trip.minutes))
    keys = sorted(seen)
    intervals, origins, destinations = np.array(keys, dtype=np.intp).reshape(-1, 3).T
    counts = np.array([len(seen[key]) / day_count[is_weekend(hours[key[0]])] for key in keys])
    return Routes(origins, destinations, intervals, counts, np.array([np.mean(seen[key]) for key in keys]))
