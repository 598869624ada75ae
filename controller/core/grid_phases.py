"""From what a charger measures on its terminals to what flows on the grid's phases."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.core.car import DRAWING_A
from controller.core.site import Connector, Phases
from drivers.api import Measurement, PerPhase

NOTHING: PerPhase = (0.0, 0.0, 0.0)


class Draw(NamedTuple):
    """What flows at this instant on each grid phase. A charger's own reading is older than the meter's."""

    least_a: PerPhase
    likely_a: PerPhase
    most_a: PerPhase
    kept_a: PerPhase  # the least room with which it is not paused


def sum_of(draws: Sequence[Draw]) -> Draw:
    if not draws:
        return Draw(NOTHING, NOTHING, NOTHING, NOTHING)
    return Draw(*map(_sum, zip(*draws, strict=True)))


def _sum(currents_a: Sequence[PerPhase]) -> PerPhase:
    first_a = second_a = third_a = 0.0
    for one, two, three in currents_a:
        first_a, second_a, third_a = first_a + one, second_a + two, third_a + three
    return first_a, second_a, third_a


def spread(current_a: float, phases: Phases) -> PerPhase:
    if len(phases) == 3:
        return current_a, current_a, current_a
    return current_a if 0 in phases else 0.0, current_a if 1 in phases else 0.0, current_a if 2 in phases else 0.0


def at_most(currents_a: PerPhase, most_a: float) -> PerPhase:
    one, two, three = currents_a
    return one if one < most_a else most_a, two if two < most_a else most_a, three if three < most_a else most_a


def at_least(currents_a: PerPhase, least_a: PerPhase) -> PerPhase:
    (one, two, three), (first, second, third) = currents_a, least_a
    return one if one > first else first, two if two > second else second, three if three > third else third


def on_grid_phases(connector: Connector, measurement: Measurement) -> PerPhase | None:
    power_kw, phases = measurement.power_kw, connector.phases
    if connector.is_dc:
        return None if power_kw is None else spread(power_kw / connector.kw(1, phases), phases)
    if measurement.currents_a is None:
        return NOTHING if power_kw is not None and power_kw < connector.kw(DRAWING_A, (0,)) else None
    if len(phases) == 1:  # whichever terminal it says
        return spread(max(map(abs, measurement.currents_a)), phases)
    currents_a = [0.0, 0.0, 0.0]
    for terminal, phase in enumerate(phases):
        currents_a[phase] = abs(measurement.currents_a[phase if connector.reports_grid_phases else terminal])
    return currents_a[0], currents_a[1], currents_a[2]
