"""The price on offer to drivers, and the one place where a policy's price is bounded and rounded."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from controller.config import Config
from controller.core.clock_watch import LATEST_REPORT
from controller.core.money import rounded
from controller.core.terms import Terms, offers


@dataclass(frozen=True, slots=True)
class Posting:
    since: datetime
    offers: tuple[Terms, ...]  # everybody's, then each group's

    @property
    def price_per_kwh(self) -> Decimal:
        return self.offers[0].per_kwh


class PriceBoard:
    def __init__(self, config: Config, history: Iterable[Posting]) -> None:
        self._config = config
        self.history = list(history)
        self._reviewed_s: float | None = None
        self.unsaved: list[Posting] = []

    @property
    def posted(self) -> Posting | None:
        return self.history[-1] if self.history else None

    @property
    def price_per_kwh(self) -> Decimal:
        return self.history[-1].price_per_kwh if self.history else self._config.pricing.base_per_kwh

    def terms_at(self, at: datetime, group: str | None) -> Terms:
        """Where nothing is on record for that time or that group, the present settings at the base price."""
        index = bisect_right(self.history, at, key=lambda posting: posting.since)
        pricing = self._config.pricing
        posted = self.history[index - 1].offers if index else ()
        return next(terms for terms in (*posted, *offers(pricing, pricing.base_per_kwh)) if terms.group == group)

    def open(self, now: datetime, now_s: float) -> None:
        """At start-up a learned price stands for the rest of its period, if the settings still allow it."""
        pricing, posted = self._config.pricing, self.posted
        if posted is None or pricing.policy == "flat" or not pricing.floor <= posted.price_per_kwh <= pricing.ceiling:
            self.post(pricing.base_per_kwh, now)
            return
        if posted.since <= now:
            self._reviewed_s = now_s - (now - posted.since).total_seconds()
        self.post(posted.price_per_kwh, now)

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
        offered, posted = offers(self._config.pricing, price_per_kwh), self.posted
        if posted and posted.offers == offered and posted.since <= now:
            return
        # Chargers stamp whole seconds. A clock that was set back must not leave the history out of order.
        posting = Posting(now.replace(microsecond=0), offered)
        while self.history and self.history[-1].since >= posting.since:
            self.history.pop()
        self.history.append(posting)
        self.unsaved.append(posting)
        while len(self.history) > 1 and self.history[1].since < now - LATEST_REPORT:
            del self.history[0]
