"""Prices quotes for reservations, in a thread of its own, and learns from what becomes of them."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import groupby
from typing import Any

import numpy as np

from controller.config import Config
from controller.core.controller import HOUR, Controller
from controller.core.money import rounded
from controller.host.worker import Worker
from controller.policy.file import UnfitPolicy, read_policy
from controller.recorder import Recorder
from policies.api import PastVisit
from policies.arrays import checked
from policies.reservations.arrivals import ArrivalCounts, arrivals_for, in_units
from policies.reservations.bid_prices import BidPrices
from policies.reservations.budgets import Budgets
from policies.reservations.day import Day, Offers, Pricer, Request
from policies.reservations.exact import Exact
from policies.reservations.guided import Guided
from policies.reservations.uct import Uct

SEARCH_S = 0.005
PRICES = 41
STATE_KEY, VERSION = "budgets", 1
DECLINES_A_BOOKING = 2  # that count in a day, and as many more: asking again and again must not talk the price down

log = logging.getLogger(__name__)


def time_budget() -> Callable[[int], bool]:
    until_s = time.perf_counter() + SEARCH_S
    return lambda iterations: time.perf_counter() < until_s


PRICERS: dict[str, Callable[[Day], Pricer]] = {
    "bid-price": BidPrices,
    "mcts": lambda day: Guided(BidPrices(day), 0, time_budget),
    "mcts-unguided": lambda day: Uct(day, 0),
    "exact": Exact,
}


def trained_demand(config: Config) -> ArrivalCounts | None:
    """Raises UnfitPolicy."""
    if (path := config.reservations.policy_file) is None:
        return None
    choice = read_policy(path, config)
    if choice.name != "mcts" or not choice.learned or not choice.learned.get("demand"):
        raise UnfitPolicy(f"{path}: it holds no demand; make it with stationsim train --policy mcts")
    return ArrivalCounts.restored(choice.learned["demand"])


class Quoting:
    def __init__(self, controller: Controller, recorder: Recorder) -> None:
        self._controller, self._recorder = controller, recorder
        self._worker = Worker("quotes")
        self._budgets = Budgets()
        self._declines_left: tuple[date | None, int] = None, 0
        self._made: dict[bool, tuple[object, Day, Pricer]] = {}  # for weekdays and weekends; the worker's own
        with suppress(ValueError):
            if stored := recorder.recalled_version(STATE_KEY, VERSION):
                self._budgets = Budgets(checked(stored, "evidence", Budgets.MEANS.shape))

    def close(self) -> None:
        self._worker.shutdown()

    async def amount(self, start: datetime, end: datetime, now: datetime) -> Decimal:
        """For a range that is free. A range over midnight is priced day by day."""
        controller, diary = self._controller, self._controller.diary
        config, slot = controller.config, timedelta(days=1) / controller.config.reservations.slots
        starts = (start + slot * n for n in range(-(-(end - start) // slot)))
        local = [(at.astimezone(controller.zone), min(slot, end - at)) for at in (*starts, end - timedelta.resolution)]
        multiple, today, history = 0.0, now.astimezone(controller.zone), controller.needs.history.visits
        for day, group in groupby(local, key=lambda each: each[0].date()):
            parts = list(group)
            midnight = parts[0][0].replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
            slots = [(at - midnight) // slot for at, _ in parts]  # by the clock on the wall
            free = [diary.free_at(midnight + slot * (n + 0.5)) for n in range(config.reservations.slots)]
            passed = (today - midnight) / timedelta(days=1) if day == today.date() else 0.0
            job = config, history, today.date(), day.weekday() >= 5, passed, min(slots), max(slots), free, diary.most
            price = await asyncio.get_running_loop().run_in_executor(self._worker, self._price, *job)
            multiple += price * (sum((length for _, length in parts), timedelta()) / HOUR)
        return rounded(diary.usual_per_hour * Decimal(f"{multiple:.6f}"), config.site.currency)

    def note_outcome(self, amount: Decimal, hours: float, accepted: bool, now: datetime) -> None:
        usual = float(self._controller.diary.usual_per_hour) * hours
        left = self._declines_left[1] if self._declines_left[0] == now.date() else DECLINES_A_BOOKING
        if usual and (accepted or left):
            self._declines_left = now.date(), left + (DECLINES_A_BOOKING if accepted else -1)
            self._budgets.note(float(amount) / usual, accepted)
            stored: dict[str, Any] = {"version": VERSION, "evidence": self._budgets.evidence.round(3).tolist()}
            self._recorder.remember(STATE_KEY, stored)

    def _price(
        self,
        config: Config,
        history: Sequence[PastVisit],
        today: date,
        weekend: bool,
        passed: float,
        first: int,
        last: int,
        free: list[int],
        connectors: int,
    ) -> float:
        """As a multiple of the usual price."""
        if config.reservations.policy == "flat":
            return 1.0
        day, pricer = self._pricer(config, history, today, weekend, connectors)
        first = max(1, first)  # the model's first slot cannot be booked
        request = Request(min(int(passed * day.steps), first * day.steps_a_slot - 1), first, max(1, last - first + 1))
        units = in_units(free, connectors, day)
        units[first : first + request.length] = [max(1, count) for count in units[first : first + request.length]]
        return float(day.offers.prices[pricer.price(request, units)])

    def _pricer(
        self, config: Config, history: Sequence[PastVisit], today: date, weekend: bool, connectors: int
    ) -> tuple[Day, Pricer]:
        rules = config.reservations
        if weekend not in self._made or self._made[weekend][0] != (today, rules, connectors):
            try:
                trained = trained_demand(config)
            except UnfitPolicy as error:
                log.warning("reservations: %s; the ledger's demand is used", error)
                trained = None
            prices = np.linspace(rules.floor, rules.ceiling, PRICES)
            offers = Offers(prices, self._budgets.accepted(prices), rules.utilisation_weight)
            day = arrivals_for(trained, history).day(weekend, rules.slots, connectors, offers)
            self._made[weekend] = (today, rules, connectors), day, PRICERS[rules.policy](day)
        return self._made[weekend][1:]
