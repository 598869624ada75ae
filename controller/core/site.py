"""The site's wiring, as the control cycle needs it.

Everything that can run out is a numbered `Limit`: a phase of a circuit, a circuit's power, the grid operator's cap and
the policy's total rate. A connector is measured in amps per phase, DC ones on their AC side, and its `Loads` say how
much of which limit one such amp uses.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

from controller.config import Config
from controller.config.fields import PHASES
from controller.config.wiring import OCPP, ChargerConfig, CircuitConfig
from controller.core.reasons import Cause, Reason

POWER = 3  # follows the three phases wherever a circuit's quantities are listed
GRID_LIMIT, POLICY_RATE = 0, 1  # the numbers of the two limits that belong to no circuit
ON_CIRCUITS = slice(-2)  # of a connector's loads, all but those on these two
OCPP_RAISE_INTERVAL_S = 5.0

Phases = tuple[int, ...]
Loads = tuple[tuple[int, float], ...]


@dataclass(frozen=True, slots=True)
class Limit:
    number: int
    reason: Reason
    most: float  # in A for a phase, otherwise in kW
    quantity: int  # a phase, or POWER


@dataclass(frozen=True, eq=False)
class Circuit:
    id: str
    parent: "Circuit | None"
    limits: tuple[Limit, ...]
    meter: str | None = None
    other_load_a: float | None = None
    max_export_a: float | None = None
    inside_charger: bool = False

    @cached_property
    def path(self) -> tuple["Circuit", ...]:
        """This circuit and those that feed it."""
        return (self, *self.parent.path) if self.parent else (self,)


@dataclass(frozen=True, eq=False)
class Connector:
    id: str
    charger: str
    number: int
    circuit: Circuit
    phases: Phases  # the grid phase on each terminal
    voltage_v: float
    is_dc: bool
    min_a: float
    max_a: float
    failsafe_a: float
    priority: int
    grant_s: float
    raise_interval_s: float
    keeps_transactions: bool  # otherwise its sessions follow from the plug
    drops_limit_offline: bool
    reports_grid_phases: bool = False
    spreads_watts: bool = False  # over all its phases, whatever the car uses
    writes_per_day: float | None = None
    counts_per_session: bool = False  # its register starts from 0 for each car

    @cached_property
    def kw_per_a(self) -> float:
        return self.kw(1, self.phases)

    @cached_property
    def max_kw(self) -> float:
        return self.kw(self.max_a, self.phases)

    @property
    def failsafe_w(self) -> float:
        """On AC, the next car may take all of it from one phase."""
        return self.watts(self.failsafe_a, self.phases if self.is_dc or self.spreads_watts else self.phases[:1])

    def kw(self, current_a: float, phases: Phases) -> float:
        return current_a * len(phases) * self.voltage_v / 1000

    def least_time(self, energy_wh: int) -> timedelta:
        """Where nobody saw how long a car stayed, it pays for the least time that its energy can have taken."""
        return timedelta(hours=energy_wh / 1000 / self.max_kw)

    def watts(self, current_a: float, phases: Phases | None = None) -> float:
        return round(1000 * self.kw(current_a, phases or self.phases), 3)

    def loads_per_kw(self, phases: Phases) -> Loads:
        kw_per_a = self.kw(1, phases)
        return tuple([(number, weight / kw_per_a) for number, weight in self.loads(phases)])

    def loads(self, phases: Phases) -> Loads:
        kw_per_a = self.kw(1, phases)
        on_circuits = (
            (limit.number, kw_per_a if limit.quantity == POWER else 1.0)
            for circuit in self.circuit.path
            for limit in circuit.limits
            if limit.quantity == POWER or limit.quantity in phases
        )
        return (*on_circuits, (GRID_LIMIT, kw_per_a), (POLICY_RATE, kw_per_a))


class Site:
    def __init__(self, config: Config) -> None:
        self.voltage_v = config.site.voltage_v
        self.limits = [
            Limit(GRID_LIMIT, Reason(Cause.GRID_LIMIT), math.inf, POWER),
            Limit(POLICY_RATE, Reason(Cause.POLICY), math.inf, POWER),
        ]
        self.circuits: list[Circuit] = []  # each before the one that feeds it
        self.connectors: dict[str, Connector] = {}
        built: dict[str | None, Circuit | None] = {None: None}
        while waiting := [each for each in config.circuit if each.id not in built and each.parent in built]:
            for each in waiting:
                limits = self._add_limits(Cause.CIRCUIT, each.id, each.limit_a, each.limit_kw)
                built[each.id] = circuit = Circuit(
                    each.id, built[each.parent], limits, each.meter, each.other_load_a, _max_export_a(each, config)
                )
                self.circuits.append(circuit)
        by_id = {circuit.id: circuit for circuit in self.circuits}
        for charger in config.charger:
            self._add_charger(charger, by_id[charger.circuit])
        self.circuits.reverse()
        able = (each for each in config.charger if each.device and each.device.is_bidirectional)
        self.bidirectional = {name for charger in able for name in charger.connector_ids}

    @cached_property
    def usual_loads_per_kw(self) -> Loads:
        """Of a car that may come to any connector."""
        weights: dict[int, float] = defaultdict(float)
        for connector in self.connectors.values():
            for number, weight in connector.loads_per_kw(connector.phases):
                weights[number] += weight / len(self.connectors)
        return tuple(weights.items())

    def loads_per_kw(self, circuit_id: str) -> Loads:
        """Of a three-phase device on this circuit."""
        circuit = next(each for each in self.circuits if each.id == circuit_id and not each.inside_charger)
        limits = (limit for each in circuit.path for limit in each.limits)
        return tuple((limit.number, 1.0 if limit.quantity == POWER else 1000 / 3 / self.voltage_v) for limit in limits)

    def _add_limits(self, cause: Cause, name: str, limit_a: float | None, limit_kw: float | None) -> tuple[Limit, ...]:
        first = len(self.limits)
        if limit_a is not None:
            for quantity, phase in enumerate(PHASES):
                self.limits.append(Limit(len(self.limits), Reason(cause, name, phase), limit_a, quantity))
        if limit_kw is not None:
            self.limits.append(Limit(len(self.limits), Reason(cause, name), limit_kw, POWER))
        return tuple(self.limits[first:])

    def _add_charger(self, charger: ChargerConfig, circuit: Circuit) -> None:
        if limits := self._add_limits(Cause.CHARGER, charger.id, charger.limit_a, charger.limit_kw):
            circuit = Circuit(charger.id, circuit, limits, inside_charger=True)
            self.circuits.append(circuit)
        min_a, max_a, failsafe_a = charger.currents_a(self.voltage_v)
        device = charger.device
        interval_s = device.raise_interval_s if device else OCPP_RAISE_INTERVAL_S
        for number, connector_id in enumerate(charger.connector_ids, start=1):
            self.connectors[connector_id] = Connector(
                id=connector_id,
                charger=charger.id,
                number=number,
                circuit=circuit,
                phases=tuple(PHASES.index(phase) for phase in charger.phases),
                voltage_v=self.voltage_v,
                is_dc=charger.is_dc,
                min_a=min_a,
                max_a=max_a,
                failsafe_a=failsafe_a,
                priority=charger.priority,
                grant_s=device.watchdog_s if device else charger.grant_s,
                counts_per_session=device is not None and device.counts_per_session,
                raise_interval_s=interval_s if charger.raise_interval_s is None else charger.raise_interval_s,
                keeps_transactions=charger.model == OCPP,
                drops_limit_offline=charger.drops_limit_offline,
                reports_grid_phases=charger.reports_grid_phases,
                spreads_watts=charger.spreads_watts,
                writes_per_day=charger.writes_per_day and charger.writes_per_day / charger.connectors,
            )


def _max_export_a(circuit: CircuitConfig, config: Config) -> float | None:
    """Unless it is stated, all that the arrays and batteries behind it can give."""
    plant_kw = sum(
        each.max_kw for each in (*config.solar, *config.battery) if config.is_behind(each.circuit, circuit.id)
    )
    return (
        plant_kw * 1000 / 3 / config.site.voltage_v
        if plant_kw and circuit.max_export_a is None
        else circuit.max_export_a
    )
