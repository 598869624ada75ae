"""What the energy still owed to the parked cars will cost, if each takes its cheapest hours."""

from dataclasses import dataclass

import numpy as np

from policies.api import TARIFF_STEP_H, Situation
from policies.arrays import Floats
from policies.deadlines import due_curve

_SHORTEST_PRESSURE_H = 2.0  # a burst shorter than this is over before a new car would feel it
_MOST_PRESSURE = 1.1


@dataclass(frozen=True, slots=True)
class Backlog:
    """Arrays have one entry for each car, least laxity first: the order in which the cars get power."""

    remaining_kwh: Floats
    hours_left: Floats
    rate_kw: Floats  # the most that the car can take in this slot
    last_kwh_tariff: Floats  # for the dearest kWh of the car's plan, which is the one that charging now replaces
    last_kwh_exposure: Floats
    bill: float
    exposed_kwh: float  # a kWh planned for now counts 0, one planned for the stated departure or not at all 1


def step_edges_h(situation: Situation) -> Floats:
    """Hours from now at which each tariff step begins, and at which the last one ends."""
    gone_h = (situation.now.minute / 60 + situation.now.second / 3600) % TARIFF_STEP_H
    return np.maximum(0.0, np.arange(len(situation.tariff_per_kwh) + 1.0) * TARIFF_STEP_H - gone_h)


def plan_backlog(situation: Situation, tariff: Floats, edges_h: Floats, exposure_per_kwh: float) -> Backlog:
    """Plan each car alone, paying the tariff and `exposure_per_kwh` for energy left until the car may have gone."""
    needs = [need for need in situation.needs if need.remaining_kwh > 0 and need.max_kw > 0]
    needs.sort(key=lambda need: need.laxity_h)
    remaining_kwh = np.array([need.remaining_kwh for need in needs], dtype=np.float64)
    hours_left = np.array([max(need.hours_left, 1e-6) for need in needs], dtype=np.float64)
    max_kw = np.array([need.max_kw for need in needs], dtype=np.float64)

    steps = min(len(tariff), int(np.searchsorted(edges_h, hours_left.max(initial=1e-6))))
    begins_h, ends_h, stay_h = edges_h[:steps], edges_h[1 : steps + 1], hours_left[:, None]
    # Few drivers leave early in their stay, and many shortly before they said.
    exposure = (begins_h / stay_h) ** 2
    offered_kwh = np.maximum(0.0, np.minimum(ends_h, stay_h) - begins_h) * max_kw[:, None]

    cars = np.arange(len(needs))
    cheapest = np.argsort(tariff[:steps] + exposure_per_kwh * exposure, axis=1, kind="stable")
    offered_kwh, exposure = offered_kwh[cars[:, None], cheapest], exposure[cars[:, None], cheapest]
    so_far_kwh = offered_kwh.cumsum(axis=1)
    planned_kwh = np.minimum(offered_kwh, np.maximum(0.0, remaining_kwh[:, None] - so_far_kwh + offered_kwh))
    unplanned_kwh = np.maximum(0.0, remaining_kwh - so_far_kwh[:, -1])
    last = (so_far_kwh >= remaining_kwh[:, None]).argmax(axis=1)
    fits = unplanned_kwh == 0
    return Backlog(
        remaining_kwh=remaining_kwh,
        hours_left=hours_left,
        rate_kw=np.minimum(max_kw, remaining_kwh / situation.slot_h),
        # A car that cannot be filled in time has nothing to gain by waiting.
        last_kwh_tariff=np.where(fits, tariff[cheapest[cars, last]], tariff[0]),
        last_kwh_exposure=np.where(fits, exposure[cars, last], 1.0),
        bill=float((planned_kwh * tariff[cheapest]).sum() + unplanned_kwh.sum() * tariff[0]),
        exposed_kwh=float((planned_kwh * exposure).sum() + unplanned_kwh.sum()),
    )


def pressure(situation: Situation) -> float:
    """The share of the limit that the deadlines claim over their tightest stretch."""
    curve = due_curve(situation.needs)
    claimed_kw = max((due_kwh / max(at_h, _SHORTEST_PRESSURE_H) for at_h, due_kwh in curve), default=0.0)
    return min(claimed_kw / max(situation.limit_kw, 1e-9), _MOST_PRESSURE)
