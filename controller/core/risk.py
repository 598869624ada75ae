"""Each car's risk of leaving short, from playing least laxity first forward under the limits as they are now."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from controller.core.controller import HOUR, Controller
from controller.core.site import POLICY_RATE, Loads

HORIZON_H, STEPS = 24.0, 96
TIGHT_H = 0.5
SLACK_KWH = 0.2  # what the size of a step can lose

Level = Literal["done", "low", "tight", "short", "overdue"]


@dataclass(frozen=True, slots=True)
class Risk:
    level: Level
    short_kwh: float = 0.0


@dataclass(frozen=True, slots=True)
class Prospects:
    risks: dict[str, Risk]  # by connector
    load_kw: list[tuple[datetime, float]]  # the total, from each time on


@dataclass(slots=True)
class Claim:
    """What a car still wants, by its driver's word or the site's defaults."""

    remaining_kwh: float
    hours_left: float
    max_kw: float  # 0 while it cannot charge
    loads: Loads  # of one kW
    priority: float = 0


def claims(controller: Controller) -> dict[str, Claim]:
    """By connector, of the cars that still want energy."""
    found = {}
    for name, session in controller.book.open.items():
        outlet = controller.cycle.outlets.get(name)
        energy_kwh, departure = controller.believed(session)
        if outlet is None or energy_kwh <= session.energy_kwh or (outlet.car and outlet.car.dormant):
            continue
        connector, held = outlet.connector, session.mode in ("paused", "stopped") or not session.authorised
        max_kw = outlet.car.most_kw if outlet.car else connector.max_kw
        found[name] = Claim(
            energy_kwh - session.energy_kwh,
            (departure - controller.clock.now) / HOUR,
            0.0 if held else max_kw if outlet.reachable else connector.kw(connector.failsafe_a, outlet.phases),
            tuple(load for load in connector.loads_per_kw(outlet.phases) if load[0] != POLICY_RATE),
            math.inf if session.mode == "boosted" else connector.priority,
        )
    return found


def look_ahead(controller: Controller) -> Prospects:
    """Cars that are still to come are not counted."""
    cars = claims(controller)
    spare_h, totals_kw = _play(cars, list(controller.cycle.guard.capacity))
    found = dict.fromkeys(controller.book.open, Risk("done"))
    for name, car in cars.items():
        short_kwh = car.remaining_kwh - car.max_kw * max(0.0, car.hours_left - HORIZON_H)
        if car.hours_left <= 0:
            found[name] = Risk("overdue")
        elif short_kwh > SLACK_KWH:
            found[name] = Risk("short", short_kwh)
        else:
            found[name] = Risk("tight" if spare_h.get(name, car.hours_left - HORIZON_H) < TIGHT_H else "low")
    return Prospects(found, [(controller.clock.now + at_h * HOUR, kw) for at_h, kw in totals_kw.items()])


def _play(cars: dict[str, Claim], capacity: list[float]) -> tuple[dict[str, float], dict[float, float]]:
    """Takes what each car gets off its claim. Returns the hours that finishers have to spare, and the load by hour."""
    step_h = min(HORIZON_H, max((car.hours_left for car in cars.values()), default=0.0)) / STEPS
    waiting, spare_h = {name: car for name, car in cars.items() if car.max_kw > 0}, {}
    totals_kw: dict[float, float] = {}
    for step in range(STEPS if step_h > 0 else 0):
        at_h, left = step * step_h, [max(0.0, most) * step_h for most in capacity]
        totals_kw[at_h] = 0.0
        for name, car in sorted(waiting.items(), key=lambda item: _rank(item[1])):
            # A car that is overdue is still there, and takes its part.
            stay_h = min(step_h, car.hours_left - at_h) if car.hours_left > 0 else step_h
            fits_kwh = min(left[number] / weight for number, weight in car.loads)
            taken_kwh = max(0.0, min(car.remaining_kwh, car.max_kw * stay_h, fits_kwh))
            for number, weight in car.loads:
                left[number] -= weight * taken_kwh
            car.remaining_kwh -= taken_kwh
            totals_kw[at_h] += taken_kwh / step_h
            if car.remaining_kwh <= 0:
                spare_h[name] = car.hours_left - at_h - taken_kwh / car.max_kw
            if car.remaining_kwh <= 0 or stay_h < step_h:
                del waiting[name]
    return spare_h, totals_kw | {STEPS * step_h: 0.0}


def _rank(car: Claim) -> tuple[float, float]:
    return -car.priority, car.hours_left - car.remaining_kwh / car.max_kw
