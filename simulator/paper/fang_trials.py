"""Fang's methods and their baselines, on the paper's hourly model with real traffic."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from policies.arrays import Floats
from policies.fang.agent import Agent, Hour
from policies.fang.market import Market, draw_cars
from policies.fang.table import LEVELS, OFFSETS, Table, level_of

CARS_A_DAY, CAPACITY = 400, 24
ERRORS = ((0.75, 0.75), (0.75, 1.25), (1.25, 0.75), (1.25, 1.25))  # of the first model's demand and elasticity


class PlainQ(Table):
    """Algorithm 2 with the paper's constants."""

    STEP, DISCOUNT, EXPLORATION = 0.1, 0.9, 0.1

    def __init__(self, market: Market, seed: int, warm: bool) -> None:
        self._random = np.random.default_rng(seed)
        super().__init__(market, seed, None if warm else self._random.uniform(0, 0.01, (24, LEVELS, len(OFFSETS))))
        if warm:  # to its own discount, keeping what tells the actions apart
            gains = self.q - self.q.max(axis=2, keepdims=True)
            usual = np.minimum(market.arrivals, market.capacity)
            ahead = sum(self.DISCOUNT**hours * np.roll(usual, -hours) for hours in range(72))
            self.q = gains + np.reshape(ahead, (24, 1, 1))

    def choose(self, hour: int, before: float) -> float:
        if self._random.random() < self.EXPLORATION:
            return float(OFFSETS[self._random.integers(len(OFFSETS))])
        return float(OFFSETS[self.q[hour, level_of(np.array(before))].argmax()])

    def learn(self, hour: Hour) -> None:
        before, after = level_of(np.array([hour.before, hour.after]))
        cell = hour.of_day, before, round((hour.offset - OFFSETS[0]) / (OFFSETS[1] - OFFSETS[0]))
        wanted = hour.served * (1 + hour.offset) + self.DISCOUNT * self.q[(hour.of_day + 1) % 24, after].max()
        self.q[cell] += self.STEP * (wanted - self.q[cell])


@dataclass(frozen=True)
class Trial:
    """Models and learners get the first half of the year's weekdays, and are scored on the second."""

    market: Market
    training: Floats  # each day's mean arrivals by hour
    later: Floats
    test: Floats  # arrivals drawn for the test days
    seed: int

    @classmethod
    def on(cls, traffic: Floats, elasticity: float, backlog: float, seed: int, test_days: int) -> "Trial":
        training, later = np.array_split(traffic * CARS_A_DAY, 2)
        random = np.random.default_rng([seed, 1])
        market = Market(training.mean(axis=0), np.zeros(24), elasticity, backlog, CAPACITY)
        return cls(market, training, later, draw_cars(random.choice(later, test_days), random), seed)

    def revenue(self, agent: Agent) -> float:
        """A test day's, at the prices that it thinks best."""
        return self.market.profit(agent.best, self.test)

    def flat_revenue(self, offset: float, drawn: Floats | None = None) -> float:
        return self.market.profit(lambda hour, before: 0 * before + offset, self.test if drawn is None else drawn)

    def best_flat(self) -> float:
        """Any offset in steps of 1%, chosen on the training days."""
        drawn = self._training_days(2000, np.random.default_rng([self.seed, 2]))
        return max((percent / 100 for percent in range(-40, 41)), key=lambda offset: self.flat_revenue(offset, drawn))

    def mistaken(self, demand: float, elasticity: float) -> Market:
        market = self.market
        return replace(market, arrivals=demand * market.arrivals, elasticity=elasticity * market.elasticity)

    def live(self, agent: Agent, days: int) -> Iterator[int]:
        """Lets it learn on the true site, and yields the number of days done."""
        market = self.market
        for day, drawn in enumerate(self._training_days(days, np.random.default_rng([self.seed, 3])), start=1):
            for each in market.play(lambda hour, before: np.array([agent.choose(hour, before[0])]), drawn[None]):
                served = float(each.served[0])
                agent.learn(Hour(each.hour, each.before[0], each.offset[0], served, served / market.capacity))
            agent.end_day(market.cost)
            yield day

    def curve(self, agent: Agent, days: int, every: int) -> Floats:
        """Its revenue before learning, and after each `every` days."""
        first = self.revenue(agent)
        return np.array([first, *(self.revenue(agent) for day in self.live(agent, days) if day % every == 0)])

    def _training_days(self, days: int, random: np.random.Generator) -> Floats:
        return draw_cars(random.choice(self.training, days), random)
