"""Runs one of the three methods on a live site: adds the slots up to hours, and holds each price for its hour."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from policies.api import Advice, PastVisit, Situation
from policies.arrays import Floats, checked
from policies.demand_curve import suiting_elasticity
from policies.fang.actor_critic import ActorCritic
from policies.fang.agent import Agent, Hour
from policies.fang.market import Market
from policies.fang.table import Table
from policies.hours import LEAST_WATCHED_H, USUAL_HOURS, days_spanned, hourly_means, usual_hour

VERSION = 1
USUAL_BACKLOG, USUAL_STAY_H = 0.6, 0.5
_SALE_MEMORY = 500


def market_of(visits: Sequence[PastVisit], connectors: int, cost: Floats, elasticity: float, backlog: float) -> Market:
    arrivals, stay_h = np.zeros(USUAL_HOURS), USUAL_STAY_H
    if visits:
        days = np.repeat(days_spanned(visits), 24)
        arrivals = np.bincount([usual_hour(visit.arrival) for visit in visits], minlength=USUAL_HOURS) / days
        stay_h = float(np.mean([visit.stay_h for visit in visits]))
    # Fewer cars than connectors never queue within an hour, however long they stay.
    return Market(arrivals, cost, elasticity, backlog, max(1, connectors) / min(max(stay_h, 0.05), 1.0))


def costs_of(week_per_kwh: Sequence[float], weekday: int, base_per_kwh: float) -> Floats:
    """By hour, from a week of prices that starts on `weekday`."""
    days = hourly_means(week_per_kwh, 7 * 24).reshape(7, 24) / base_per_kwh
    weekend = (weekday + np.arange(7)) % 7 >= 5
    return np.concatenate((days[~weekend][0], days[weekend][0]))


class HourlyPrices:
    """Without a trained state it models the site from its ledger, and takes the base price to suit the drivers."""

    def __init__(self, method: type[Table] | type[ActorCritic], seed: int) -> None:
        self._method, self._seed = method, seed
        self._agent: Agent | None = None
        self._trained = False
        self._last: datetime | None = None
        self._sale_kwh, self._sales = 0.0, 0.0  # the mean of the sales so far, and their number
        self._sums = np.zeros(4)  # over the hour: time, and time by offset and by utilisation; cars
        self._before = self._offset = self._best = 0.0

    def train(self, market: Market) -> None:
        self._agent, self._trained = self._method(market, self._seed), True

    def advise(self, situation: Situation) -> Advice:
        now, base, last = situation.now, situation.prices.base, self._last
        if base <= 0:
            return Advice()
        self._last = now
        if last is not None:
            self._count(situation, (now.timestamp() - last.timestamp()) / 3600)
        if last is None or (now.date(), now.hour) != (last.date(), last.hour):
            agent = self._turn_hour(situation, last)
            self._best = float(agent.best(usual_hour(now), np.array([self._before]))[0])
            self._offset = agent.choose(usual_hour(now), self._before)
        return Advice(base * (1 + self._offset), best_per_kwh=base * (1 + self._best))

    def learned(self) -> dict[str, Any]:
        agent = self._agent and self._agent.saved()
        return {"version": VERSION, "trained": self._trained, "agent": agent, "sales": [self._sale_kwh, self._sales]}

    def restore(self, learned: Mapping[str, Any]) -> None:
        if not isinstance(learned, dict) or learned.get("version") != VERSION:
            raise ValueError(f"learned state is not of version {VERSION}")
        saved, sales = learned.get("agent", "missing"), checked(learned, "sales", (2,), least=0)
        if not isinstance(saved, dict | None):
            raise ValueError("learned state has a damaged agent")
        self._agent = None if saved is None else self._method.restored(saved, self._seed)
        self._trained, self._last, self._sums = learned.get("trained") is True, None, np.zeros(4)
        self._sale_kwh, self._sales = sales.tolist()

    def _count(self, situation: Situation, elapsed_h: float) -> None:
        if 0 < elapsed_h <= 1:
            cars = 0.0
            for sale in situation.sales:
                if sale.arrival and sale.energy_kwh > 0:  # a driver who buys less counts for less
                    self._sales = min(_SALE_MEMORY, self._sales + 1)
                    self._sale_kwh += (sale.energy_kwh - self._sale_kwh) / self._sales
                    cars += sale.energy_kwh / self._sale_kwh
            offset = situation.posted_per_kwh / situation.prices.base - 1
            self._sums += (elapsed_h, elapsed_h * offset, elapsed_h * _utilisation(situation), cars)

    def _turn_hour(self, situation: Situation, last: datetime | None) -> Agent:
        (watched_h, offset_h, used_h, cars), self._sums = self._sums.tolist(), np.zeros(4)
        before, self._before = self._before, used_h / watched_h if watched_h else _utilisation(situation)
        agent, now = self._agent, situation.now
        if agent and last and watched_h >= LEAST_WATCHED_H:
            agent.learn(Hour(usual_hour(last), before, offset_h / watched_h, cars / watched_h, self._before))
        if agent and (last is None or last.date() == now.date()):
            return agent
        cost = costs_of(situation.supply.week_per_kwh or situation.tariff_per_kwh, now.weekday(), situation.prices.base)
        if agent and (self._trained or self._method is not Table):
            agent.end_day(cost)
            return agent
        suiting = -suiting_elasticity(1.0, float(cost.mean()))
        market = market_of(situation.history, situation.connectors, cost, suiting, USUAL_BACKLOG)
        self._agent = self._method(market, self._seed)
        return self._agent


def _utilisation(situation: Situation) -> float:
    return max(0.0, 1 - situation.free_connectors / max(1, situation.connectors))
