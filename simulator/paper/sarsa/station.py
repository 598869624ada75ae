"""The paper's station: a price is posted, drivers order, and a total rate is shared out least laxity first."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from time import process_time

import numpy as np

from policies.api import TARIFF_STEP_H, Need, Policy, PriceRange, Sale, Situation
from policies.arrays import Floats
from simulator.paper.sarsa.days import CAR_KW, LONGEST_STAY, SLOPE, SLOT_H, SLOTS_A_DAY, STAY_SLOTS, Days

PRICE_RANGE = PriceRange(base=2.0, floor=1.0, ceiling=4.0)
CAR_SLOT_KWH = CAR_KW * SLOT_H
_LATER_SLOTS = np.arange(LONGEST_STAY)


class Station:
    """What a method may know: the parked cars, the last slot's sales, and the day-ahead prices."""

    def __init__(self, days: Days, limit_kw: float) -> None:
        self.limit_kw, self.slot, self.now = limit_kw, 0, days.start
        self.closing_slot, self.day_ahead = len(days.rates), days.cost_per_kwh[:SLOTS_A_DAY]
        self.owed_kwh, self.slots_left, self.paid_per_kwh = np.zeros((3, 0))
        self.posted_per_kwh = PRICE_RANGE.base
        self.sales: list[tuple[float, float, bool]] = []
        self.delivered_kwh = 0.0

    def least_kw(self) -> float:
        """The corrected Theorem 1, as in `policies.deadlines`, for whole slots."""
        can_wait_kwh = CAR_SLOT_KWH * np.maximum(0.0, self.slots_left[:, None] - 1 - _LATER_SLOTS)
        due_kwh = np.maximum(0.0, self.owed_kwh[:, None] - can_wait_kwh).sum(axis=0)
        return min(self.limit_kw, float((due_kwh / SLOT_H - self.limit_kw * _LATER_SLOTS).max()))

    def sell(self, price: float, ordered_kwh: Floats, stay_slots: Floats) -> None:
        self.posted_per_kwh = price
        self.sales = [(kwh, price, True) for kwh in ordered_kwh.tolist() if kwh > 0]
        self.owed_kwh = np.concatenate((self.owed_kwh, ordered_kwh))
        self.slots_left = np.concatenate((self.slots_left, stay_slots))
        self.paid_per_kwh = np.concatenate((self.paid_per_kwh, np.full(len(ordered_kwh), price)))

    def charge(self, total_kw: float) -> float:
        """Returns the takings. Drivers pay only for what they get."""
        total_kwh = SLOT_H * (self.limit_kw if total_kw >= self.limit_kw else max(total_kw, self.least_kw()))
        given_kwh = _levelled(self.owed_kwh, self.slots_left, total_kwh)
        takings, self.delivered_kwh = float(given_kwh @ self.paid_per_kwh), float(given_kwh.sum())
        owed_kwh, slots_left = self.owed_kwh - given_kwh, self.slots_left - 1
        short, staying = (owed_kwh > 1e-9) & (slots_left == 0), (owed_kwh > 1e-9) & (slots_left > 0)
        self.sales += [(-kwh, paid, False) for kwh, paid in np.c_[owed_kwh[short], self.paid_per_kwh[short]].tolist()]
        self.owed_kwh, self.slots_left = owed_kwh[staying], slots_left[staying]
        self.paid_per_kwh = self.paid_per_kwh[staying]
        return takings


def _levelled(owed_kwh: Floats, slots_left: Floats, total_kwh: float) -> Floats:
    """Definition 2: raises the least laxities to one level."""
    most_kwh = np.minimum(owed_kwh, CAR_SLOT_KWH)
    if most_kwh.sum() <= total_kwh:
        return most_kwh
    laxity_kwh = slots_left * CAR_SLOT_KWH - owed_kwh
    corners = np.concatenate((laxity_kwh, laxity_kwh + most_kwh))
    order = corners.argsort()
    charging = np.where(order < len(owed_kwh), 1, -1).cumsum()
    used_kwh = np.concatenate(([0.0], (charging[:-1] * np.diff(corners[order])).cumsum()))
    return np.clip(np.interp(total_kwh, used_kwh, corners[order]) - laxity_kwh, 0.0, most_kwh)


Method = Callable[[Station], tuple[float, float]]  # a price and a total rate


@dataclass(frozen=True)
class Outcome:
    """Arrays are by slot."""

    profit: Floats
    load_kw: Floats
    fee_per_kwh: float
    delivered_share: float  # of the energy ordered
    decision_ms: float


def play(method: Method, days: Days, limit_kw: float) -> Outcome:
    station, deciding_s, ordered_kwh = Station(days, limit_kw), 0.0, 0.0
    takings, delivered_kwh = np.zeros((2, days.slots))
    firsts = np.searchsorted(days.arrival, np.arange(days.slots + 1))
    for slot in range(days.slots):
        station.slot, station.now = slot, days.start + timedelta(hours=slot * SLOT_H)
        station.day_ahead = days.cost_per_kwh[slot : slot + SLOTS_A_DAY]
        began_s = process_time()
        price, total_kw = method(station)
        deciding_s += method.deciding_s if isinstance(method, Live) else process_time() - began_s
        price = round(min(max(price, PRICE_RANGE.floor), PRICE_RANGE.ceiling), 2)
        cars = slice(firsts[slot], firsts[slot + 1])
        stays = STAY_SLOTS[days.kind[cars]]
        orders_kwh = np.clip(days.free_kwh[cars] - SLOPE[days.kind[cars]] * price, 0.0, stays * CAR_SLOT_KWH)
        ordered_kwh += orders_kwh.sum()
        station.sell(price, orders_kwh, stays)
        takings[slot], delivered_kwh[slot] = station.charge(total_kw), station.delivered_kwh
    sold_kwh = max(float(delivered_kwh.sum()), 1e-9)
    return Outcome(
        profit=takings - delivered_kwh * days.cost_per_kwh[: days.slots],
        load_kw=delivered_kwh / SLOT_H,
        fee_per_kwh=float(takings.sum()) / sold_kwh,
        delivered_share=sold_kwh / max(float(ordered_kwh), 1e-9),
        decision_ms=1000 * deciding_s / days.slots,
    )


@dataclass
class Live:
    """One of the daemon's policies, told what the controller would tell it. It explores and learns throughout."""

    policy: Policy
    prices: PriceRange = PRICE_RANGE
    deciding_s: float = 0.0  # in the last slot

    def __call__(self, station: Station) -> tuple[float, float]:
        cars = zip(station.owed_kwh.tolist(), (station.slots_left * SLOT_H).tolist(), strict=True)
        situation = Situation(
            now=station.now,
            slot_h=SLOT_H,
            needs=tuple([Need(kwh, hours, CAR_KW) for kwh, hours in cars]),
            free_connectors=int(station.slot < station.closing_slot),  # until then it is never full
            limit_kw=station.limit_kw,
            least_kw=station.least_kw(),
            tariff_per_kwh=tuple(station.day_ahead.repeat(round(SLOT_H / TARIFF_STEP_H)).tolist()),
            prices=self.prices,
            posted_per_kwh=station.posted_per_kwh,
            price_due=True,
            sales=tuple(Sale(*sale) for sale in station.sales),
            delivered_kwh=station.delivered_kwh,
        )
        began_s = process_time()
        advice = self.policy.advise(situation)
        self.deciding_s = process_time() - began_s
        price = self.prices.base if advice.price_per_kwh is None else advice.price_per_kwh
        return price, station.limit_kw if advice.total_kw is None else advice.total_kw
