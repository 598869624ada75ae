"""Turns what each car drew into a method's figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from controller.core.price_rules import PriceRules
from controller.core.site import POWER
from policies.arrays import Floats
from simulator.backtest.problem import STEP_H, STEPS_A_QUARTER, Problem, limit_kw_of
from simulator.backtest.results import Outcome

CAPACITY_PER_KWH, DISPATCHED_SHARE = 0.0032, 0.1  # from Table 1 of Lin, Li, Ren, Hsu and Chen


@dataclass
class Draws:
    """By car: what it wanted, at what price, and its kW in each step of its stay."""

    wanted_kwh: Floats
    price_per_kwh: Floats
    kw: list[Floats]
    battery_kw: Floats  # in each step

    @classmethod
    def none_yet(cls, problem: Problem) -> Self:
        cars = problem.cars
        return cls(
            np.array([car.visit.energy_kwh for car in cars]),
            np.full(len(cars), PriceRules(problem.config).range.base),
            [np.zeros(car.end - car.first) for car in cars],
            np.zeros(len(problem.times)),
        )


def outcome_of(name: str, problem: Problem, draws: Draws) -> Outcome:
    tariff, per_kwh = problem.config.tariff, problem.per_kwh
    loads = np.zeros((len(problem.limits), len(problem.times)))
    charging_kw = np.zeros(len(problem.times))
    for car, kw in zip(problem.cars, draws.kw, strict=True):
        charging_kw[car.first : car.end] += kw
        for limit, weight in problem.loads_of(car):
            loads[limit, car.first : car.end] += weight * kw
    loads += np.outer(solar_loads(problem), draws.battery_kw - problem.solar_kw)
    grid_kw = np.maximum(charging_kw + draws.battery_kw - problem.solar_kw, -limit_kw_of(problem.config))
    wear = (
        sum(battery.wear_per_kwh for battery in problem.config.battery)
        * np.maximum(0, -draws.battery_kw).sum()
        * STEP_H
    )
    bought_kwh, sold_kwh = np.maximum(0, grid_kw) * STEP_H, np.maximum(0, -grid_kw) * STEP_H
    quarters_kw = np.maximum(0, grid_kw).reshape(-1, STEPS_A_QUARTER).mean(axis=1)
    peaks_kw = [quarters_kw[problem.months == month].max() for month in np.unique(problem.months)]
    delivered_kwh = np.array([kw.sum() * STEP_H for kw in draws.kw])
    # Where drivers pay less than the site, leaving them short must still not look like a gain.
    dearest = np.array([per_kwh[car.first : car.end].max(initial=0.0) for car in problem.cars])
    recorded = Draws.none_yet(problem)
    priced_away = float(recorded.wanted_kwh @ recorded.price_per_kwh - draws.wanted_kwh @ draws.price_per_kwh)
    short = float(np.maximum(0, draws.wanted_kwh - delivered_kwh) @ np.maximum(draws.price_per_kwh, dearest))
    return Outcome(
        name=name,
        charging_kw=charging_kw,
        grid_kw=grid_kw,
        battery_kw=draws.battery_kw,
        wanted_kwh=draws.wanted_kwh,
        delivered_kwh=delivered_kwh,
        peak_kw=float(max(peaks_kw)),
        over_limit_h=float((loads > np.array(problem.limits)[:, None] + 1e-3).any(axis=0).sum() * STEP_H),
        energy_cost=float(bought_kwh @ problem.rates_per_kwh[0] - sold_kwh.sum() * tariff.feed_in_per_kwh + wear),
        grid_fees=float(bought_kwh @ problem.rates_per_kwh[1]),
        demand_charge=float(sum(peaks_kw) * tariff.demand_per_kw),
        revenue=float(delivered_kwh @ draws.price_per_kwh),
        lost_revenue=short + priced_away,
    )


def regulation_estimate(problem: Problem, draws: Draws) -> float:
    """Lin's revenue for capacity and regulation, on the power that parked cars at bidirectional chargers do not use."""
    rates = CAPACITY_PER_KWH + DISPATCHED_SHARE * problem.rates_per_kwh[0]
    able = ((car, kw) for car, kw in zip(problem.cars, draws.kw, strict=True) if car.connector in problem.bidirectional)
    return sum(float((car.max_kw - kw) @ rates[car.first : car.end]) * STEP_H for car, kw in able)


def solar_loads(problem: Problem) -> Floats:
    """How much of each limit a kW of solar frees. It feeds the first circuit at the top, on all three phases."""
    top = next(circuit for circuit in reversed(problem.site.circuits) if circuit.parent is None)
    weights = np.zeros(len(problem.limits))
    for limit in top.limits:
        weights[limit.number] = 1 if limit.quantity == POWER else 1000 / 3 / problem.config.site.voltage_v
    return weights


def trace_rows(problem: Problem, draws: Draws) -> Iterator[tuple[str, str, float]]:
    """The step's start, the session and its kW, by time, wherever a car draws."""
    drawing = [
        (car.first + offset, index, float(kw[offset]))
        for index, (car, kw) in enumerate(zip(problem.cars, draws.kw, strict=True))
        for offset in np.flatnonzero(kw > 1e-9).tolist()
    ]
    for step, index, drawn_kw in sorted(drawing):
        yield problem.times[step].astimezone(problem.zone).isoformat(), problem.cars[index].visit.id, drawn_kw
