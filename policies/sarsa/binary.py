"""HSA as Wang, Bi and Zhang print it (doi 10.1109/TII.2019.2950809): SARSA on four binary features.

A real site posts its price before it sees the driver, so an action's sales are expected from an estimated demand curve.
Binary features tie over most actions; of the best, it takes the price nearest the base and then the highest total.
"""

import math
from collections import deque
from collections.abc import Mapping
from random import Random
from typing import Any

import numpy as np

from policies.api import Advice, Situation
from policies.arrays import Floats, checked
from policies.demand_curve import DemandHistory, suiting_elasticity
from policies.sarsa.reward import orders_kwh, slot_reward

VERSION = 1
DISCOUNT, EPSILON, THETA_1, THETA_2, AVERAGED_SLOTS = 0.9, 0.1, 0.1, 0.9, 20
_PRICES, _TOTALS = 21, 6


class RawFeatures:
    """(14) to (17) for one situation, on the demand that remains after the action."""

    def __init__(self, situation: Situation) -> None:
        self.situation = situation
        needs = [need for need in situation.needs if need.remaining_kwh > 0 and need.max_kw > 0]
        cars = np.array([(n.remaining_kwh, n.hours_left, n.max_kw) for n in needs], dtype=np.float64).reshape(-1, 3)
        owed_kwh, hours_left, max_kw = cars[np.argsort(cars[:, 1] - cars[:, 0] / cars[:, 2])].T
        slots = np.maximum(1.0, np.ceil(hours_left / situation.slot_h))
        longest = slots.max(initial=1.0)
        slots = np.append(slots, longest)  # of a car that arrives now
        # The sums over tau in closed form: each car's weight in (16) and in (17).
        arithmetic = THETA_1 * (longest - slots + 1) * (longest - slots + 2) / 2
        weights = np.array([arithmetic, (THETA_2**slots - THETA_2 ** (longest + 1)) / (1 - THETA_2)])
        served_kwh = np.minimum(owed_kwh, max_kw * situation.slot_h)
        self._of_new_kwh = weights[:, -1]
        self._served_kwh = np.append(0.0, served_kwh.cumsum())
        self._owed = [row @ owed_kwh - np.append(0.0, (row * served_kwh).cumsum()) for row in weights[:, :-1]]
        self.most_kw = max(0.0, min(situation.limit_kw, float(self._served_kwh[-1]) / situation.slot_h))

    def of(self, prices_per_kwh: Floats, sold_kwh: Floats, totals_kwh: Floats) -> Floats:
        """By price, total and feature."""
        features = np.empty((len(prices_per_kwh), len(totals_kwh), 4))
        features[..., 0] = (prices_per_kwh * sold_kwh)[:, None]
        features[..., 1] = -self.situation.tariff_per_kwh[0] * totals_kwh
        for place, (owed, of_new_kwh) in enumerate(zip(self._owed, self._of_new_kwh, strict=True), start=2):
            features[..., place] = -np.interp(totals_kwh, self._served_kwh, owed) - of_new_kwh * sold_kwh[:, None]
        return features


class BinarySarsa:
    """Learns from the price really posted and the energy really delivered, so each update comes one slot late."""

    def __init__(self, seed: int) -> None:
        self._random = Random(seed)
        self._weights, self._updates = np.ones(4), 0
        self._history = DemandHistory()
        self._recent: deque[Floats] = deque(maxlen=AVERAGED_SLOTS)
        self._running: RawFeatures | None = None
        self._finished: tuple[Floats, float] | None = None  # binary features and reward

    def advise(self, situation: Situation) -> Advice:
        running, self._running = self._running, None
        self._learn(running, situation)
        self._running = raw = RawFeatures(situation)
        prices = self._prices(situation)
        totals_kw = np.linspace(raw.most_kw, min(situation.least_kw, raw.most_kw), _TOTALS)
        features = raw.of(prices, self._expected_kwh(situation, prices), totals_kw * situation.slot_h)
        price, total = divmod(int((self._binary(features) @ self._weights).argmax()), _TOTALS)
        best = price
        if self._random.random() < EPSILON:
            price, total = self._random.randrange(len(prices)), self._random.randrange(_TOTALS)
        # Full power is no number, so that a car arriving within the slot starts at once.
        total_kw = float(totals_kw[total]) if totals_kw[total] < raw.most_kw else None
        return Advice(float(prices[price]), total_kw, best_per_kwh=None if price == best else float(prices[best]))

    def learned(self) -> dict[str, Any]:
        return {
            "version": VERSION,
            "weights": self._weights.tolist(),
            "updates": self._updates,
            "demand": self._history.saved(),
        }

    def restore(self, learned: Mapping[str, Any]) -> None:
        if not isinstance(learned, Mapping) or learned.get("version") != VERSION:
            raise ValueError(f"learned state is not of version {VERSION}")
        weights, updates = checked(dict(learned), "weights", (4,)), checked(dict(learned), "updates", (), least=0)
        self._history = DemandHistory.restored(learned.get("demand"))
        self._weights, self._updates = weights, int(updates)
        self._running = self._finished = None
        self._recent.clear()

    def _prices(self, situation: Situation) -> Floats:
        if not situation.price_due:
            return np.array([situation.posted_per_kwh], dtype=np.float64)
        allowed = situation.prices
        prices = np.append(allowed.base, np.linspace(allowed.floor, allowed.ceiling, _PRICES))
        return np.array(prices[np.abs(prices - allowed.base).argsort(kind="stable")])

    def _expected_kwh(self, situation: Situation, prices_per_kwh: Floats) -> Floats:
        reference = situation.prices.base or situation.prices.ceiling / 2 or 1.0
        mean_cost = sum(situation.tariff_per_kwh) / len(situation.tariff_per_kwh)
        demand = self._history.curve(reference, suiting_elasticity(reference, mean_cost))
        usual_kw = float(demand.ahead_kw(situation.now, np.zeros(1))[0])
        return np.array(usual_kw * situation.slot_h * demand.share(prices_per_kwh))

    def _binary(self, features: Floats) -> Floats:
        """(18) and (19)."""
        average = np.mean(self._recent, axis=0) if self._recent else np.zeros(4)
        return np.array(features >= average, dtype=np.float64)

    def _learn(self, running: RawFeatures | None, after: Situation) -> None:
        earlier, self._finished = self._finished, None
        if running is None:
            return
        before = running.situation
        if (earned := slot_reward(before, after)) is None:
            return
        reward, elapsed_h = earned
        arrivals_kwh = orders_kwh(after)
        if before.free_connectors > 0:  # a full site sells nothing at any price
            self._history.record(before.now, elapsed_h, after.posted_per_kwh, arrivals_kwh)
        raw = running.of(*np.array([[after.posted_per_kwh], [sum(arrivals_kwh)], [after.delivered_kwh]]))[0, 0]
        features = self._binary(raw)
        self._recent.append(raw)
        if earlier is not None:  # (21)
            self._updates += 1
            error = earlier[1] + self._weights @ (DISCOUNT * features - earlier[0])
            self._weights = self._weights + error * earlier[0] / math.sqrt(self._updates)
        self._finished = features, reward
