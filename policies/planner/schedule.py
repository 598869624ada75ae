"""The cheapest way to charge known cars: the one linear programme behind the planner and the hindsight optimum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.api import Loads, Store
from policies.arrays import Floats, Places
from policies.programme import Programme


class Job(NamedTuple):
    start_h: float
    end_h: float
    energy_kwh: float
    max_kw: float
    loads: Loads
    # From `safe_h` on, each hour adds this to the cost of a kWh.
    safe_h: float = 0.0
    risk_per_kwh_h: float = 0.0
    # What may be drawn from the car, and at what price.
    spare_kwh: float = 0.0
    discharge_kw: float = 0.0
    credit_per_kwh: float = 0.0
    worth_per_kwh: float = 0.0  # of its energy, if that is not what the others' is worth


@dataclass(frozen=True, slots=True)
class Periods:
    edges_h: Floats  # one more than there are periods
    per_kwh: Floats
    other_kw: Floats  # negative for export
    feed_in_per_kwh: float = 0.0
    other_loads: Floats | None = None  # how much of each limit a kW of other load uses, if the limits leave that out

    @property
    def lengths_h(self) -> Floats:
        return np.diff(self.edges_h)


@dataclass(frozen=True, slots=True)
class DemandCharge:
    """It falls on each month's highest average over a window."""

    per_kw: float
    windows: Places  # of each period, counted from 0
    months: Places  # of each window, counted from 0
    paid_kw: float = 0.0
    # What has passed of the first window.
    past_h: float = 0.0
    past_kwh: float = 0.0


@dataclass(frozen=True, slots=True)
class Schedule:
    jobs: Places  # with `periods`, says what each of `energy_kwh` is for
    periods: Places
    energy_kwh: Floats
    total_kw: Floats  # in each period
    peak_kw: Floats  # in each month
    discharged_kwh: Floats  # beside `energy_kwh`
    battery_kw: Floats  # in each period; charging is positive


def cheapest_schedule(
    jobs: Sequence[Job],
    periods: Periods,
    limits: Sequence[float],
    demand: DemandCharge,
    worth_per_kwh: float,
    delay_per_kwh_h: float = 0.0,
    store: Store | None = None,
    kept: tuple[float, float] = (0.0, 0.0),
    **options: str | float,
) -> Schedule:
    """Each kWh delivered is worth `worth_per_kwh`, and less by `delay_per_kwh_h` for each hour that it waits.

    A stored kWh is worth the first of `kept` at the end, and the second for each hour that it is at hand.
    """
    start_h, end_h, wanted_kwh, max_kw = np.array([job[:4] for job in jobs]).reshape(-1, 4).T
    job, period, present_h = _overlaps(start_h, end_h, periods.edges_h)
    waited_h = np.maximum(0.0, periods.edges_h[period] - start_h[job])
    safe_h, risk_per_kwh_h = np.array([each[5:7] for each in jobs]).reshape(-1, 2)[job].T
    risk_per_kwh = risk_per_kwh_h * np.maximum(0.0, periods.edges_h[period] + present_h / 2 - safe_h)
    worths = np.array([each.worth_per_kwh or worth_per_kwh for each in jobs])[job]
    # The risk is never a reason to give a kWh up.
    costs = delay_per_kwh_h * waited_h + np.minimum(risk_per_kwh, worths / 3) - worths
    programme = Programme()
    energy = programme.variables(costs, most=max_kw[job] * present_h)
    wanted, lengths_h = programme.rows(most=wanted_kwh), periods.lengths_h
    programme.put(wanted[job], energy)
    other_kwh = periods.other_kw * lengths_h
    bought = programme.variables(periods.per_kwh)
    # Pay for feed-in above the price would make buying and selling at once a business.
    sold = programme.variables(-np.minimum(periods.feed_in_per_kwh, periods.per_kwh), most=np.maximum(0, -other_kwh))
    balance = programme.rows(other_kwh, other_kwh)
    programme.put(balance[period], energy, -1.0)
    programme.put(balance, bought)
    programme.put(balance, sold, -1.0)
    peaks = _charge_demand(programme, demand, bought, lengths_h)

    spare_kwh, discharge_kw, credit_per_kwh = np.array([each[7:10] for each in jobs]).reshape(-1, 3).T
    lent = np.flatnonzero(spare_kwh[job] > 0)
    drawn = programme.variables(worth_per_kwh + credit_per_kwh[job[lent]], most=(discharge_kw[job] * present_h)[lent])
    if lent.size:
        programme.put(programme.rows(most=spare_kwh)[job[lent]], drawn)
        programme.put(wanted[job[lent]], drawn, -1.0)
        programme.put(balance[period[lent]], drawn)
    charged, released = _add_store(programme, store, lengths_h, balance, kept)

    store_loads = dict(store.loads) if store else {}
    for limit, weights in _binding_limits(jobs, max_kw, limits, store):
        other = 0.0 if periods.other_loads is None else periods.other_loads[limit] * periods.other_kw
        rows, used = programme.rows(most=np.maximum(0.0, limits[limit] - other) * lengths_h), weights[job] > 0
        programme.put(rows[period[used]], energy[used], weights[job[used]])
        if limit in store_loads:
            programme.put(rows, charged, store_loads[limit])

    solution = programme.solve(**options)
    total_kw = np.bincount(period, solution[energy], len(lengths_h)) / lengths_h
    discharged_kwh = np.bincount(lent, solution[drawn], len(job)).astype(np.float64)
    battery_kw = (solution[charged] - solution[released]) / lengths_h if store else 0 * lengths_h
    return Schedule(job, period, solution[energy], total_kw, solution[peaks], discharged_kwh, battery_kw)


def _add_store(
    programme: Programme, store: Store | None, lengths_h: Floats, balance: Places, kept: tuple[float, float]
) -> tuple[Places, Places]:
    """What it takes and what it gives in each period."""
    if store is None:
        return balance[:0], balance[:0]
    first, last = np.arange(len(lengths_h)) == 0, np.arange(len(lengths_h)) == len(lengths_h) - 1
    charged = programme.variables(0 * lengths_h, most=store.max_kw * lengths_h)
    released = programme.variables(store.wear_per_kwh, most=store.max_kw * lengths_h)
    stored = programme.variables(-kept[0] * last - kept[1] * lengths_h, most=store.capacity_kwh)
    steps = programme.rows(store.stored_kwh * first, store.stored_kwh * first)
    programme.put(steps, stored)
    programme.put(steps[1:], stored[:-1], -1.0)
    programme.put(steps, charged, -store.efficiency)
    programme.put(steps, released, 1 / store.efficiency)
    programme.put(balance, charged, -1.0)
    programme.put(balance, released)
    return charged, released


def _overlaps(start_h: Floats, end_h: Floats, edges_h: Floats) -> tuple[Places, Places, Floats]:
    first = np.maximum(0, np.searchsorted(edges_h, start_h + 1e-9, side="right") - 1)
    counts = np.maximum(0, np.minimum(len(edges_h) - 1, np.searchsorted(edges_h, end_h - 1e-9)) - first)
    job = np.repeat(np.arange(len(first)), counts)
    period = np.arange(len(job)) - np.repeat(np.cumsum(counts) - counts - first, counts)
    present_h = np.minimum(end_h[job], edges_h[period + 1]) - np.maximum(start_h[job], edges_h[period])
    return job, period, np.maximum(0.0, present_h)


def _binding_limits(
    jobs: Sequence[Job], max_kw: Floats, limits: Sequence[float], store: Store | None
) -> list[tuple[int, Floats]]:
    weights = np.zeros((len(limits), len(jobs)))
    for index, job in enumerate(jobs):
        for limit, weight in job.loads:
            weights[limit, index] = weight
    stores = {limit: weight * store.max_kw for limit, weight in store.loads} if store else {}
    return [(limit, row) for limit, row in enumerate(weights) if row @ max_kw + stores.get(limit, 0.0) > limits[limit]]


def _charge_demand(programme: Programme, demand: DemandCharge, bought: Places, lengths_h: Floats) -> Places:
    peaks = programme.variables(np.full(demand.months.max() + 1, demand.per_kw), least=demand.paid_kw)
    if demand.per_kw:
        windows_h, past_kwh = np.bincount(demand.windows, lengths_h), np.zeros(len(demand.months))
        windows_h[0] += demand.past_h
        past_kwh[0] = demand.past_kwh
        averages = programme.rows(most=-past_kwh)
        programme.put(averages[demand.windows], bought)
        programme.put(averages, peaks[demand.months], -windows_h)
    return peaks
