"""The SARSA loop: see what the last slot brought, update, choose."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from policies.api import Advice, Situation
from policies.arrays import Floats, checked
from policies.demand_curve import DemandHistory
from policies.hours import usual_hour
from policies.sarsa.actions import SETTLED_DOUBT, candidate_prices, candidate_totals_kw, epsilon_greedy, price_stride
from policies.sarsa.experiments import Experiments, usual_sale_kwh
from policies.sarsa.features import HORIZON_H, Features, untrained_value
from policies.sarsa.reward import orders_kwh, slot_reward
from policies.sarsa.scarcity import Rush, UsualStay

VERSION = 1

_FIRST_PRICE_EPSILON, _LAST_PRICE_EPSILON = 0.45, 0.03
_TOTAL_EPSILON = 0.01  # each try pauses or starts a car
_DEMAND_WINDOW_H = 0.25  # over which utilities average the peak
_PEAK_MEMORY_H = 24 * 90.0


@dataclass(frozen=True, slots=True)
class _Step:
    """A slot as it really went."""

    features: Floats
    reward: float
    discount: float


class Sarsa:
    """Learns from the price really posted and the energy really delivered, whatever became of its advice.

    An action is therefore known only when its slot is over, and each update comes one slot later than in the paper.
    """

    def __init__(self, seed: int) -> None:
        self._random = Random(seed)
        self._value = untrained_value()
        self._history = DemandHistory()
        self._experiments = Experiments()
        self._chosen = 0.0, 0.0  # the last price advised, and the best one then
        self._stay, self._rush = UsualStay(), Rush()
        self._peak_kw = 0.0
        self._recent_kw = 0.0
        self._running: Features | None = None
        self._finished: _Step | None = None

    def advise(self, situation: Situation) -> Advice:
        running, self._running = self._running, None
        self._learn(running, situation)
        self._stay.watch(situation)
        self._running = features = Features(
            situation, self._history, self._experiments, self._stay.hours, self._rush.factor
        )
        price, best = self._price_and_best(features)
        return Advice(price, self._total_kw(features), best_per_kwh=None if price == best else best)

    def learned(self) -> dict[str, Any]:
        return {
            "version": VERSION,
            "value": self._value.saved(),
            "demand": self._history.saved(),
            "experiments": self._experiments.saved(),
            "peak_kw": self._peak_kw,
        }

    def restore(self, learned: Mapping[str, Any]) -> None:
        if not isinstance(learned, Mapping) or learned.get("version") != VERSION:
            raise ValueError(f"learned state is not of version {VERSION}")
        value = self._value.restored(learned.get("value"))
        history = DemandHistory.restored(learned.get("demand"))
        peak_kw = float(checked(dict(learned), "peak_kw", (), least=0))
        self._experiments = Experiments.restored(learned.get("experiments"))
        self._value, self._history, self._peak_kw = value, history, peak_kw
        self._chosen, self._stay, self._rush = (0.0, 0.0), UsualStay(), Rush()
        self._running = self._finished = None

    def _price_and_best(self, features: Features) -> tuple[float, float]:
        if not features.situation.price_due:
            return features.situation.posted_per_kwh, features.situation.posted_per_kwh
        prices = candidate_prices(features)
        doubt = features.demand.doubt
        epsilon = (
            _LAST_PRICE_EPSILON + (_FIRST_PRICE_EPSILON - _LAST_PRICE_EPSILON) * min(1.0, doubt / SETTLED_DOUBT) ** 6
        )
        values = features.of_prices(prices) @ self._value.weights
        choice = epsilon_greedy(values, epsilon, self._random, price_stride(doubt))
        self._chosen = float(prices[choice]), float(prices[values.argmax()])
        return self._chosen

    def _total_kw(self, features: Features) -> float | None:
        totals_kw = candidate_totals_kw(features, self._peak_kw)
        if len(totals_kw) == 1:
            return None
        choice = epsilon_greedy(features.of_totals(totals_kw) @ self._value.weights, _TOTAL_EPSILON, self._random)
        # Full power is no number, so that a car arriving within the slot starts at once.
        return float(totals_kw[choice]) if choice else None

    def _learn(self, running: Features | None, after: Situation) -> None:
        earlier, self._finished = self._finished, None
        if running is None:
            return
        before = running.situation
        if (earned := slot_reward(before, after)) is None:
            return
        reward, elapsed_h = earned

        total_kw = max(0.0, after.delivered_kwh / elapsed_h)
        self._track_peak(total_kw, elapsed_h)
        if before.free_connectors > 0:  # a full site sells nothing at any price
            arrivals_kwh = orders_kwh(after)
            self._compare_sales(running, elapsed_h, after.posted_per_kwh, sum(arrivals_kwh))
            self._history.record(before.now, elapsed_h, after.posted_per_kwh, arrivals_kwh)

        step = _Step(running.of_action(after.posted_per_kwh, total_kw), reward, math.exp(-elapsed_h / HORIZON_H))
        if earlier is not None:
            self._value.update(earlier.features, earlier.reward, earlier.discount, step.features)
        self._finished = step

    def _compare_sales(self, running: Features, elapsed_h: float, posted: float, sold_kwh: float) -> None:
        self._experiments.fade(elapsed_h)
        sale_kwh = usual_sale_kwh(self._history, usual_hour(running.situation.now))
        if sale_kwh is None:
            return
        sold, usual = sold_kwh / sale_kwh, float(running.usual_kw[0]) * elapsed_h / sale_kwh
        advised, best = self._chosen
        if advised != best and 0.25 < (posted - best) / (advised - best) < 1.25:  # the controller let it happen
            self._experiments.record(running.demand, best, posted, self._rush.factor * usual, sold)
        self._rush.record(elapsed_h, sold, usual * float(running.demand.share(np.array(posted))))

    def _track_peak(self, total_kw: float, elapsed_h: float) -> None:
        self._recent_kw += (total_kw - self._recent_kw) * min(1.0, elapsed_h / _DEMAND_WINDOW_H)
        self._peak_kw = max(self._recent_kw, self._peak_kw * math.exp(-elapsed_h / _PEAK_MEMORY_H))
