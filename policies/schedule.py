"""The cheapest way to charge known cars: the one linear programme behind the planner and the hindsight optimum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.api import Loads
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


def cheapest_schedule(
    jobs: Sequence[Job],
    periods: Periods,
    limits: Sequence[float],
    demand: DemandCharge,
    worth_per_kwh: float,
    delay_per_kwh_h: float = 0.0,
    **options: str | float,
) -> Schedule:
    """Each kWh delivered is worth `worth_per_kwh`, and less by `delay_per_kwh_h` for each hour that it waits."""
    start_h, end_h, wanted_kwh, max_kw = np.array([job[:4] for job in jobs]).reshape(-1, 4).T
    job, period, present_h = _overlaps(start_h, end_h, periods.edges_h)
    waited_h = np.maximum(0.0, periods.edges_h[period] - start_h[job])
    safe_h, risk_per_kwh_h = np.array([each[5:] for each in jobs]).reshape(-1, 2)[job].T
    risk_per_kwh = risk_per_kwh_h * np.maximum(0.0, periods.edges_h[period] + present_h / 2 - safe_h)
    # The risk is never a reason to give a kWh up.
    costs = delay_per_kwh_h * waited_h + np.minimum(risk_per_kwh, worth_per_kwh / 3) - worth_per_kwh
    programme = Programme()
    energy = programme.variables(costs, most=max_kw[job] * present_h)
    programme.put(programme.rows(most=wanted_kwh)[job], energy)
    lengths_h = periods.lengths_h
    for limit, weights in _binding_limits(jobs, max_kw, limits):
        other = 0.0 if periods.other_loads is None else periods.other_loads[limit] * periods.other_kw
        most, used = np.maximum(0.0, limits[limit] - other), weights[job] > 0
        programme.put(programme.rows(most=most * lengths_h)[period[used]], energy[used], weights[job[used]])

    other_kwh = periods.other_kw * lengths_h
    bought = programme.variables(periods.per_kwh)
    # Pay for feed-in above the price would make buying and selling at once a business.
    sold = programme.variables(-np.minimum(periods.feed_in_per_kwh, periods.per_kwh), most=np.maximum(0, -other_kwh))
    balance = programme.rows(other_kwh, other_kwh)
    programme.put(balance[period], energy, -1.0)
    programme.put(balance, bought)
    programme.put(balance, sold, -1.0)
    peaks = _charge_demand(programme, demand, bought, lengths_h)

    solution = programme.solve(**options)
    total_kw = np.bincount(period, solution[energy], len(lengths_h)) / lengths_h
    return Schedule(job, period, solution[energy], total_kw, solution[peaks])


def _overlaps(start_h: Floats, end_h: Floats, edges_h: Floats) -> tuple[Places, Places, Floats]:
    first = np.maximum(0, np.searchsorted(edges_h, start_h + 1e-9, side="right") - 1)
    counts = np.maximum(0, np.minimum(len(edges_h) - 1, np.searchsorted(edges_h, end_h - 1e-9)) - first)
    job = np.repeat(np.arange(len(first)), counts)
    period = np.arange(len(job)) - np.repeat(np.cumsum(counts) - counts - first, counts)
    present_h = np.minimum(end_h[job], edges_h[period + 1]) - np.maximum(start_h[job], edges_h[period])
    return job, period, np.maximum(0.0, present_h)


def _binding_limits(jobs: Sequence[Job], max_kw: Floats, limits: Sequence[float]) -> list[tuple[int, Floats]]:
    weights = np.zeros((len(limits), len(jobs)))
    for index, job in enumerate(jobs):
        for limit, weight in job.loads:
            weights[limit, index] = weight
    return [(limit, row) for limit, row in enumerate(weights) if row @ max_kw > limits[limit]]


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
