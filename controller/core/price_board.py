"""The price on offer to drivers, and those that were."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from controller.config import Config
from controller.core.clock_watch import LATEST_REPORT
from controller.core.price_rules import PriceRules
from controller.core.terms import Terms, offers
from policies.api import Advice


@dataclass(frozen=True, slots=True)
class Posting:
    since: datetime
    offers: tuple[Terms, ...]  # everybody's, then each group's
    shadow: Decimal | None = None  # what a policy in shadow mode would have posted

    @property
    def price_per_kwh(self) -> Decimal:
        return self.offers[0].per_kwh


@dataclass(frozen=True, slots=True)
class Override:
    """The operator's own price, in place of the policy's."""

    price: Decimal
    until: datetime


@dataclass(frozen=True, slots=True)
class NetworkPlan:
    """A coordinator's advice, in place of the policy's and under the same rules. It is renewed, so it is not stored."""

    advice: Advice
    until: datetime


class PriceBoard:
    def __init__(self, config: Config, history: Iterable[Posting], override: Override | None = None) -> None:
        self._config = config
        self.rules = PriceRules(config)
        self.override = override
        self.plan: NetworkPlan | None = None
        self.history = list(history)
        self._reviewed_s: float | None = None
        self.unsaved: list[Posting] = []

    @property
    def posted(self) -> Posting | None:
        return self.history[-1] if self.history else None

    @property
    def price_per_kwh(self) -> Decimal:
        return self.terms.per_kwh

    def terms_at(self, at: datetime, group: str | None) -> Terms:
        """Where nothing is on record for that time or that group, the present settings at the base price."""
        index = bisect_right(self.history, at, key=lambda posting: posting.since)
        pricing = self._config.pricing
        posted = self.history[index - 1].offers if index else ()
        return next(terms for terms in (*posted, *offers(pricing, pricing.base)) if terms.group == group)

    @property
    def terms(self) -> Terms:
        """Everybody's, as they are posted now."""
        pricing = self._config.pricing
        return self.history[-1].offers[0] if self.history else offers(pricing, pricing.base)[0]

    @property
    def price(self) -> Decimal:
        """The one that policies move."""
        return self.rules.price_in(self.terms)

    @property
    def shadow(self) -> Decimal | None:
        return self.history[-1].shadow if self.history else None

    def open(self, now: datetime, now_s: float, is_flat: bool) -> None:
        """At start-up a learned price stands for the rest of its period, if the settings still allow it."""
        pricing, posted = self._config.pricing, self.posted
        if posted is None or is_flat or pricing.shadow or self.rules.within_bounds(self.price) != self.price:
            self.post(pricing.base, now)
            return
        if posted.since <= now:
            self._reviewed_s = now_s - (now - posted.since).total_seconds()
        self.post(self.price, now)

    def reconfigure(self, config: Config, now: datetime) -> None:
        """An operator's change is posted at once."""
        before, self._config = self._config, config
        if (before.pricing, before.charging) != (config.pricing, config.charging):
            self.rules = PriceRules(config)
        if before.pricing != config.pricing:
            self.override = self.override if before.pricing.steered == config.pricing.steered else None
            self.start_over(now)

    def start_over(self, now: datetime) -> None:
        self._reviewed_s = None
        self.post(self._config.pricing.base, now)

    def set_override(self, override: Override | None, now: datetime) -> None:
        self.override = override
        self.start_over(now)

    def expire(self, now: datetime) -> None:
        if self.override and now >= self.override.until:
            self.set_override(None, now)
        if self.plan and now >= self.plan.until:
            self.plan = self._reviewed_s = None

    def shift(self, jump: timedelta, now: datetime) -> None:
        self.post(self.price, now, self.shadow)
        self.override = self.override and replace(self.override, until=self.override.until + jump)
        self.plan = self.plan and replace(self.plan, until=self.plan.until + jump)

    def due(self, now_s: float) -> bool:
        return self._reviewed_s is None or now_s - self._reviewed_s >= self._config.control.price_period_s - 1e-3

    def follow(self, advice: Advice, now: datetime, now_s: float) -> None:
        if not self.due(now_s):
            return
        self._reviewed_s = now_s
        pricing, advice = self._config.pricing, self.plan.advice if self.plan else advice
        if advice.price_per_kwh is None:
            self.post(pricing.base, now)
        elif pricing.shadow:
            self.post(pricing.base, now, self.rules.allowed(advice, self.price if self.shadow is None else self.shadow))
        else:
            self.post(self.rules.allowed(advice, self.price), now)

    def post(self, price: Decimal, now: datetime, shadow: Decimal | None = None) -> None:
        price = self.override.price if self.override else price
        offered, posted = offers(self._config.pricing, price), self.posted
        if posted and (posted.offers, posted.shadow) == (offered, shadow) and posted.since <= now:
            return
        # Chargers stamp whole seconds. A clock that was set back must not leave the history out of order.
        posting = Posting(now.replace(microsecond=0), offered, shadow)
        while self.history and self.history[-1].since >= posting.since:
            self.history.pop()
        self.history.append(posting)
        self.unsaved.append(posting)
        while len(self.history) > 1 and self.history[1].since < now - LATEST_REPORT:
            del self.history[0]
