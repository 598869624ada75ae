"""What the energy still owed to the parked cars will cost, if each takes its cheapest hours."""

from dataclasses import dataclass

import numpy as np

from policies.api import TARIFF_STEP_H, Situation
from policies.arrays import Floats

_SHORTEST_PRESSURE_H = 2.0  # a burst shorter than this is over before a new car would feel it
_MOST_PRESSURE = 1.1


@dataclass(frozen=True, slots=True)
class Backlog:
    """Arrays have one entry for each car, least laxity first: the order in which the cars get power."""

    remaining_kwh: Floats
    hours_left: Floats
    max_kw: Floats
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
    remaining_kwh = np.array([need.remaining_kwh for need in needs], dtype=np.float64)
    hours_left = np.array([need.hours_left for need in needs], dtype=np.float64)
    max_kw = np.array([need.max_kw for need in needs], dtype=np.float64)
    order = (hours_left - remaining_kwh / max_kw).argsort(kind="stable")
    remaining_kwh, hours_left, max_kw = remaining_kwh[order], np.maximum(hours_left[order], 1e-6), max_kw[order]

    # Cars that leave together rank the steps alike. Rows are stays, and columns steps from the cheapest.
    stays_h, stay = np.unique(hours_left, return_inverse=True)
    steps = min(len(tariff), int(np.searchsorted(edges_h, hours_left.max(initial=1e-6))))
    # Few drivers leave early in their stay, and many shortly before they said.
    exposure = (edges_h[:steps] / stays_h[:, None]) ** 2
    cheapest = np.argsort(tariff[:steps] + exposure_per_kwh * exposure, axis=1, kind="stable")
    exposure, step_tariff = np.take_along_axis(exposure, cheapest, axis=1), tariff[cheapest]
    offered_h = np.maximum(0.0, np.minimum(edges_h[cheapest + 1], stays_h[:, None]) - edges_h[cheapest])

    so_far_h, needed_h = offered_h.cumsum(axis=1), remaining_kwh / max_kw
    fits = so_far_h[stay, -1] >= needed_h
    last = stay, np.where(fits, (so_far_h[stay] >= needed_h[:, None]).argmax(axis=1), steps - 1)
    # A car that cannot be filled in time has nothing to gain by waiting.
    last_tariff, last_exposure = np.where(fits, step_tariff[last], tariff[0]), np.where(fits, exposure[last], 1.0)
    beyond_h = needed_h - so_far_h[last]  # negative if the last step is used only in part
    return Backlog(
        remaining_kwh=remaining_kwh,
        hours_left=hours_left,
        max_kw=max_kw,
        rate_kw=np.minimum(max_kw, remaining_kwh / situation.slot_h),
        last_kwh_tariff=last_tariff,
        last_kwh_exposure=last_exposure,
        bill=float(max_kw @ ((offered_h * step_tariff).cumsum(axis=1)[last] + beyond_h * last_tariff)),
        exposed_kwh=float(max_kw @ ((offered_h * exposure).cumsum(axis=1)[last] + beyond_h * last_exposure)),
    )


def pressure(backlog: Backlog, limit_kw: float) -> float:
    """The share of the limit that the deadlines claim over their tightest stretch.

    The corners are those of `due_curve`, which is too slow for hundreds of cars.
    """
    charging_h = backlog.remaining_kwh / backlog.max_kw
    start_h = np.maximum(0.0, backlog.hours_left - charging_h)
    corners_h = np.concatenate((start_h, start_h + charging_h))
    order = corners_h.argsort()
    at_h, slope_kw = corners_h[order], np.concatenate((backlog.max_kw, -backlog.max_kw))[order].cumsum()
    claimed_kw = (slope_kw[:-1] * np.diff(at_h)).cumsum() / np.maximum(at_h[1:], _SHORTEST_PRESSURE_H)
    return min(float(claimed_kw.max(initial=0.0)) / max(limit_kw, 1e-9), _MOST_PRESSURE)
