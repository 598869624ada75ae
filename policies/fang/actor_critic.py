"""Continuous prices by a deterministic policy gradient (the paper's Algorithm 3), with replay and target weights.

Actor and critic are polynomials. An action is the offset over its reach, from -1 to 1.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from policies.api import Diverged
from policies.arrays import Floats, checked
from policies.fang.agent import Hour
from policies.fang.market import REACH, Market
from policies.fang.survey import Survey

DISCOUNT = 0.9
ACTOR_TERMS, STATE_TERMS = 8, 13
CRITIC_STEP, ACTOR_STEP, TARGET_STEP = 0.15, 1.5, 0.2
BATCH, REPLAY = 3000, 30_000  # hours
TRAINING_ROUNDS, DAYS_A_ROUND, TRAINING_NOISE = 150, 30, 0.7
EXPLORATION = 0.3
TRAINING_COUNTS_AS_DAYS = 100  # beside the days on the real site
_LARGEST_WEIGHT = 1e4


class ActorCritic:
    def __init__(self, market: Market, seed: int, weights: tuple[Floats, Floats] | None = None) -> None:
        self.market, self._survey = market, Survey(market)
        self._random = np.random.default_rng(seed)
        self._actor, self._critic = weights or (np.zeros(ACTOR_TERMS), np.zeros(3 * STATE_TERMS))
        self._target_actor, self._target_critic = self._actor, self._critic
        self._replay = np.zeros((0, len(Hour._fields)))
        self._anchor, self._evidence = self._critic, 1e-3 * np.eye(3 * STATE_TERMS)
        for _ in range(0 if weights else TRAINING_ROUNDS):
            self._remember(self._simulate(DAYS_A_ROUND))
            self._update()
        # From here on the replay holds real hours, and the simulated ones act as a prior.
        hour, before, offset, _, _ = self._simulate(TRAINING_COUNTS_AS_DAYS).T
        terms = _with_action(self._state(hour, before), offset / REACH)
        self._anchor, self._evidence, self._replay = self._critic, self._evidence + terms.T @ terms, self._replay[:0]

    def best(self, hour: int, before: Floats) -> Floats:
        return REACH * _act(self._state(hour, before), self._actor)

    def choose(self, hour: int, before: float) -> float:
        noise = self._random.normal(0, TRAINING_NOISE) if self._random.random() < EXPLORATION else 0.0
        return float(np.clip(self.best(hour, np.array([before]))[0] + REACH * noise, -REACH, REACH))

    def learn(self, hour: Hour) -> None:
        self._survey.note(hour, self.market)
        self._remember(np.array([hour], dtype=np.float64))

    def end_day(self, cost: Floats) -> None:
        self.market = replace(self._survey.market(cost), elasticity=self.market.elasticity)
        if len(self._replay):
            self._update()

    def saved(self) -> dict[str, Any]:
        weights = {"actor": self._actor.tolist(), "critic": self._critic.tolist()}
        return self._survey.saved() | {"market": self.market.saved()} | weights

    @classmethod
    def restored(cls, saved: dict[str, Any], seed: int) -> Self:
        weights = checked(saved, "actor", (ACTOR_TERMS,)), checked(saved, "critic", (3 * STATE_TERMS,))
        agent = cls(Market.restored(saved.get("market")), seed, weights)
        agent._survey = Survey.restored(saved)
        return agent

    def _state(self, hour: ArrayLike, before: Floats) -> Floats:
        """The actor uses the first terms only."""
        market, index = self.market, np.broadcast_to(hour, before.shape).astype(np.intp)
        loads = np.minimum(2.0, market.arrivals / market.capacity)
        load, later, cost = loads[index % len(loads)], loads[(index + 1) % len(loads)], market.cost[index % len(loads)]
        full, cost = np.clip(5 * before - 4, 0, 1), np.clip(cost, -2, 2)
        actor = (load**0, load, load**2, load**3, full, full * load, later, cost)
        return np.stack((*actor, load**4, full * load**2, later**2, load * later, cost * load), axis=-1)

    def _simulate(self, days: int) -> Floats:
        def noisy(hour: int, before: Floats) -> Floats:
            return np.clip(
                self.best(hour, before) + REACH * self._random.normal(0, TRAINING_NOISE, days), -REACH, REACH
            )

        hours = self.market.play(noisy, self.market.draw(days, self._random))
        capacity = self.market.capacity
        return np.hstack([(np.full(days, h.hour), h.before, h.offset, h.served, h.served / capacity) for h in hours]).T

    def _remember(self, hours: Floats) -> None:
        self._replay = np.vstack((self._replay, hours))[-REPLAY:]

    def _update(self) -> None:
        market, size = self.market, min(BATCH, len(self._replay))
        hour, before, offset, served, after = self._random.choice(self._replay, size, replace=False).T
        state, following, cost = self._state(hour, before), self._state(hour + 1, after), market.cost[hour.astype(int)]
        # Less what the hour usually brings, which no price changes and no polynomial could follow.
        reward = served / market.capacity * (1 + offset - cost) - np.minimum(1, state[:, 1]) * (1 - cost)
        wanted = reward + DISCOUNT * _with_action(following, _act(following, self._target_actor)) @ self._target_critic
        terms, scale = _with_action(state, offset / REACH), len(self._replay) / size
        fitted = np.linalg.solve(
            scale * terms.T @ terms + self._evidence, scale * terms.T @ wanted + self._evidence @ self._anchor
        )
        self._critic = self._critic + CRITIC_STEP * (fitted - self._critic)

        _, linear, square = self._critic.reshape(3, STATE_TERMS) @ state.T
        seen, unclipped = state[:, :ACTOR_TERMS], state[:, :ACTOR_TERMS] @ self._actor
        slope = linear + 2 * square * np.clip(unclipped, -1, 1)
        move = np.clip(unclipped + ACTOR_STEP * slope, -1.2, 1.2) - unclipped
        # The natural gradient, so that the scale of each term does not matter.
        self._actor = self._actor + np.linalg.solve(seen.T @ seen + 1e-4 * size * np.eye(ACTOR_TERMS), seen.T @ move)
        self._target_actor = self._target_actor + TARGET_STEP * (self._actor - self._target_actor)
        self._target_critic = self._target_critic + TARGET_STEP * (self._critic - self._target_critic)
        if not np.abs(np.concatenate((self._actor, self._critic))).max() < _LARGEST_WEIGHT:
            raise Diverged("its weights have run away")


def _act(state: Floats, actor: Floats) -> Floats:
    return np.clip(state[..., :ACTOR_TERMS] @ actor, -1, 1)


def _with_action(state: Floats, action: Floats) -> Floats:
    return np.hstack((state, state * action[:, None], state * action[:, None] ** 2))
