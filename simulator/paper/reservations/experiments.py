"""Mrkos and Basmadjian's two experiments, the check against exact prices, and a day fitted to real sessions."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from multiprocessing import get_context
from time import perf_counter
from typing import Any

import numpy as np

from controller.reservations.quoting import time_budget
from policies.api import PastVisit
from policies.arrays import Floats
from policies.reservations.arrivals import ArrivalCounts
from policies.reservations.bid_prices import BidPrices
from policies.reservations.day import Day, Pricer, Request
from policies.reservations.exact import Exact
from policies.reservations.guided import Guided
from policies.reservations.uct import Uct
from simulator.fast_site import epfl_sessions
from simulator.paper.findings import Findings, Setting, curves_plot, mean_and_margin
from simulator.paper.reservations import instances
from simulator.paper.reservations.instances import Flat, gains, papers_day, sequences
from simulator.plots import Block, Section

OBJECTIVES = {"revenue": 0.0, "utilisation": 1.0}
EPFL_PLUGS, BUSIER = 2, 8


@dataclass(frozen=True)
class Effort:
    sequences: int  # common to all methods
    checked: int  # for the searches against the exact prices
    many: int  # for the table against the flat rate, which differ little
    slots: Sequence[int]
    hours: Sequence[int]


@dataclass
class Timed:
    pricer: Pricer
    times_ms: list[float] = field(default_factory=list)
    iterations: list[int] = field(default_factory=list)

    def price(self, request: Request, free: Sequence[int]) -> int:
        began_s = perf_counter()
        place = self.pricer.price(request, free)
        self.times_ms.append(1000 * (perf_counter() - began_s))
        self.iterations.append(self.pricer.iterations if isinstance(self.pricer, Guided) else 0)
        return place


def run(setting: Setting) -> Findings:
    visits = [PastVisit(each.arrival, each.stay_h, each.energy_kwh, 0.0) for each in epfl_sessions(setting.data)]
    quick, full = Effort(3, 10, 1500, (3, 6, 24), (12, 84)), Effort(100, 100, 5000, (3, 6, 12, 24), (12, 48, 84))
    effort, seed = quick if setting.quick else full, setting.seed
    setting.say("Against the exact prices")
    figures = _against_exact(effort, seed)
    setting.say("At 48 slots")
    table = BidPrices(papers_day(48))
    figures |= _at_48_slots(table, effort, seed)
    fitted = ArrivalCounts.of(visits).day(False, 48, EPFL_PLUGS, table.day.offers)
    for name, day in (("epfl", fitted), ("epfl_busier", _busier(fitted))):
        figures[f"{name}_default_over_flat"] = _over_flat(BidPrices(day), effort.many, seed)[0]
    sections = [Section("", ["Drivers are simulated. Bands are 95% confidence intervals over request sequences."])]
    for objective, weight in OBJECTIVES.items():
        setting.say(f"Both experiments, for {objective}")
        by_slots = [papers_day(slots, 48, weight) for slots in effort.slots]
        by_hours = [papers_day(48, hours, weight) for hours in effort.hours]
        unit = "Booked hours" if weight else "Revenue"
        plots: list[Block] = [
            curves_plot(effort.slots, _compare(by_slots, effort, seed), ("Slots, with 48 hours asked for", unit)),
            curves_plot(effort.hours, _compare(by_hours, effort, seed), ("Hours asked for, in 48 slots", unit)),
        ]
        sections.append(Section(f"Pricing for {objective}", plots))
    sections.append(Section("Price over time", [_price_over_time(table)]))
    return Findings("Mrkos and Basmadjian: prices for reservations", figures, sections)


def _against_exact(effort: Effort, seed: int) -> dict[str, Any]:
    shares: dict[str, dict[str, float]] = defaultdict(dict)
    revenue, iterations = {}, []
    for slots in range(3, 9):
        day = papers_day(slots)
        exact, table, days = Exact(day), BidPrices(day), sequences(day, effort.checked, [seed, slots])
        revenue[str(slots)] = round(exact.gain, 4)
        guided = Timed(Guided(table, seed, time_budget))
        found = {
            "default": Exact(day, table.everywhere).gain,
            "flat": _exact_gain_of(day)(instances.best_flat(day, _exact_gain_of(day))),
            "mcts": exact.gain - instances.regrets(day, exact, guided, days).mean(),
            "unguided_mcts": exact.gain - instances.regrets(day, exact, Uct(day, seed), days).mean(),
        }
        for name, gain in found.items():
            shares[name][str(slots)] = float(gain / exact.gain)
        iterations += guided.iterations
    return {
        "exact_revenue": {slots: gain for slots, gain in revenue.items() if int(slots) <= 6},
        **{f"{name}_over_exact": min(by_slots.values()) for name, by_slots in shares.items()},
        "mcts_over_flat": min(share / shares["flat"][slots] for slots, share in shares["mcts"].items()),
        "mcts_iterations": float(np.mean(iterations)),
    }


def _exact_gain_of(day: Day) -> Callable[[Flat], float]:
    return lambda flat: Exact(day, lambda request, shape: np.array(flat.place)).gain


def _at_48_slots(table: BidPrices, effort: Effort, seed: int) -> dict[str, Any]:
    day, (ratio, margin) = table.day, _over_flat(table, effort.many, seed)
    timed = {
        "default": Timed(table),
        "mcts": Timed(Guided(table, seed, time_budget)),
        "unguided": Timed(Uct(day, seed)),
    }
    days = sequences(day, 2 * effort.checked, [seed, 1])
    found = {name: gains(day, pricer, days[:5] if name == "unguided" else days) for name, pricer in timed.items()}
    ahead, ahead_margin = mean_and_margin((found["mcts"] - found["default"]) / found["default"].mean())
    p99_ms = {name: float(np.percentile(each.times_ms, 99)) for name, each in timed.items()}
    return {
        "default_over_flat": ratio,
        "default_over_flat_margin": margin,
        "mcts_over_default": 1 + ahead,
        "mcts_over_default_margin": ahead_margin,
        "quote_p99_ms": max(p99_ms["default"], p99_ms["mcts"]),
        **{f"{name}_quote_p99_ms": value for name, value in p99_ms.items()},
        "mcts_iterations_at_48_slots": float(np.mean(timed["mcts"].iterations)),
    }


def _trained_flat(day: Day, count: int, seed: int) -> Flat:
    training = sequences(day, count, [seed, 2])
    return instances.best_flat(day, lambda flat: float(gains(day, flat, training).mean()))


def _over_flat(table: BidPrices, count: int, seed: int) -> tuple[float, float]:
    days = sequences(table.day, count, [seed, 3])
    flat = gains(table.day, _trained_flat(table.day, count // 5, seed), days)
    gain, margin = mean_and_margin(gains(table.day, table, days) - flat)
    return 1 + gain / float(flat.mean()), margin / float(flat.mean())


def _busier(day: Day) -> Day:
    return replace(day, count=BUSIER * day.count, steps_a_slot=2 * day.steps_a_slot)


def _compare(days: Sequence[Day], effort: Effort, seed: int) -> dict[str, Floats]:
    """By method, a row for each sequence and a column for each day."""
    with ProcessPoolExecutor(min(len(days), len(os.sched_getaffinity(0))), get_context("spawn")) as pool:
        columns = list(pool.map(partial(_all_methods, effort.sequences, seed), days[::-1]))[::-1]
    return {name: np.array([column[name] for column in columns]).T for name in columns[0]}


def _all_methods(count: int, seed: int, day: Day) -> dict[str, Floats]:
    common, table = sequences(day, count, [seed, 4]), BidPrices(day)
    pricers: dict[str, Pricer] = {
        "bid prices": table,
        "guided MCTS": Guided(table, seed, time_budget),
        "MCTS": Uct(day, seed),
        "flat rate": _trained_flat(day, max(25, 5 * count), seed),
    }
    found = {name: gains(day, pricer, common) for name, pricer in pricers.items()}
    return found | {"oracle": np.array([instances.oracle(day, each) for each in common])}


def _price_over_time(table: BidPrices) -> Block:
    day, hours = table.day, np.arange(14)
    prices = {
        f"{free} free": [
            day.offers.prices[table.price(Request(int(hour) * day.steps // 24, 28, 4), [free] * 48)] for hour in hours
        ]
        for free in (1, 2, 3)
    }
    return curves_plot(hours, prices, ("Hour of the request", "Price per hour"), "For a booking from 14:00 to 16:00.")
