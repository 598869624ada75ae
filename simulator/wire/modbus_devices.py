"""The firmware of simulated chargers and meters, for any model that has a map."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from drivers.api import PerPhase
from drivers.modbus.maps import DeviceMap, Quantity, State, map_of
from drivers.modbus.maps.points import CURRENTS, POWERS, VOLTAGES
from drivers.modbus.registers import Value, Values
from drivers.modbus.requests import EXCEPTION_BIT, ExceptionCode, Refused
from simulator.car import MIN_OFFER_A
from simulator.outlet import Outlet
from simulator.wire.modbus_registers import SimulatedDevice

GRID_HZ, DC_V = 50.0, 800.0
WATCHDOG_S = 60.0


@dataclass(frozen=True, slots=True)
class MeterValues:
    currents_a: PerPhase  # import is positive
    voltage_v: float
    import_wh: float
    export_wh: float


class SimulatedMeter(SimulatedDevice):
    def __init__(self, model: str | DeviceMap, read: Callable[[], MeterValues]) -> None:
        super().__init__(map_of(model, "meter"))
        self._read_meter = read
        self.frozen = False  # it repeats its last answer
        self.distort: Callable[[MeterValues], MeterValues] | None = None
        self._last: MeterValues | None = None

    def values(self) -> Values:
        if self._last is None or not self.frozen:
            self._last = self._read_meter()
        now = self.distort(self._last) if self.distort else self._last
        energies = {Quantity.IMPORT_WH: now.import_wh, Quantity.EXPORT_WH: now.export_wh, Quantity.SIGNED: 1}
        return _electrical(now.currents_a, now.voltage_v) | energies


class SimulatedCharger(SimulatedDevice):
    """One connector. Someone else advances the outlet's time, and with it the watchdog."""

    def __init__(
        self, model: str | DeviceMap, outlet: Outlet, validity_s: float = WATCHDOG_S, connector: int = 1
    ) -> None:
        device = map_of(model, "charger").of_connector(connector)
        super().__init__(device)
        assert device.watchdog is not None
        self._watchdog, self._setpoint_write = device.watchdog, device.writes[device.setpoint]
        self._per_a = len(outlet.phases) * outlet.voltage_v if device.setpoint is Quantity.SETPOINT_W else 1.0
        # A timeout that Modbus neither sets nor shows is taken to be as the config says.
        hidden = not device.reads(Quantity.SETPOINT_LEFT_S) and not device.reads(Quantity.WATCHDOG_S)
        self.outlet, self.validity_s = outlet, device.watchdog_s if hidden else validity_s
        self.measurement_age_s = 0.0
        self.ignores_limits = False  # it shows each new setpoint, and goes on offering what it did
        self.neighbours: list[SimulatedCharger] = []  # the further connectors that answer at its unit id
        self._installed = (outlet.fallback_a, self.validity_s)
        self._setpoint, self._enabled, self._offer_a = outlet.fallback_a * self._per_a, True, outlet.fallback_a
        self._session_from_wh = outlet.register_wh
        outlet.watchers.append(self._note_car)

    def reboot(self) -> None:
        if Quantity.WATCHDOG_S in self._device.writes:
            self.outlet.fallback_a, self.validity_s = self._installed
        self._offer_a = self.outlet.fallback_a
        self._setpoint, self._enabled = self._offer_a * self._per_a, True
        self.outlet.limit(self._offer_a, 0.0)

    def answer(self, request: bytes) -> bytes:
        answer = super().answer(request)
        for neighbour in self.neighbours:
            if answer[0] & EXCEPTION_BIT and answer[1] == ExceptionCode.ILLEGAL_ADDRESS:
                answer = neighbour.answer(request)
        if self._watchdog.fed_by_reads and not answer[0] & EXCEPTION_BIT:
            self.outlet.limit(self._offer_a, self.validity_s)
        return answer

    def set(self, quantity: Quantity, value: Value) -> None:
        write = self._device.writes.get(quantity)
        least = -math.inf if self._device.is_bidirectional else 0
        if write is None or isinstance(value, str) or not least <= value <= (write.most or math.inf) + 1e-6:
            raise Refused(ExceptionCode.ILLEGAL_VALUE)
        if quantity is Quantity.FAILSAFE_A:
            self.outlet.fallback_a = value
        elif quantity is Quantity.WATCHDOG_S:
            self.validity_s = value or math.inf
        elif quantity is Quantity.ENABLE:
            self._enabled = bool(value)
        else:
            self._setpoint = value
        runs = self._enabled and not 0 <= self._setpoint <= self._setpoint_write.pause
        wanted_a = self._setpoint / self._per_a if runs else 0.0
        self._offer_a = self.outlet.offer_a if self.ignores_limits else wanted_a
        feeds = quantity is Quantity.WATCHDOG_S or not self._watchdog.rewrite
        self.outlet.limit(self._offer_a, self.validity_s if feeds else self.outlet.limit_left_s)

    def values(self) -> Values:
        outlet, states = self.outlet, self._device.states
        left_s = math.ceil(min(outlet.limit_left_s, 1e9) - 1e-6)
        return _electrical(outlet.currents_a, outlet.voltage_v) | {
            Quantity.IMPORT_WH: math.floor(outlet.register_wh),
            Quantity.EXPORT_WH: math.floor(outlet.export_wh),
            Quantity.SOC: outlet.car.soc if outlet.car else 0.0,
            Quantity.SESSION_WH: math.floor(outlet.register_wh - self._session_from_wh),
            Quantity.DC_VOLTAGE_V: DC_V,
            Quantity.DC_CURRENT_A: outlet.power_w / DC_V,
            Quantity.MEASUREMENT_AGE_S: self.measurement_age_s,
            Quantity.METER_FAULT: 0,
            Quantity.OPERATIVE: 1,
            Quantity.STATE: states.get(self._state, states[State.PAUSED])[0],
            Quantity.PLUGGED: outlet.car is not None,
            Quantity.OFFER_A: outlet.offer_a,
            self._device.setpoint: self._setpoint,
            Quantity.SETPOINT_LEFT_S: left_s,
            Quantity.SETPOINT_USED: left_s > 0,
            Quantity.FAILSAFE_A: outlet.fallback_a,
            Quantity.WATCHDOG_S: self.validity_s,
            Quantity.PHASE_COUNT: 1 if len(outlet.phases) == 1 else 3,
        }

    def _note_car(self) -> None:
        if self.outlet.car is not None:
            self._session_from_wh = self.outlet.register_wh

    @property
    def _state(self) -> State:
        if self.outlet.car is None:
            return State.VACANT
        if self.outlet.draw_a:
            return State.CHARGING
        return State.READY if self.outlet.offer_a >= MIN_OFFER_A else State.PAUSED


def charger_units(device: DeviceMap, outlets: Iterable[Outlet], validity_s: float) -> list[SimulatedCharger]:
    """One for each connector. Where they share a unit id, the first answers for all."""
    chargers = [SimulatedCharger(device, outlet, validity_s, number) for number, outlet in enumerate(outlets, start=1)]
    if device.connector_step:
        chargers[0].neighbours = chargers[1:]
    return chargers


def _electrical(currents_a: PerPhase, voltage_v: float) -> dict[Quantity, Value]:
    values: dict[Quantity, Value] = {Quantity.POWER_W: sum(currents_a) * voltage_v, Quantity.FREQUENCY_HZ: GRID_HZ}
    for voltage, current, power, current_a in zip(VOLTAGES, CURRENTS, POWERS, currents_a, strict=True):
        # Currents without a sign are the harder case for a driver.
        values[voltage], values[current], values[power] = voltage_v, abs(current_a), current_a * voltage_v
    return values
