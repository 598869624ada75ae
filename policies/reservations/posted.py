"""The `mcts` pricing policy: each period it posts what a reservation of the usual stay, starting now, would cost."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from policies.api import Advice, Situation
from policies.hours import is_weekend
from policies.reservations.arrivals import ArrivalCounts, arrivals_for, in_units
from policies.reservations.bid_prices import BidPrices
from policies.reservations.budgets import Budgets, within_budget
from policies.reservations.day import Day, Offers, Request
from policies.reservations.guided import Guided

VERSION = 1
SLOTS, PRICES, ITERATIONS = 24, 76, 4


class UsualStayPrice:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self.trained: ArrivalCounts | None = None
        self._made: tuple[date, Day, Guided, float] | None = None

    def advise(self, situation: Situation) -> Advice:
        now, base = situation.now, situation.prices.base
        if base <= 0 or not situation.connectors:
            return Advice()
        if not situation.price_due:
            return Advice(situation.posted_per_kwh)
        if self._made is None or self._made[0] != now.date():
            self._made = self._make(situation)
        _, day, search, stay_h = self._made
        first = min(now.hour + 1, SLOTS - 1)
        # Cars that are full but parked are in no need; they are taken to stay half of the usual time.
        parked = situation.connectors - situation.free_connectors - len(situation.needs)
        stays_h = [need.hours_left for need in situation.needs] + [stay_h / 2] * parked
        free = [situation.connectors - sum(slot - now.hour < left_h for left_h in stays_h) for slot in range(SLOTS)]
        request = Request(first * day.steps_a_slot - 1, first, min(SLOTS - first, max(1, round(stay_h))))
        units = [max(1, count) for count in in_units(free, situation.connectors, day)]
        return Advice(base * float(day.offers.prices[search.price(request, units)]))

    def learned(self) -> dict[str, Any]:
        return {"version": VERSION, "demand": self.trained and self.trained.saved()}

    def restore(self, learned: Mapping[str, Any]) -> None:
        if learned.get("version") != VERSION:
            raise ValueError(f"learned state is not of version {VERSION}")
        saved = learned.get("demand", {})
        self.trained, self._made = None if saved is None else ArrivalCounts.restored(saved), None

    def _make(self, situation: Situation) -> tuple[date, Day, Guided, float]:
        arrivals = arrivals_for(self.trained, situation.history)
        prices = np.linspace(0.5, 2, PRICES)
        offers = Offers(prices, within_budget(prices, Budgets.FIRST_MEAN, Budgets.FIRST_DEVIATION))
        day = arrivals.day(is_weekend(situation.now), SLOTS, situation.connectors, offers)
        search = Guided(BidPrices(day), self._seed, lambda: lambda done: done < ITERATIONS)
        return situation.now.date(), day, search, arrivals.usual_stay_h
