"""The `storage-dp` pricing policy: one station, and a new plan in each price period."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from random import Random
from typing import Any

import numpy as np

from policies.api import Advice, Situation
from policies.demand_curve import suiting_elasticity
from policies.hours import LEAST_WATCHED_H, hourly_means, usual_hour
from policies.storage.dp import best_plan
from policies.storage.elasticities import Elasticities
from policies.storage.horizon import NO_STORE, Horizon

VERSION = 1
HOURS = 24
EXPLORATION, EXPLORATION_STEP = 0.25, 0.12  # of the hours, and of the base price
IDLE_KWH = 0.01


class StoragePrices:
    def __init__(self, seed: int) -> None:
        self._random = Random(seed)
        self._model: Elasticities | None = None
        self._last: datetime | None = None
        self._sums = np.zeros(3)  # over the hour: time, time by price, and sales
        self._experiment = 0.0
        self._advice: Advice | None = None

    def advise(self, situation: Situation) -> Advice:
        base = situation.prices.base
        if base <= 0:
            return Advice()
        model = self._model = self._model or Elasticities(
            [suiting_elasticity(base, float(np.mean(situation.tariff_per_kwh)))]
        )
        self._learn(model, situation)
        if situation.price_due or self._advice is None:
            horizon = _horizon(model, situation)
            plan = best_plan(horizon)
            best = float(plan.prices[0, 0])
            band_kw = _band_kw(float(plan.stored[0]) - horizon.store.stored_kwh, float(plan.bought[0]), situation)
            self._advice = Advice(best + base * self._experiment, best_per_kwh=best, import_band_kw=band_kw)
        return self._advice

    def learned(self) -> dict[str, Any]:
        return {"version": VERSION, "model": self._model and self._model.saved()}

    def restore(self, learned: Mapping[str, Any]) -> None:
        if learned.get("version") != VERSION:
            raise ValueError(f"learned state is not of version {VERSION}")
        saved = learned.get("model", {})
        self._model, self._last, self._advice = None if saved is None else Elasticities.restored(saved, 1), None, None

    def _learn(self, model: Elasticities, situation: Situation) -> None:
        now, last, self._last = situation.now, self._last or situation.now, situation.now
        if 0 < (elapsed_h := (now.timestamp() - last.timestamp()) / 3600) <= 1:
            sold_kwh = sum(sale.energy_kwh for sale in situation.sales if sale.arrival)
            self._sums += (elapsed_h, elapsed_h * situation.posted_per_kwh / situation.prices.base, sold_kwh)
        if (now.date(), now.hour) != (last.date(), last.hour):
            watched_h, self._sums, sums = self._sums[0], np.zeros(3), self._sums
            if watched_h >= LEAST_WATCHED_H:
                model.note(usual_hour(last), sums[1:2] / watched_h, sums[2:] / watched_h)
            tries = self._random.random() < EXPLORATION
            self._experiment = tries * self._random.choice((-EXPLORATION_STEP, EXPLORATION_STEP))


def _horizon(model: Elasticities, situation: Situation) -> Horizon:
    now, supply, prices, aims = situation.now, situation.supply, situation.prices, situation.aims
    most, slopes = model.demand(
        [usual_hour(now + timedelta(hours=ahead)) for ahead in range(HOURS)], np.array([prices.base])
    )
    first = 4 * now.hour + now.minute // 15
    cost = hourly_means(situation.tariff_per_kwh, HOURS)
    other_kw = hourly_means(supply.week_other_kw[first : first + 4 * HOURS], HOURS)
    usual_kwh = np.maximum(0.0, most[:, 0] - slopes[:, 0, 0] * prices.base)
    usual_purchase = max(1e-6, float(np.maximum(0.0, usual_kwh + other_kw).mean()))
    # A car that stays for hours need not be served in the hour in which it buys.
    stay_h = float(np.mean([visit.stay_h for visit in situation.history[-200:]] or [1.0]))
    limit_kw = situation.limit_kw * max(1.0, stay_h / 2)
    return Horizon(
        most,
        slopes,
        floor=np.array([prices.floor]),
        ceiling=np.array([prices.ceiling]),
        station_limits=np.array([limit_kw]),
        cost=cost,
        renewable=-other_kw,
        purchase_limit=limit_kw + max(0.0, float(other_kw.max())),
        store=supply.store or NO_STORE,
        kept_worth=max(0.0, float(cost.min())),
        holding=aims.holding * prices.base,
        feed_in=supply.feed_in_per_kwh,
        satisfaction=(
            aims.satisfaction * prices.base,
            aims.satisfaction * prices.base / max(1e-6, 2 * usual_kwh.max()),
        ),
        evenness=aims.evenness * prices.base / (2 * usual_purchase),
        usual_purchase=usual_purchase,
    )


def _band_kw(change_kwh: float, bought_kw: float, situation: Situation) -> tuple[float, float]:
    """The paper has no demand charge, so the battery is at least kept from raising the peak."""
    top_kw = situation.supply.paid_peak_kw if situation.supply.demand_per_kw else math.inf
    return min(bought_kw, top_kw) if change_kwh > IDLE_KWH else 0.0, bought_kw if change_kwh < -IDLE_KWH else math.inf
