"""Transitions by Monte Carlo (the paper's Algorithm 4), and value iteration over them (Algorithm 1)."""

from typing import Any, Self

import numpy as np

from policies.arrays import Floats, Places, checked
from policies.fang.agent import Hour
from policies.fang.market import FULL, REACH, Market
from policies.hours import USUAL_HOURS

OFFSETS = np.linspace(-REACH, REACH, 5)
LEVELS = 6
DISCOUNT = 0.97  # an hour
SIMULATED_DAYS = 4000
_TOLERANCE = 1e-4  # of the capacity


def level_of(utilisation: Floats) -> Places:
    return np.where(utilisation >= FULL, LEVELS - 1, (utilisation * (LEVELS - 1)).astype(np.intp))


def solve(market: Market, seed: int, days: int = SIMULATED_DAYS) -> Floats:
    """Q by hour, level of the hour before, and offset."""
    rewards, chances = _transitions(market, days, np.random.default_rng(seed))
    q, values, change = np.zeros_like(rewards), np.zeros(LEVELS), np.inf
    while change > _TOLERANCE * market.capacity:
        last = values
        for hour in reversed(range(len(q))):
            q[hour] = rewards[hour] + DISCOUNT * chances[hour] @ values
            values = q[hour].max(axis=1)
        change = np.abs(values - last).max()
    return q


def _transitions(market: Market, days: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Days are played at random prices, and in each hour every price is tried on the same cars."""
    rewards, chances = [], []
    for each in market.play(lambda hour, before: random.choice(OFFSETS, days), market.draw(days, random)):
        served = np.minimum(market.queue(each.drawn[:, None], each.waiting[:, None], OFFSETS), market.capacity)
        # The luck of the draw has nothing to do with the hour before, so it is taken out of each level's mean.
        luck = np.minimum(each.drawn, market.capacity) * (1 - market.cost[each.hour])
        reward = served * market.margin(each.hour, OFFSETS) - (luck - luck.mean())[:, None]
        # A level that never occurs takes the hour's mean.
        weights = (level_of(each.before) == np.arange(LEVELS)[:, None]) + 1 / days
        weights /= weights.sum(axis=1, keepdims=True)
        reached = np.eye(LEVELS)[level_of(served / market.capacity)].reshape(days, -1)
        rewards.append(weights @ reward)
        chances.append((weights @ reached).reshape(LEVELS, len(OFFSETS), LEVELS))
    return np.array(rewards), np.array(chances)


class Table:
    """Follows a solved table, and learns nothing."""

    def __init__(self, market: Market, seed: int, q: Floats | None = None) -> None:
        self.market = market
        self.q = solve(market, seed) if q is None else q

    def best(self, hour: int, before: Floats) -> Floats:
        # Where nothing is to choose, as in an hour without cars, the base price stands.
        return np.array(OFFSETS[(self.q[hour] - 1e-9 * np.abs(OFFSETS)).argmax(axis=1)[level_of(before)]])

    def choose(self, hour: int, before: float) -> float:
        return float(self.best(hour, np.array(before)))

    def learn(self, hour: Hour) -> None:
        """The table is fixed."""

    def end_day(self, cost: Floats) -> None:
        """The table is fixed."""

    def saved(self) -> dict[str, Any]:
        return {"market": self.market.saved(), "q": self.q.round(4).tolist()}

    @classmethod
    def restored(cls, saved: dict[str, Any], seed: int) -> Self:
        return cls(Market.restored(saved.get("market")), seed, checked(saved, "q", (USUAL_HOURS, LEVELS, len(OFFSETS))))
