"""Checks bills against what the cars really took, by the stretch of each meter's register that they cover."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from controller.core.session import Session
from simulator.car_park import Stay

ROUNDING_WH = 1.001  # registers are read in whole watt-hours


@dataclass(frozen=True, slots=True)
class Audit:
    lost_sessions: int  # stays with energy that no bill covers
    double_bills: int  # bills for energy that another covers too, or that no car took


def audit(stays: Iterable[Stay], bills: Iterable[Session]) -> Audit:
    """Call it once every car has left and every report has had time to arrive. An open session is no bill."""
    taken: dict[str, list[tuple[float, float]]] = defaultdict(list)
    billed: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for stay in stays:
        taken[stay.outlet.id].append((stay.first_wh, stay.first_wh + stay.car.delivered_kwh * 1000))
    for bill in bills:
        if bill.ended_at is not None and bill.energy_wh:
            first_wh = bill.meter_start_wh or 0
            billed[bill.connector].append((first_wh, first_wh + bill.energy_wh))
    lost = sum(_uncovered_wh(span, billed[name]) > ROUNDING_WH for name, spans in taken.items() for span in spans)
    doubled = 0
    for name, spans in billed.items():
        for index, span in enumerate(spans):
            repeated = _uncovered_wh(span, spans[:index]) < span[1] - span[0]
            doubled += repeated or _uncovered_wh(span, taken[name]) > ROUNDING_WH
    return Audit(lost, doubled)


def _uncovered_wh(span: tuple[float, float], covers: Iterable[tuple[float, float]]) -> float:
    reached_wh, last_wh = span
    uncovered_wh = 0.0
    for from_wh, to_wh in sorted(covers):
        if to_wh > reached_wh and from_wh < last_wh:
            uncovered_wh += max(0.0, from_wh - reached_wh)
            reached_wh = min(to_wh, last_wh)
    return uncovered_wh + last_wh - reached_wh
