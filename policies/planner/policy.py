"""One plan for each slot."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from policies.api import TARIFF_STEP_H, Advice, Need, Situation, Supply
from policies.arrays import Floats
from policies.planner.outlook import expected_cars, peak_target_kw, recent
from policies.planner.schedule import DemandCharge, Job, Periods, Schedule, cheapest_schedule

DELAY_SHARE_PER_H = 0.01  # of the dearest price; a car may leave early, so waiting is not free
TARGET_SPREAD_H = 10  # a peak that is needed for fewer hours a month is not paid for before the need comes
OTHER_LOAD_FADE_H = 3.0  # today's departure from the usual other load is expected to fade over this time
LEFT_BY_THEN = 0.5  # the chance that a car has gone when its expected stay ends
# Where the connection is the bottleneck, early leavers go short as it is, so the plan takes less risk with them.
CROWDED_CAUTION, CROWDED_PEAK_SHARE = 6.0, 0.98
KEPT_SHARE = 1.1  # of the cheapest price, for a kWh that is still stored at the end
RESERVE_OVER_DELAY = 2.0  # an empty battery cannot guard the peak, so it is not spent on cars that can wait
WEAR_SHARE = 0.05  # for the losses of a car that is drawn on and filled again
IDLE_KW = 0.01
CATCH_UP = 1.1  # times the peak, to fill a quarter of an hour that began below it
HORIZON_STEPS = 96
EDGES = (0, 1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 80, HORIZON_STEPS)  # in tariff steps, besides each change of price
TIME_LIMIT_S = 3.0


class Planner:
    def __init__(self) -> None:
        self._day: date | None = None
        self._expected: list[Job] = []
        self._target_kw = 0.0

    def advise(self, situation: Situation) -> Advice:
        supply, now = situation.supply, situation.now
        if now.date() != self._day and situation.limit_kw > 0:
            self._look_ahead(situation)
        paid_kw = max(supply.paid_peak_kw, self._target_kw)
        if not situation.needs and not supply.store:
            return Advice(total_kw=_allowed_kw(supply, paid_kw))

        past_h = (now.minute % 15 * 60 + now.second) / 3600
        hour = now.hour + now.minute / 60
        caution = CROWDED_CAUTION if paid_kw - supply.other_kw >= CROWDED_PEAK_SHARE * situation.limit_kw else 1.0
        cars = [_job(need, caution * max(situation.prices.base, _dearest(situation))) for need in situation.needs]
        last_h = max((car.end_h for car in cars), default=TARIFF_STEP_H)
        ahead_h = HORIZON_STEPS * TARIFF_STEP_H if supply.store else last_h
        coming = [
            job._replace(start_h=job.start_h - hour, end_h=job.end_h - hour, worth_per_kwh=_worth_if_likely(situation))
            for job in self._expected
            if hour < job.start_h < hour + ahead_h
        ]
        periods = _periods(situation, past_h, max([ahead_h, *(job.end_h for job in coming)]))
        windows = np.arange(len(periods.per_kwh))
        demand = DemandCharge(supply.demand_per_kw, windows, 0 * windows, paid_kw, past_h, supply.quarter_kwh)
        worth, delay = _worth(situation), DELAY_SHARE_PER_H * _dearest(situation)
        reserve = RESERVE_OVER_DELAY * delay * bool(supply.demand_per_kw)
        kept = max(0.0, KEPT_SHARE * float(periods.per_kwh.min())), reserve
        options: dict[str, Any] = {"time_limit": TIME_LIMIT_S, "presolve": "off"}
        plan = cheapest_schedule(
            cars + coming, periods, supply.limits, demand, worth, delay, supply.store, kept, **options
        )

        peak_kw, first_h = float(plan.peak_kw[0]), float(periods.lengths_h[0])
        rest_of_quarter_kw = (peak_kw * TARIFF_STEP_H - supply.quarter_kwh) / (TARIFF_STEP_H - past_h)
        top_kw = max(0.0, min(CATCH_UP * peak_kw, rest_of_quarter_kw)) if supply.demand_per_kw else math.inf
        battery_kw = float(plan.battery_kw[0])
        free_kw = top_kw - supply.other_kw - battery_kw
        if supply.solar_first or supply.store or not _nothing_cheaper(periods, last_h, delay):
            free_kw = min(free_kw, _unheld_kw(situation.needs, plan, first_h))
        surplus_kw = -supply.other_kw * (supply.feed_in_per_kwh <= periods.per_kwh.min())
        total_kw = max(0.0, float(plan.total_kw[0]), free_kw, surplus_kw)
        now_kw = np.bincount(plan.jobs, plan.discharged_kwh * (plan.periods == 0), len(cars))[: len(cars)] / first_h
        import_kw = max(0.0, float(plan.total_kw[0] - now_kw.sum()) + supply.other_kw + battery_kw)
        return Advice(
            total_kw=total_kw,
            plan_kw=tuple(zip(periods.edges_h.tolist(), [*plan.total_kw.tolist(), 0.0], strict=True)),
            import_band_kw=_band_kw(battery_kw, import_kw, top_kw, supply, periods),
            discharges_kw=tuple(now_kw.tolist()),
        )

    def _look_ahead(self, situation: Situation) -> None:
        midnight = situation.now.replace(hour=0, minute=0, second=0, microsecond=0)
        visits, days = recent(situation.history, midnight)
        self._day = midnight.date()
        self._expected = expected_cars(visits, days, midnight, situation.supply.usual_loads)
        self._target_kw = peak_target_kw(visits, days, midnight, situation.supply, _worth_if_likely(situation))


def _allowed_kw(supply: Supply, paid_kw: float) -> float | None:
    """For a car that comes before the next plan."""
    if supply.solar_first:
        return max(0.0, -supply.other_kw)
    return max(0.0, paid_kw - supply.other_kw) if supply.demand_per_kw else None


def _band_kw(
    battery_kw: float, import_kw: float, top_kw: float, supply: Supply, periods: Periods
) -> tuple[float, float]:
    """The battery keeps to the planned import, so that it takes up the forecast's errors. It always guards the peak."""
    sells_dearly = supply.feed_in_per_kwh > periods.per_kwh.min() and battery_kw < IDLE_KW
    low_kw = -math.inf if sells_dearly else min(import_kw, top_kw) if battery_kw > IDLE_KW else 0.0
    return low_kw, min(import_kw, top_kw) if battery_kw < -IDLE_KW else top_kw


def _job(need: Need, lost_per_kwh: float) -> Job:
    """Energy that is planned for when the car may have gone is charged with that risk."""
    end_h = max(need.hours_left, need.remaining_kwh / need.max_kw)
    risk_per_kwh_h = LEFT_BY_THEN * lost_per_kwh / need.doubtful_h if need.doubtful_h > 0 else 0.0
    lends = need.spare_kwh, need.discharge_kw, need.credit_per_kwh + WEAR_SHARE * lost_per_kwh
    safe_h = need.hours_left - need.doubtful_h
    return Job(0.0, end_h, need.remaining_kwh, need.max_kw, need.loads, safe_h, risk_per_kwh_h, *lends)


def _unheld_kw(needs: Sequence[Need], plan: Schedule, first_h: float) -> float:
    """The first period's total, if each car that the plan does not hold back takes more than it was thought to."""
    first = plan.periods == 0
    planned_kwh = np.bincount(plan.jobs[first], plan.energy_kwh[first], len(needs))
    return sum(
        max(need.max_kw, need.possible_kw)
        if kwh > min(need.remaining_kwh, need.max_kw * first_h) - 1e-6
        else kwh / first_h
        for need, kwh in zip(needs, planned_kwh.tolist(), strict=False)
    )


def _dearest(situation: Situation) -> float:
    return max(1e-3, *map(abs, situation.tariff_per_kwh), situation.supply.feed_in_per_kwh)


def _worth(situation: Situation) -> float:
    """A kWh on time is worth more than its price and a new peak of half an hour: cars come before the bill."""
    return (2 + 2 * situation.supply.solar_first) * _dearest(situation) + 2 * situation.supply.demand_per_kw


def _worth_if_likely(situation: Situation) -> float:
    """Of a car that is only expected."""
    supply = situation.supply
    return (2 + 2 * supply.solar_first) * _dearest(situation) + supply.demand_per_kw / TARGET_SPREAD_H


def _periods(situation: Situation, past_h: float, until_h: float) -> Periods:
    """Fine at first and coarser later, with an edge wherever the price changes."""
    steps = int(min(HORIZON_STEPS, np.ceil((until_h + past_h) / TARIFF_STEP_H) + 1))
    per_kwh, other_kw = np.array(situation.tariff_per_kwh[:steps]), _other_kw(situation, steps)
    per_kwh += situation.supply.solar_first * _dearest(situation)
    changes = (np.diff(per_kwh) != 0) | (np.diff(other_kw < 0) != 0)
    hourly = range(8, steps, 4) if other_kw.min() < 0 else ()  # the sun changes by the hour
    edges = np.union1d([edge for edge in (*EDGES, *hourly) if edge < steps] + [steps], np.flatnonzero(changes) + 1)
    edges_h = np.maximum(0.0, edges * TARIFF_STEP_H - past_h)
    mean_other_kw = np.add.reduceat(other_kw, edges[:-1]) / np.diff(edges)
    return Periods(edges_h, per_kwh[edges[:-1]], mean_other_kw, situation.supply.feed_in_per_kwh)


def _other_kw(situation: Situation, steps: int) -> Floats:
    supply, first = situation.supply, situation.now.hour * 4 + situation.now.minute // 15
    usual_kw = np.array(supply.week_other_kw[first : first + steps] or [supply.other_kw] * steps)
    surprise_kw = supply.other_kw - float(usual_kw[0])
    return np.array(usual_kw + surprise_kw * np.exp(-np.arange(steps) * TARIFF_STEP_H / OTHER_LOAD_FADE_H))


def _nothing_cheaper(periods: Periods, within_h: float, delay_per_kwh_h: float) -> bool:
    per_kwh = np.where(periods.other_kw < 0, np.minimum(periods.feed_in_per_kwh, periods.per_kwh), periods.per_kwh)
    later = per_kwh + delay_per_kwh_h * periods.edges_h[:-1]
    return bool(periods.per_kwh[0] <= later[periods.edges_h[:-1] < within_h].min() + 1e-9)
