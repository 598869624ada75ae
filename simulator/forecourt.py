"""A quick model of a site whose drivers queue and mind the price. It is for training; a backtest runs the real core."""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from random import Random
from zoneinfo import ZoneInfo

from controller.config import Config
from controller.core.price_rules import PriceRules
from controller.core.series import Series
from controller.core.site import Site
from controller.core.tariff import Tariff
from controller.core.terms import Terms, offers
from policies.api import TARIFF_STEP_H, Advice, Need, Policy, Sale, Situation, Supply
from policies.deadlines import least_total_kw
from simulator.backtest.problem import limit_kw_of
from simulator.visits import Visit

STEP_S = TARIFF_STEP_H * 3600

Response = Callable[[Visit, float, float], Visit | None]  # to a price per kWh, at a connector of so many kW


@dataclass(slots=True)
class _Car:
    from_s: float
    until_s: float
    missing_kwh: float
    max_kw: float
    per_kwh: float


@dataclass(frozen=True)
class Forecourt:
    """A driver who finds no connector queues, and at each full hour waits on with the chance `backlog`."""

    config: Config
    visits: Sequence[Visit]  # by arrival
    respond: Response
    backlog: float
    prices: Series | None = None

    def profit(self, pricing: Policy | Decimal, sets_rate: bool = False) -> float:
        """The takings less the cost of the energy, under a policy or at a flat price."""
        run = _Run(self)
        at_s = self.visits[0].arrival.timestamp() // STEP_S * STEP_S
        last_s, coming = self.visits[-1].arrival.timestamp(), list(reversed(self.visits))
        while at_s <= last_s or run.cars:
            total_kw = math.inf
            if isinstance(pricing, Decimal):
                run.post(pricing)
            else:
                total_kw = run.consult(pricing, at_s, sets_rate)
            while coming and coming[-1].arrival.timestamp() < at_s + STEP_S:
                run.arrive(coming.pop())
            run.charge(at_s, total_kw)
            at_s += STEP_S
        return run.profit


class _Run:
    def __init__(self, site: Forecourt) -> None:
        config, connectors = site.config, Site(site.config).connectors.values()
        self._site, self._rules, self._zone = site, PriceRules(config), ZoneInfo(config.site.timezone)
        self._tariff, self._limit_kw = Tariff(config.tariff, self._zone), limit_kw_of(config)
        if site.prices:
            self._tariff.use_file(site.prices)
        self._connector_kw = max(connector.max_kw for connector in connectors)
        self._free_from_s = [0.0] * len(connectors)
        self._terms: Terms = offers(config.pricing, config.pricing.base)[0]
        self._sales: list[Sale] = []
        self._delivered_kwh = self.profit = 0.0
        self.cars: list[_Car] = []

    def post(self, price: Decimal) -> None:
        if price != self._rules.price_in(self._terms):
            self._terms = offers(self._site.config.pricing, price)[0]

    def consult(self, policy: Policy, at_s: float, sets_rate: bool) -> float:
        now = datetime.fromtimestamp(at_s, UTC)
        needs = [Need(c.missing_kwh, (c.until_s - at_s) / 3600, c.max_kw) for c in self.cars if c.from_s <= at_s]
        least_kw = least_total_kw(needs, self._limit_kw, TARIFF_STEP_H)
        situation = Situation(
            now=now.astimezone(self._zone),
            slot_h=TARIFF_STEP_H,
            needs=tuple(needs),
            free_connectors=sum(free_s <= at_s for free_s in self._free_from_s),
            limit_kw=self._limit_kw,
            least_kw=least_kw,
            # Of published prices, only the day ahead is shown.
            tariff_per_kwh=self._tariff.day_ahead(now),
            prices=self._rules.range,
            posted_per_kwh=self._rules.as_per_kwh(self._terms),
            price_due=True,
            sales=tuple(self._sales),
            delivered_kwh=self._delivered_kwh,
            supply=Supply(demand_per_kw=self._site.config.tariff.demand_per_kw),
            connectors=len(self._free_from_s),
        )
        advice: Advice = policy.advise(situation)
        self._sales, self._delivered_kwh = [], 0.0
        self.post(self._rules.allowed(advice, self._rules.price_in(self._terms)))
        return max(least_kw, advice.total_kw) if sets_rate and advice.total_kw is not None else math.inf

    def arrive(self, recorded: Visit) -> None:
        per_kwh = self._rules.as_per_kwh(self._terms)
        visit = self._site.respond(recorded, per_kwh, self._connector_kw)
        if visit is None:
            return
        arrival_s = visit.arrival.timestamp()
        from_s = max(arrival_s, self._free_from_s[0])
        hours = from_s // 3600 - arrival_s // 3600
        if hours and Random(f"queue/{visit.id}").random() >= self._site.backlog**hours:
            return
        until_s = from_s + (visit.departure - visit.arrival) / timedelta(seconds=1)
        heapq.heapreplace(self._free_from_s, until_s)
        self.cars.append(_Car(from_s, until_s, visit.energy_kwh, self._connector_kw, float(self._terms.per_kwh)))
        self._sales.append(Sale(visit.energy_kwh, per_kwh, arrival=True))
        self.profit += float(self._terms.per_minute) * (until_s - from_s) / 60 + float(self._terms.start_fee)

    def charge(self, at_s: float, total_kw: float) -> None:
        """Least laxity first."""
        if not self.cars:
            return
        left_kwh = min(total_kw, self._limit_kw) * TARIFF_STEP_H
        cost_per_kwh = self._tariff.price_at(datetime.fromtimestamp(at_s, UTC))
        for car in sorted(self.cars, key=lambda car: car.until_s - 3600 * car.missing_kwh / car.max_kw):
            present_h = max(0.0, min(car.until_s, at_s + STEP_S) - max(car.from_s, at_s)) / 3600
            kwh = min(left_kwh, car.missing_kwh, car.max_kw * present_h)
            left_kwh, car.missing_kwh = left_kwh - kwh, car.missing_kwh - kwh
            self._delivered_kwh += kwh
            self.profit += kwh * (car.per_kwh - cost_per_kwh)
            if car.until_s <= at_s + STEP_S and car.missing_kwh > 1e-9:
                self._sales.append(Sale(-car.missing_kwh, car.per_kwh, arrival=False))
        self.cars = [car for car in self.cars if car.until_s > at_s + STEP_S and car.missing_kwh > 1e-9]
