"""A site's true currents, and the judge of them. It shares no code with the controller's own model of the wiring."""

import math
from dataclasses import dataclass, field

from controller.config import Config
from controller.config.fields import PHASES
from controller.config.wiring import ChargerConfig
from drivers.api import PerPhase
from simulator.battery import Battery
from simulator.breaker import Breaker
from simulator.inverter import Inverter
from simulator.outlet import Outlet

OVERLOAD_S = 10.0
ROUNDING = 1e-4  # of a limit; a meter's single-precision registers cannot show less
FIRST_REGISTER_WH = 1_000_000


@dataclass(eq=False)
class Feeder:
    """A circuit, or the supply that a charger's connectors share."""

    id: str
    limit_a: float
    limit_kw: float
    parent: "Feeder | None" = None
    outlets: list[Outlet] = field(default_factory=list)
    inverters: list[Inverter] = field(default_factory=list)
    batteries: list[Battery] = field(default_factory=list)
    building_a: PerPhase = (0.0, 0.0, 0.0)  # negative is export
    currents_a: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    power_kw: float = 0.0
    import_wh: float = 0.0
    export_wh: float = 0.0
    breaker: Breaker = field(default_factory=Breaker)
    excess_s: float = 0.0  # how long it has now been above a limit

    @property
    def loading(self) -> float:
        """As a multiple of its tightest limit."""
        return max(max(map(abs, self.currents_a)) / self.limit_a, abs(self.power_kw) / self.limit_kw)

    def feeds(self, other: "Feeder | None") -> bool:
        """Whether `other` is this feeder or lies below it."""
        return other is not None and (other is self or self.feeds(other.parent))


class World:
    def __init__(self, config: Config) -> None:
        self.voltage_v = config.site.voltage_v
        self.now_s = 0.0
        self.circuits = {c.id: Feeder(c.id, c.limit_a or math.inf, c.limit_kw or math.inf) for c in config.circuit}
        for circuit in config.circuit:
            self.circuits[circuit.id].parent = self.circuits[circuit.parent] if circuit.parent else None
        self.feeders = list(self.circuits.values())
        self.outlets: dict[str, Outlet] = {}
        for charger in config.charger:
            self._install(charger)
        self.inverters = {each.id: Inverter(each.max_kw) for each in config.solar}
        self.batteries: dict[str, Battery] = {}
        for array in config.solar:
            self.circuits[array.circuit].inverters.append(self.inverters[array.id])
        for each in config.battery:
            efficiency = math.sqrt(each.round_trip)
            self.batteries[each.id] = Battery(each.capacity_kwh, each.max_kw, each.max_kw, efficiency, efficiency)
            self.batteries[each.id].idles = True
            self.circuits[each.circuit].batteries.append(self.batteries[each.id])
        self.feeders.sort(key=_depth, reverse=True)
        self._overload_s = max(OVERLOAD_S, config.control.cycle_s)
        self.overloads = 0
        self.longest_excess_s = 0.0
        self.peak_kw = 0.0

    @property
    def power_kw(self) -> float:
        return sum(feeder.power_kw for feeder in self.feeders if feeder.parent is None)

    @property
    def breaker_trips(self) -> int:
        return sum(feeder.breaker.trips for feeder in self.feeders)

    def advance(self, step_s: float) -> None:
        """Let the present currents flow for `step_s`, then let the cars react."""
        self.add_up()
        self.peak_kw = max(self.peak_kw, self.power_kw)
        for feeder in self.feeders:
            self._carry(feeder, step_s)
        for outlet in self.outlets.values():
            outlet.advance(step_s)
        for inverter in self.inverters.values():
            inverter.advance(step_s)
        for battery in self.batteries.values():
            battery.advance(step_s)
        self.now_s += step_s
        self.add_up()

    def add_up(self) -> None:
        """Bring the feeders' currents up to date with the cars and the building."""
        for feeder in self.feeders:
            feeder.currents_a = list(feeder.building_a)
            if feeder.inverters or feeder.batteries:
                plant_kw = sum(each.power_kw for each in feeder.batteries) - sum(
                    each.power_kw for each in feeder.inverters
                )
                feeder.currents_a = [
                    current_a + plant_kw * 1000 / 3 / self.voltage_v for current_a in feeder.building_a
                ]
        for feeder in self.feeders:
            currents_a = feeder.currents_a
            for outlet in feeder.outlets:
                if outlet.draw_a:
                    for phase in outlet.phases[: outlet.live_phases]:
                        currents_a[phase] += outlet.draw_a
            feeder.power_kw = sum(currents_a) * self.voltage_v / 1000
            if feeder.parent:
                for phase, current_a in enumerate(currents_a):
                    feeder.parent.currents_a[phase] += current_a

    def _carry(self, feeder: Feeder, step_s: float) -> None:
        energy_wh, loading = feeder.power_kw * step_s / 3.6, feeder.loading
        feeder.import_wh += max(0.0, energy_wh)
        feeder.export_wh += max(0.0, -energy_wh)
        feeder.breaker.carry(loading, step_s)
        before_s = feeder.excess_s
        feeder.excess_s = before_s + step_s if loading > 1 + ROUNDING else 0.0
        self.overloads += before_s <= self._overload_s + 1e-9 < feeder.excess_s
        self.longest_excess_s = max(self.longest_excess_s, feeder.excess_s)

    def _install(self, charger: ChargerConfig) -> None:
        feeder = self.circuits[charger.circuit]
        if charger.limit_a or charger.limit_kw:
            feeder = Feeder(charger.id, charger.limit_a or math.inf, charger.limit_kw or math.inf, feeder)
            self.feeders.append(feeder)
        _, max_a, failsafe_a = charger.currents_a(self.voltage_v)
        phases = tuple(PHASES.index(phase) for phase in charger.phases)
        for name in charger.connector_ids:
            self.outlets[name] = Outlet(name, phases, max_a, self.voltage_v, failsafe_a, FIRST_REGISTER_WH)
            feeder.outlets.append(self.outlets[name])


def _depth(feeder: Feeder) -> int:
    return 1 + _depth(feeder.parent) if feeder.parent else 0
