"""The price on offer to drivers, and the one place where a policy's price is bounded and rounded."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from controller.config import Config
from controller.core.money import rounded

MEMORY = timedelta(days=90)  # how late a charger may report a start and still get the price of its time


@dataclass(frozen=True, slots=True)
class Posting:
    since: datetime
    price_per_kwh: Decimal


class PriceBoard:
    def __init__(self, config: Config, history: Iterable[Posting]) -> None:
        self._config = config
        self._history = list(history)
        self._reviewed_s: float | None = None
        self.unsaved: list[Posting] = []

    @property
    def posted(self) -> Posting | None:
        return self._history[-1] if self._history else None

    @property
    def price_per_kwh(self) -> Decimal:
        return self._history[-1].price_per_kwh if self._history else self._config.pricing.base_per_kwh

    def price_at(self, at: datetime) -> Decimal:
        index = bisect_right(self._history, at, key=lambda posting: posting.since)
        return self._history[index - 1].price_per_kwh if index else self._config.pricing.base_per_kwh

    def open(self, now: datetime, now_s: float) -> None:
        """At start-up a learned price stands for the rest of its period, if the settings still allow it."""
        pricing, posted = self._config.pricing, self.posted
        if posted is None or pricing.policy == "flat" or not pricing.floor <= posted.price_per_kwh <= pricing.ceiling:
            self.post(pricing.base_per_kwh, now)
        elif posted.since <= now:
            self._reviewed_s = now_s - (now - posted.since).total_seconds()

    def due(self, now_s: float) -> bool:
        return self._reviewed_s is None or now_s - self._reviewed_s >= self._config.control.price_period_s - 1e-3

    def follow(self, advised: float | None, now: datetime, now_s: float) -> None:
        if not self.due(now_s):
            return
        self._reviewed_s = now_s
        pricing = self._config.pricing
        if advised is None or Decimal(str(advised)) == pricing.base_per_kwh:
            self.post(pricing.base_per_kwh, now)
        else:
            bounded = min(max(Decimal(str(advised)), pricing.floor), pricing.ceiling)
            self.post(min(max(rounded(bounded, self._config.site.currency), pricing.floor), pricing.ceiling), now)

    def post(self, price_per_kwh: Decimal, now: datetime) -> None:
        if self._history and price_per_kwh == self.price_per_kwh:
            return
        # Chargers stamp whole seconds. A clock that was set back must not leave the history out of order.
        posting = Posting(now.replace(microsecond=0), price_per_kwh)
        while self._history and self._history[-1].since >= posting.since:
            self._history.pop()
        self._history.append(posting)
        self.unsaved.append(posting)
        while len(self._history) > 1 and self._history[1].since < now - MEMORY:
            del self._history[0]
