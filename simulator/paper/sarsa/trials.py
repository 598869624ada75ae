"""Every method on the same days: tuned or trained on some, and scored on later ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from policies.arrays import Floats
from policies.catalogue import PRICING
from simulator.paper.sarsa.baselines import Greedy, Lookahead, best_flat
from simulator.paper.sarsa.days import SLOTS_A_DAY, Days, Records
from simulator.paper.sarsa.hindsight import hindsight_profit
from simulator.paper.sarsa.station import PRICE_RANGE, Live, Method, Outcome, play

LEARNERS = ("sarsa", "sarsa-binary")
SHIFT_KW, WRONG_BASE = 400, 3.5


@dataclass(frozen=True)
class Trial:
    outcomes: Mapping[str, Outcome]
    hindsight: float

    @classmethod
    def on(cls, training: Days, test: Days, limit_kw: float, seed: int, looks_ahead: bool) -> "Trial":
        methods: dict[str, Method] = {name: Live(PRICING[name](seed)) for name in LEARNERS}
        for learner in methods.values():
            play(learner, training, limit_kw)
        methods |= {"best flat": best_flat(training, limit_kw), "greedy": Greedy(training, seed)}
        if looks_ahead:
            methods["SAA"] = Lookahead(training, seed, improves_greedy=False)
            methods["improved greedy"] = Lookahead(training, seed, improves_greedy=True)
        outcomes = {name: play(method, test, limit_kw) for name, method in methods.items()}
        return cls(outcomes, hindsight_profit(test, limit_kw))

    def profit(self, name: str) -> float:
        return self.hindsight if name == "hindsight" else float(self.outcomes[name].profit.sum())


def daily_profit_through_shift(records: Records, days_each: int, seed: int) -> dict[str, Floats]:
    """The learners start untrained from a wrong base price. Halfway, traffic halves and energy costs double."""
    usual, halfway = records.days(0, 2 * days_each, seed), days_each * SLOTS_A_DAY
    rates, cost = usual.rates.copy(), usual.cost_per_kwh.copy()
    rates[halfway:] /= 2
    cost[halfway:] *= 2
    random = np.random.default_rng([seed, 3])
    days = Days.drawn(usual.start, rates, cost, random)
    methods: dict[str, Method] = {
        name: Live(PRICING[name](seed), replace(PRICE_RANGE, base=WRONG_BASE)) for name in LEARNERS
    }
    for name, first in (("best flat before", 0), ("best flat after", halfway)):
        alike = Days.drawn(usual.start, rates[first : first + 4 * SLOTS_A_DAY], cost[first:], random)
        methods[name] = best_flat(alike, SHIFT_KW)
    return {name: by_day(play(method, days, SHIFT_KW).profit).sum(axis=1) for name, method in methods.items()}


def by_day(by_slot: Floats) -> Floats:
    """A row for each whole day."""
    return by_slot[: len(by_slot) // SLOTS_A_DAY * SLOTS_A_DAY].reshape(-1, SLOTS_A_DAY)
