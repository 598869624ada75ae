"""Runs the trials, and turns them into figures and plots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from policies.arrays import Floats
from simulator.paper.findings import Findings, Setting, curves_plot
from simulator.paper.sarsa.days import CARS_A_DAY, SLOT_H, SLOTS_A_DAY, Records
from simulator.paper.sarsa.station import Outcome
from simulator.paper.sarsa.trials import LEARNERS, SHIFT_KW, WRONG_BASE, Trial, by_day, daily_profit_through_shift
from simulator.plots import Plot, Section

Grid = Sequence[Sequence[Trial]]  # by seed and capacity
_RIVALS = {
    "greedy": "greedy",
    "best flat": "best_flat",
    "hindsight": "hindsight",
    "SAA": "saa",
    "improved greedy": "improved_greedy",
}
_LIGHT_CARS_A_DAY = CARS_A_DAY // 3
_CAPACITY = "Capacity, kW"


@dataclass(frozen=True)
class Effort:
    seeds: int
    capacities_kw: tuple[int, ...]
    training_days: int
    test_days: int
    shift_days: int


QUICK, FULL = Effort(1, (200, 600), 14, 7, 7), Effort(3, (200, 300, 400, 500, 600), 14, 7, 14)


def run(setting: Setting) -> Findings:
    records, effort = Records.read(setting.data), QUICK if setting.quick else FULL
    seeds, capacities = range(setting.seed, setting.seed + effort.seeds), effort.capacities_kw

    def trials(limits_kw: Sequence[int], fast: bool = False, cars_a_day: int = CARS_A_DAY) -> Grid:
        setting.say(f"{'Fast' if fast else 'Slow'} prices, {cars_a_day} cars a day")
        grid = []
        for seed in seeds:
            training = records.days(0, effort.training_days, seed, fast, cars_a_day)
            test = records.days(effort.training_days, effort.test_days, seed, fast, cars_a_day)
            looks_ahead = not fast and cars_a_day == CARS_A_DAY
            grid.append([Trial.on(training, test, limit_kw, seed, looks_ahead) for limit_kw in limits_kw])
        return grid

    grids = {"slow": trials(capacities), "fast": trials(capacities, fast=True)}
    light = trials(capacities[-1:], cars_a_day=_LIGHT_CARS_A_DAY)
    setting.say("Convergence and a shift")
    runs = [daily_profit_through_shift(records, effort.shift_days, seed) for seed in seeds]
    daily = {name: np.array([each[name] for each in runs]) for name in runs[0]}

    ratios = {speed: _ratios(grid) for speed, grid in grids.items()}
    figures = {name: min(min(each[name]) for each in ratios.values() if name in each) for name in ratios["slow"]}
    figures["light_traffic_sarsa_over_best_flat"] = _ratios(light)["sarsa_over_best_flat"][0]
    for name, phase, last in (("cold", "before", effort.shift_days), ("shifted", "after", 2 * effort.shift_days)):
        ours, flat = (daily[method][:, last - 3 : last].sum() for method in ("sarsa", f"best flat {phase}"))
        figures[f"{name}_sarsa_over_best_flat"] = float(ours / flat)
    times_ms = _curves(grids["slow"], lambda outcome: outcome.decision_ms)
    figures["decision_ms"] = float(times_ms["sarsa"].mean(axis=0).max())
    figures["sarsa_binary_decision_ms"] = float(times_ms["sarsa-binary"].mean(axis=0).max())

    note = "Profit on simulated drivers. Bands are 95% confidence intervals over seeds; a quick run has one seed."
    sections = [
        Section("", [note]),
        *(Section(f"{speed.title()} prices", _profit_plots(grid, effort)) for speed, grid in grids.items()),
        Section("Drivers, computing time and the grid", _side_plots(grids["slow"], capacities)),
        Section("Learning", _learning_plots(daily, effort.shift_days)),
    ]
    details = {"capacities_kw": capacities, "by_capacity": ratios}
    return Findings("Wang: price and charging rate by SARSA", figures, sections, details)


def _ratios(grid: Grid) -> dict[str, list[float]]:
    """Of mean profits, by capacity."""
    names = [*grid[0][0].outcomes, "hindsight"]
    profit = {name: np.mean([[trial.profit(name) for trial in row] for row in grid], axis=0) for name in names}
    return {
        f"{learner.replace('-', '_')}_over_{label}": (profit[learner] / profit[rival]).tolist()
        for learner in LEARNERS
        for rival, label in _RIVALS.items()
        if rival in profit
    }


def _curves(grid: Grid, measure: Callable[[Outcome], float]) -> dict[str, Floats]:
    return {
        name: np.array([[measure(trial.outcomes[name]) for trial in row] for row in grid])
        for name in grid[0][0].outcomes
    }


def _profit_plots(grid: Grid, effort: Effort) -> list[Plot]:
    profits = _curves(grid, lambda outcome: float(outcome.profit.sum()))
    bound = np.array([[trial.hindsight for trial in row] for row in grid])
    hourly = {name: profit / (24 * effort.test_days) for name, profit in profits.items()}
    shares = {name: profit / bound for name, profit in profits.items()}
    return [
        curves_plot(effort.capacities_kw, hourly, (_CAPACITY, "Profit, $ an hour")),
        curves_plot(effort.capacities_kw, shares, (_CAPACITY, "Share of the bound from hindsight")),
    ]


def _side_plots(grid: Grid, capacities_kw: Sequence[int]) -> list[Plot]:
    measures: dict[str, Callable[[Outcome], float]] = {
        "Fee, $ a kWh": lambda outcome: outcome.fee_per_kwh,
        "Share of ordered energy delivered": lambda outcome: outcome.delivered_share,
        "Time for a decision, ms": lambda outcome: outcome.decision_ms,
    }
    loads = {
        name: [by_day(row[-1].outcomes[name].load_kw)[1:].mean(axis=0) for row in grid] for name in grid[0][0].outcomes
    }
    hours = np.arange(SLOTS_A_DAY) * SLOT_H
    return [
        *(curves_plot(capacities_kw, _curves(grid, each), (_CAPACITY, label)) for label, each in measures.items()),
        curves_plot(hours, loads, ("Hour", "Mean load, kW"), f"At {capacities_kw[-1]} kW."),
    ]


def _learning_plots(daily: dict[str, Floats], days_each: int) -> list[Plot]:
    days, labels = np.arange(1, 2 * days_each + 1), ("Day", "Profit, $ a day")
    cold = {name: profit[:, :days_each] for name, profit in daily.items() if name != "best flat after"}
    shifted = {name: profit[:, days_each - 2 :] for name, profit in daily.items()}
    return [
        curves_plot(days[:days_each], cold, labels, f"Untrained, at {SHIFT_KW} kW, from a base of ${WRONG_BASE:.2f}."),
        curves_plot(
            days[days_each - 2 :], shifted, labels, f"After day {days_each}: half the traffic, twice the cost."
        ),
    ]
