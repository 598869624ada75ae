"""Asks the policies, accepts only answers that make sense, and rolls back a learner that has gone wrong."""

import math
import zlib
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from controller.config import Config
from policies.api import Advice, Learner, Policy, Situation
from policies.catalogue import CHARGING, PRICING

CHECKPOINT_EVERY_SLOTS = 1440


@dataclass(frozen=True)
class Choice:
    """A pricing policy from a policy file or a command."""

    name: str
    learned: dict[str, Any] | None = None
    digest: str = ""  # of the policy file
    overrides: str | None = None  # what the config said when this was chosen; it lapses when that changes


class RolledBack(Exception):
    """The text names the policy and the cause."""


class Advisor:
    def __init__(self, config: Config, choice: Choice | None = None) -> None:
        self.pricing, self._charging = choice.name if choice else config.pricing.policy, config.charging.policy
        seed = zlib.crc32(config.site.id.encode())
        # A policy that sets both price and rate is one learner, asked once.
        factories = {self.pricing: PRICING[self.pricing], self._charging: CHARGING[self._charging]}
        self.policies: dict[str, Policy] = {name: make(seed) for name, make in factories.items()}
        if choice and choice.learned is not None:
            self.learners[choice.name].restore(choice.learned)
        # The older of two, since trouble builds up for a while before it shows.
        self._checkpoints: deque[dict[str, dict[str, Any]]] = deque(maxlen=2)
        self._slots = 0

    def advise(self, situation: Situation) -> Advice:
        if self._slots % CHECKPOINT_EVERY_SLOTS == 0:
            self._checkpoints.append(self.learned())
        self._slots += 1
        answers = {name: self._ask(name, situation) for name in self.policies}
        price, rate = answers[self.pricing], answers[self._charging]
        plan_kw = tuple(step for step in rate.plan_kw if all(abs(each) < 1e6 for each in step))
        band_kw = rate.import_band_kw or price.import_band_kw  # the planner's, if there is one
        prices = _plain(price.price_per_kwh), _plain(price.best_per_kwh)
        return Advice(prices[0], _plain(rate.total_kw), plan_kw, prices[1], band_kw, rate.discharges_kw)

    @property
    def learners(self) -> Mapping[str, Learner]:
        return {name: policy for name, policy in self.policies.items() if isinstance(policy, Learner)}

    def learned(self) -> dict[str, dict[str, Any]]:
        return {name: learner.learned() for name, learner in self.learners.items()}

    def _ask(self, name: str, situation: Situation) -> Advice:
        try:
            return _sensible(name, self.policies[name].advise(situation))
        except Exception as error:
            if name not in self.learners:
                raise
            self.learners[name].restore(self._checkpoints[0][name])
            self._checkpoints.append(self._checkpoints[0])
            raise RolledBack(f"{name} is rolled back to an earlier state after {error!r}") from error


def _sensible(name: str, advice: Advice) -> Advice:
    for price in (advice.price_per_kwh, advice.best_per_kwh):
        if price is not None and not math.isfinite(price):
            raise ValueError(f"{name} advised a price of {price}")
    if advice.total_kw is not None and not advice.total_kw >= 0:
        raise ValueError(f"{name} advised a total of {advice.total_kw} kW")
    low_kw, high_kw = advice.import_band_kw or (0.0, 0.0)
    if not (low_kw < math.inf and high_kw >= 0 and all(0 <= each < 1e6 for each in advice.discharges_kw)):
        raise ValueError(f"{name} advised nonsense for the batteries or the cars")
    return advice


def _plain(number: float | None) -> float | None:
    return None if number is None else float(number)
