"""From what a charger measures on its terminals to what flows on the grid's phases."""

from dataclasses import dataclass

from controller.core.car import DRAWING_A
from controller.core.site import Connector, Phases
from drivers.api import Measurement, PerPhase

NOTHING: PerPhase = (0.0, 0.0, 0.0)


@dataclass(frozen=True, slots=True)
class Draw:
    """What flows at this instant on each grid phase. A charger's own reading is older than the meter's."""

    least_a: PerPhase
    likely_a: PerPhase
    most_a: PerPhase
    kept_a: PerPhase  # the least room with which it is not paused


def spread(current_a: float, phases: Phases) -> PerPhase:
    return (current_a * (0 in phases), current_a * (1 in phases), current_a * (2 in phases))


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
    return (currents_a[0], currents_a[1], currents_a[2])
