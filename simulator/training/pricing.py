"""Trains one pricing policy."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from controller.config import Config, ConfigError
from controller.config.fields import suggest
from controller.core.money import rounded
from controller.core.price_rules import PriceRules
from controller.core.series import Series
from controller.core.tariff import Tariff
from controller.policy.file import document_of
from policies.api import Learner, PastVisit, Policy
from policies.catalogue import PRICING
from policies.fang.policy import HourlyPrices, costs_of, market_of
from policies.reservations.arrivals import ArrivalCounts
from policies.reservations.posted import UsualStayPrice
from simulator.forecourt import Forecourt
from simulator.motorists import Motorists
from simulator.visits import Visit

LEAST_DAYS = 4
HELD_OUT_SHARE, MOST_HELD_OUT_DAYS = 0.25, 28
MOST_TRAINING_DAYS, LEAST_PLAYED_DAYS = 56, 40  # the latest; a short history is played again, with other luck
MOST_SESSIONS = 6000
FLAT_PRICES = 31


def trainable() -> list[str]:
    return [name for name, make in PRICING.items() if isinstance(make(0), Learner)]


@dataclass(frozen=True)
class Training:
    config: Config
    elasticity: float  # negative
    backlog: float
    prices: Series | None = None
    seed: int = 0

    def policy_file(self, name: str, visits: Sequence[Visit], **about: Any) -> dict[str, Any]:
        if name not in trainable():
            raise ConfigError(f'--policy "{name}": nothing to train by that name; {suggest(name, trainable())}')
        if not self.config.pricing.base:
            raise ConfigError("the site's pricing.base_per_kwh and per_minute are 0; give it a price to start from")
        training, held_out = _split(visits)
        learned, flat = self.fit(name, training), self._best_flat(training)
        policy, site = PRICING[name](self.seed), self._site(held_out, self.seed - 1)
        assert isinstance(policy, Learner)
        policy.restore(learned)
        profit, flat_profit = site.profit(policy, self.config.charging.policy == name), site.profit(flat)
        score = _span(held_out) | {
            "profit": round(profit, 2),
            "base_price_profit": round(site.profit(self.config.pricing.base), 2),
            "best_flat_price": float(flat),
            "best_flat_profit": round(flat_profit, 2),
            "over_best_flat": round(profit / flat_profit, 4) if flat_profit > 0 else None,
        }
        trained_on = _span(training) | {"elasticity": self.elasticity, "backlog": self.backlog} | about
        return document_of(name, self.config, learned, trained_on=trained_on, score=score)

    def fit(self, name: str, visits: Sequence[Visit]) -> dict[str, Any]:
        """The state that the policy starts from."""
        visits = _latest(visits, MOST_TRAINING_DAYS)
        policy: Policy = PRICING[name](self.seed)
        if isinstance(policy, HourlyPrices):
            self._model(policy, visits)
        elif isinstance(policy, UsualStayPrice):
            policy.trained = ArrivalCounts.of(_past(visits))
        else:
            for lap in range(-(-LEAST_PLAYED_DAYS // _days(visits))):
                self._site(visits, self.seed + lap).profit(policy, self.config.charging.policy == name)
        assert isinstance(policy, Learner)
        return policy.learned()

    def _model(self, policy: HourlyPrices, visits: Sequence[Visit]) -> None:
        tariff = Tariff(self.config.tariff, ZoneInfo(self.config.site.timezone))
        if self.prices:
            tariff.use_file(self.prices)
        week_ago = visits[-1].arrival - timedelta(days=6)
        cost = costs_of(tariff.week_ahead(week_ago), week_ago.weekday(), PriceRules(self.config).range.base)
        connectors = sum(charger.connectors for charger in self.config.charger)
        policy.train(market_of(_past(visits), connectors, cost, self.elasticity, self.backlog))

    def _best_flat(self, visits: Sequence[Visit]) -> Decimal:
        pricing, site = self.config.pricing, self._site(_latest(visits, MOST_HELD_OUT_DAYS), self.seed)
        grid = np.linspace(float(pricing.floor), float(pricing.ceiling), FLAT_PRICES)
        return max(
            {pricing.base, *(rounded(Decimal(price), self.config.site.currency) for price in grid)}, key=site.profit
        )

    def _site(self, visits: Sequence[Visit], seed: int) -> Forecourt:
        motorists = Motorists(PriceRules(self.config).range.base, -self.elasticity, seed)
        return Forecourt(self.config, visits, motorists.respond, self.backlog, self.prices)


def _past(visits: Sequence[Visit]) -> list[PastVisit]:
    return [PastVisit(visit.arrival, visit.stay_h, visit.energy_kwh, 0.0) for visit in visits]


def _split(visits: Sequence[Visit]) -> tuple[Sequence[Visit], Sequence[Visit]]:
    visits, days = visits[-MOST_SESSIONS:], _days(visits[-MOST_SESSIONS:])
    if days < LEAST_DAYS:
        raise ConfigError(f"the sessions span {days} days, and training needs {LEAST_DAYS}")
    held_out = _latest(visits, min(MOST_HELD_OUT_DAYS, round(HELD_OUT_SHARE * days)))
    return _latest(visits[: -len(held_out)], MOST_TRAINING_DAYS), held_out


def _latest(visits: Sequence[Visit], days: int) -> list[Visit]:
    return [visit for visit in visits if (visits[-1].arrival.date() - visit.arrival.date()).days < days]


def _days(visits: Sequence[Visit]) -> int:
    return (visits[-1].arrival.date() - visits[0].arrival.date()).days + 1


def _span(visits: Sequence[Visit]) -> dict[str, Any]:
    return {
        "first_day": str(visits[0].arrival.date()),
        "last_day": str(visits[-1].arrival.date()),
        "sessions": len(visits),
    }
