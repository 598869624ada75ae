"""What the policies are compared with. These use continuous rates, and know when a car is full."""

import numpy as np

from policies.arrays import Floats
from policies.planner.schedule import DemandCharge, Job, Periods, cheapest_schedule
from simulator.backtest.accounts import Draws, solar_loads
from simulator.backtest.cells import Cells
from simulator.backtest.problem import STEP_H, STEPS_A_QUARTER, Problem


def no_control(problem: Problem) -> Draws:
    draws = Draws.none_yet(problem)
    for car, kw in zip(problem.cars, draws.kw, strict=True):
        kw[:] = np.clip(car.visit.energy_kwh / STEP_H - car.max_kw * np.arange(len(kw)), 0, car.max_kw)
    return _self_consuming(problem, draws)


def equal_shares(problem: Problem) -> Draws:
    cars, draws = problem.cars, Draws.none_yet(problem)
    weights = np.zeros((len(cars), len(problem.limits)))
    for index, car in enumerate(cars):
        for limit, weight in problem.loads_of(car):
            weights[index, limit] = weight
    first, end, max_kw = (np.array([getattr(car, name) for car in cars]) for name in ("first", "end", "max_kw"))
    missing_kwh, limits, freed = draws.wanted_kwh.copy(), np.array(problem.limits), solar_loads(problem)
    here = np.zeros(0, np.intp)
    for step, solar_kw in enumerate(problem.solar_kw):
        here = np.concatenate([here, np.arange(*np.searchsorted(first, [step, step + 1]))])
        here = here[(end[here] > step) & (missing_kwh[here] > 1e-9)]
        if here.size:
            wanted_kw = np.minimum(max_kw[here], missing_kwh[here] / STEP_H)
            shares_kw = _fill_evenly(wanted_kw, weights[here], limits + freed * solar_kw)
            missing_kwh[here] -= shares_kw * STEP_H
            for index, share_kw in zip(here.tolist(), shares_kw.tolist(), strict=True):
                draws.kw[index][step - cars[index].first] = share_kw
    return _self_consuming(problem, draws)


def _self_consuming(problem: Problem, draws: Draws) -> Draws:
    """A battery that stores the surplus and covers the import."""
    for config in problem.config.battery:
        battery, surplus_kw = Cells(config), problem.solar_kw.copy()
        for car, kw in zip(problem.cars, draws.kw, strict=True):
            surplus_kw[car.first : car.end] -= kw
        draws.battery_kw[:] = [battery.run(kw) for kw in surplus_kw.tolist()]
    return draws


def _fill_evenly(wanted_kw: Floats, weights: Floats, limits: Floats) -> Floats:
    """Raise all cars together; each stops at what it wants, or when one of its limits is full."""
    if (wanted_kw @ weights <= limits).all():
        return wanted_kw
    shares_kw, rising = np.zeros(len(wanted_kw)), np.ones(len(wanted_kw), bool)
    while rising.any():
        slopes = rising @ weights
        room_kw = np.where(slopes > 0, (limits - shares_kw @ weights) / np.maximum(slopes, 1e-12), np.inf)
        rise_kw = min(room_kw.min(), (wanted_kw - shares_kw)[rising].min())
        shares_kw += rising * rise_kw
        rising &= (shares_kw < wanted_kw - 1e-9) & ~weights[:, room_kw <= rise_kw + 1e-9].any(axis=1)
    return shares_kw


def hindsight(problem: Problem) -> Draws:
    """As much energy as can be delivered, at the lowest bill, knowing everything."""
    cars, tariff, steps = problem.cars, problem.config.tariff, np.arange(len(problem.times))
    jobs = [
        Job(car.first * STEP_H, car.end * STEP_H, car.visit.energy_kwh, car.max_kw, problem.loads_of(car))
        for car in cars
    ]
    edges, windows = _stretches(problem)
    periods = Periods(
        np.append(edges, len(steps)) * STEP_H,
        problem.per_kwh[edges],
        -problem.solar_kw[edges],
        tariff.feed_in_per_kwh,
        solar_loads(problem),
    )
    firsts = edges[np.unique(windows, return_index=True)[1]]
    demand = DemandCharge(tariff.demand_per_kw, windows, problem.months[firsts // STEPS_A_QUARTER])
    # A kWh can cost no more than its price and the peak of a single quarter of an hour.
    worth = 1 + float(np.abs(problem.per_kwh).max()) + tariff.feed_in_per_kwh + 4 * tariff.demand_per_kw
    batteries = (Cells(each).as_store(problem.site.loads_per_kw(each.circuit)) for each in problem.config.battery)
    schedule = cheapest_schedule(jobs, periods, problem.limits, demand, worth, store=next(batteries, None))
    draws, ends = Draws.none_yet(problem), np.append(edges[1:], len(steps))
    draws.battery_kw[:] = np.repeat(schedule.battery_kw, ends - edges)
    for job, period, energy_kwh in zip(schedule.jobs, schedule.periods, schedule.energy_kwh, strict=True):
        first, end = edges[period] - cars[job].first, ends[period] - cars[job].first
        draws.kw[job][first:end] = max(0.0, energy_kwh) / (end - first) / STEP_H
    return draws


def _stretches(problem: Problem) -> tuple[np.typing.NDArray[np.intp], np.typing.NDArray[np.intp]]:
    """The first steps of the stretches in which nothing changes, and the demand window of each.

    Whole quarters of an hour that are alike can share one window, since the best plan treats them alike.
    """
    changes = np.zeros(len(problem.times) + 1, bool)
    changes[[0, *(car.first for car in problem.cars), *(car.end for car in problem.cars)]] = True
    changes = changes[:-1]
    for values in (problem.per_kwh, problem.solar_kw, np.repeat(problem.months, STEPS_A_QUARTER)):
        changes[1:] |= np.diff(values) != 0
    quarters = changes.reshape(-1, STEPS_A_QUARTER)
    split = quarters[:, 1:].sum(axis=1) > 0
    quarters[:, 0] |= split | np.append(False, split[:-1])
    edges = np.flatnonzero(quarters)
    return edges, np.cumsum(edges % STEPS_A_QUARTER == 0) - 1
