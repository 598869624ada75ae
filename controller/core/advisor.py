"""Asks the configured policies, and accepts only answers that make sense."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

from controller.config import Config
from policies.api import Advice, Learner, Policy, Situation
from policies.catalogue import CHARGING, PRICING


class Advisor:
    def __init__(self, config: Config) -> None:
        self._pricing, self._charging = config.pricing.policy, config.charging.policy
        seed = zlib.crc32(config.site.id.encode())
        # A policy that sets both price and rate is one learner, asked once.
        factories = {self._pricing: PRICING[self._pricing], self._charging: CHARGING[self._charging]}
        self.policies: dict[str, Policy] = {name: make(seed) for name, make in factories.items()}

    def advise(self, situation: Situation) -> Advice:
        answers = {name: policy.advise(situation) for name, policy in self.policies.items()}
        price, total_kw = answers[self._pricing].price_per_kwh, answers[self._charging].total_kw
        if price is not None and not math.isfinite(price):
            raise ValueError(f"{self._pricing} advised a price of {price}")
        if total_kw is not None and not total_kw >= 0:
            raise ValueError(f"{self._charging} advised a total of {total_kw} kW")
        plan_kw = tuple(step for step in answers[self._charging].plan_kw if all(abs(each) < 1e6 for each in step))
        return Advice(None if price is None else float(price), None if total_kw is None else float(total_kw), plan_kw)

    @property
    def learners(self) -> Mapping[str, Learner]:
        return {name: policy for name, policy in self.policies.items() if isinstance(policy, Learner)}

    def learned(self) -> dict[str, dict[str, Any]]:
        return {name: learner.learned() for name, learner in self.learners.items()}
