"""What the site's history says about the days ahead: which cars will come, and what peak is worth paying for."""

import calendar
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from policies.api import Loads, PastVisit, Supply
from policies.hours import clock_h, hourly_means, is_weekend
from policies.planner.schedule import DemandCharge, Job, Periods, cheapest_schedule

MEMORY_DAYS = 28


def recent(history: Sequence[PastVisit], midnight: datetime) -> tuple[list[PastVisit], int]:
    """The visits of the last whole days, and how many days those are."""
    visits = [visit for visit in history if midnight - timedelta(days=MEMORY_DAYS) <= visit.arrival < midnight]
    return visits, (midnight.date() - min(visit.arrival for visit in visits).date()).days if visits else 0


def expected_cars(visits: Sequence[PastVisit], days: int, midnight: datetime, loads: Loads) -> list[Job]:
    """The average arrivals of today and tomorrow, in hours from `midnight`."""
    jobs = []
    for ahead in (0, 1):
        weekend = is_weekend(midnight + timedelta(days=ahead))
        alike = sum(is_weekend(midnight - timedelta(days=1 + back)) == weekend for back in range(days))
        starts = ((24 * ahead + clock_h(each.arrival), each) for each in visits if is_weekend(each.arrival) == weekend)
        jobs += _merged(starts, loads, 1 / max(1, alike), 3.0)
    return jobs


def peak_target_kw(visits: Sequence[PastVisit], days: int, midnight: datetime, supply: Supply, worth: float) -> float:
    """The peak that would be cheapest if the rest of the month were like the last weeks, at the coming prices."""
    if not visits or not supply.demand_per_kw:
        return 0.0
    days_left = calendar.monthrange(midnight.year, midnight.month)[1] - midnight.day + 1
    # The week ahead, repeated backwards, gives each past day the prices of its weekday.
    hours = np.arange(-24 * days, 24)
    periods = Periods(
        np.append(hours, 24).astype(np.float64),
        hourly_means(supply.week_per_kwh, 168)[hours % 168],
        hourly_means(supply.week_other_kw, 168)[hours % 168],
        supply.feed_in_per_kwh,
    )
    starts = ((24 * (each.arrival.date() - midnight.date()).days + clock_h(each.arrival), each) for each in visits)
    per_kw = supply.demand_per_kw * days / days_left
    demand = DemandCharge(per_kw, np.arange(len(hours)), np.zeros(len(hours), np.intp))
    store = supply.store and replace(supply.store, stored_kwh=supply.store.capacity_kwh)
    jobs = _merged(starts, supply.usual_loads, 1.0, 2.0)
    return float(cheapest_schedule(jobs, periods, supply.limits, demand, worth, store=store).peak_kw[0])


def _merged(starts: Iterable[tuple[float, PastVisit]], loads: Loads, weight: float, grain_h: float) -> list[Job]:
    """Visits that come and go at about the same times, as one."""
    groups = defaultdict(list)
    for start_h, visit in starts:
        row = (start_h, start_h + visit.stay_h, visit.energy_kwh, visit.max_kw)
        groups[start_h // 1, (start_h + visit.stay_h) // grain_h].append(row)
    jobs = []
    for rows in groups.values():
        starts_h, ends_h, energies_kwh, rates_kw = zip(*rows, strict=True)
        start_h, end_h = sum(starts_h) / len(rows), sum(ends_h) / len(rows)
        jobs.append(Job(start_h, end_h, weight * sum(energies_kwh), weight * sum(rates_kw), loads))
    return jobs
