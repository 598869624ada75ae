"""Q-learning (the paper's Algorithm 2), started from the solved table.

An hour's takings vary by a quarter and a good price adds a hundredth, so one cell needs years to learn by itself. Each
day the table is therefore solved again for what all hours together have shown, and the cells learn what that misses.
"""

from random import Random
from typing import Any, Self

import numpy as np

from policies.api import Diverged
from policies.arrays import Floats, checked
from policies.fang.agent import Hour
from policies.fang.market import Market
from policies.fang.survey import Survey
from policies.fang.table import DISCOUNT, OFFSETS, Table, level_of, solve

EXPLORATION = 0.3
STEP = 0.002
PLANNED_DAYS = 500


class QLearning(Table):
    def __init__(self, market: Market, seed: int, q: Floats | None = None) -> None:
        super().__init__(market, seed, q)
        self._seed, self._random = seed, Random(seed)
        self._survey = Survey(market)
        self._learned = np.zeros_like(self.q)  # the part of Q that planning does not explain

    def choose(self, hour: int, before: float) -> float:
        if self._random.random() < EXPLORATION:
            return float(self._random.choice(OFFSETS))
        return super().choose(hour, before)

    def learn(self, hour: Hour) -> None:
        self._survey.note(hour, self.market)
        before, after = level_of(np.array([hour.before, hour.after]))
        cell = hour.of_day, before, np.abs(OFFSETS - hour.offset).argmin()
        reward = hour.served * float(self.market.margin(hour.of_day, np.array(hour.offset)))
        change = STEP * (reward + DISCOUNT * self.q[(hour.of_day + 1) % len(self.q), after].max() - self.q[cell])
        self.q[cell] += change
        self._learned[cell] += change
        most = 2 * self.market.capacity * (2 + np.abs(self.market.cost).max()) / (1 - DISCOUNT)
        if not abs(self.q[cell]) <= most:
            raise Diverged("a value is beyond all that the site could earn")

    def end_day(self, cost: Floats) -> None:
        self.market = self._survey.market(cost)
        self.q = solve(self.market, self._seed, PLANNED_DAYS) + self._learned

    def saved(self) -> dict[str, Any]:
        return super().saved() | self._survey.saved() | {"learned": self._learned.round(4).tolist()}

    @classmethod
    def restored(cls, saved: dict[str, Any], seed: int) -> Self:
        agent = super().restored(saved, seed)
        agent._survey = Survey.restored(saved)
        agent._learned = checked(saved, "learned", agent.q.shape)
        return agent
