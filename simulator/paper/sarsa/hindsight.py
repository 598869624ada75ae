"""A bound on the profit of any method, from knowing every driver in advance."""

import numpy as np

from policies.arrays import Floats, Places
from simulator.paper.sarsa.days import SLOPE, SLOT_H, STAY_SLOTS, Days
from simulator.paper.sarsa.station import CAR_SLOT_KWH, PRICE_RANGE

ROUNDS = 300


def hindsight_profit(days: Days, limit_kw: float) -> float:
    """By weak duality any rent on each slot's capacity gives a true bound. Descent on the rents only tightens it."""
    slot_kwh, rent, cost_per_kwh = limit_kw * SLOT_H, np.zeros(days.slots), days.cost_per_kwh[: days.slots]
    for done in range(ROUNDS):
        used_kwh = _used_kwh(days, cost_per_kwh + rent)
        rent = np.maximum(0.0, rent + 0.15 * 0.003 ** (done / ROUNDS) * (used_kwh / slot_kwh - 1))
    return _unlimited_profit(days, cost_per_kwh + rent) + slot_kwh * float(rent.sum())


def _unlimited_profit(days: Days, cost_per_kwh: Floats) -> float:
    """With no site limit: each slot's best price to the cent, delivering only the energy that pays."""
    prices = np.arange(round(100 * PRICE_RANGE.floor), round(100 * PRICE_RANGE.ceiling) + 1) / 100
    profit = np.zeros((len(days.rates), len(prices)))
    for kind, slope in enumerate(SLOPE):
        cars = days.kind == kind
        left_kwh = np.maximum(0.0, days.free_kwh[cars, None] - slope * prices)
        earned = np.zeros_like(left_kwh)
        for slots in _cheapest_first(days, kind, cost_per_kwh).T:
            if not left_kwh.any():
                break
            kwh = np.minimum(left_kwh, CAR_SLOT_KWH)
            earned += kwh * np.maximum(0.0, prices - cost_per_kwh[slots, None])
            left_kwh -= kwh
        np.add.at(profit, days.arrival[cars], earned)
    return float(profit.max(axis=1).sum())


def _used_kwh(days: Days, cost_per_kwh: Floats) -> Floats:
    """By slot, with no site limit, if each driver had a price of their own: a quick guide to the rents."""
    used_kwh = np.zeros(days.slots)
    for kind, slope in enumerate(SLOPE):
        slots = _cheapest_first(days, kind, cost_per_kwh)
        worth_kwh = (days.free_kwh[days.kind == kind, None] - slope * cost_per_kwh[slots]) / 2
        kwh = np.clip(worth_kwh - CAR_SLOT_KWH * np.arange(slots.shape[1]), 0.0, CAR_SLOT_KWH)
        used_kwh += np.bincount(slots.ravel(), kwh.ravel(), days.slots)
    return used_kwh


def _cheapest_first(days: Days, kind: int, cost_per_kwh: Floats) -> Places:
    """The slots of each stay of this kind."""
    stays = np.arange(len(days.rates))[:, None] + np.arange(STAY_SLOTS[kind])
    ranked = np.take_along_axis(stays, cost_per_kwh[stays].argsort(axis=1), axis=1)
    return np.array(ranked[days.arrival[days.kind == kind]])
