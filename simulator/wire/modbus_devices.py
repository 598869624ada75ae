"""The firmware of simulated chargers and meters, for any model that has a map."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from drivers.api import PerPhase
from drivers.modbus.maps import Quantity, State, map_of
from drivers.modbus.maps.schema import CURRENTS, POWERS, VOLTAGES
from drivers.modbus.registers import Value, Values
from drivers.modbus.requests import ExceptionCode, Refused
from simulator.car import MIN_OFFER_A
from simulator.outlet import Outlet
from simulator.wire.modbus_registers import SimulatedDevice

GRID_HZ = 50.0
WATCHDOG_S = 60.0


@dataclass(frozen=True, slots=True)
class MeterValues:
    currents_a: PerPhase  # import is positive
    voltage_v: float
    import_wh: float
    export_wh: float


class SimulatedMeter(SimulatedDevice):
    def __init__(self, model: str, read: Callable[[], MeterValues]) -> None:
        super().__init__(map_of(model, "meter"))
        self._read_meter = read
        self.frozen = False  # it repeats its last answer
        self.distort: Callable[[MeterValues], MeterValues] | None = None
        self._last: MeterValues | None = None

    def values(self) -> Values:
        if self._last is None or not self.frozen:
            self._last = self._read_meter()
        now = self.distort(self._last) if self.distort else self._last
        energies = {Quantity.IMPORT_WH: now.import_wh, Quantity.EXPORT_WH: now.export_wh}
        return _electrical(now.currents_a, now.voltage_v) | energies


class SimulatedCharger(SimulatedDevice):
    """One connector. Someone else advances the outlet's time, and with it the watchdog."""

    def __init__(self, model: str, outlet: Outlet, validity_s: float = WATCHDOG_S) -> None:
        super().__init__(map_of(model, "charger"))
        self.outlet, self.validity_s = outlet, validity_s
        self.measurement_age_s = 0.0
        self.ignores_limits = False  # it shows each new setpoint, and goes on offering what it did
        self._setpoint_a = outlet.fallback_a

    def reboot(self) -> None:
        self._setpoint_a = self.outlet.fallback_a
        self.outlet.limit(self._setpoint_a, 0.0)

    def set(self, quantity: Quantity, value: Value) -> None:
        if quantity is not Quantity.SETPOINT_A or isinstance(value, str) or value < 0:
            raise Refused(ExceptionCode.ILLEGAL_VALUE)
        self._setpoint_a = value
        self.outlet.limit(self.outlet.offer_a if self.ignores_limits else value, self.validity_s)

    def values(self) -> Values:
        outlet = self.outlet
        left_s = math.ceil(outlet.limit_left_s - 1e-6)
        return _electrical(outlet.currents_a, outlet.voltage_v) | {
            Quantity.IMPORT_WH: math.floor(outlet.register_wh),
            Quantity.MEASUREMENT_AGE_S: self.measurement_age_s,
            Quantity.METER_FAULT: 0,
            Quantity.OPERATIVE: 1,
            Quantity.STATE: self._device.states[self._state][0],
            Quantity.OFFER_A: outlet.offer_a,
            Quantity.SETPOINT_A: self._setpoint_a,
            Quantity.SETPOINT_LEFT_S: left_s,
            Quantity.SETPOINT_USED: left_s > 0,
            Quantity.FAILSAFE_A: outlet.fallback_a,
            Quantity.PHASE_COUNT: 1 if len(outlet.phases) == 1 else 3,
        }

    @property
    def _state(self) -> State:
        if self.outlet.car is None:
            return State.VACANT
        if self.outlet.draw_a > 0:
            return State.CHARGING
        return State.READY if self.outlet.offer_a >= MIN_OFFER_A else State.PAUSED


def _electrical(currents_a: PerPhase, voltage_v: float) -> dict[Quantity, Value]:
    values: dict[Quantity, Value] = {Quantity.POWER_W: sum(currents_a) * voltage_v, Quantity.FREQUENCY_HZ: GRID_HZ}
    for voltage, current, power, current_a in zip(VOLTAGES, CURRENTS, POWERS, currents_a, strict=True):
        # Currents without a sign are the harder case for a driver.
        values[voltage], values[current], values[power] = voltage_v, abs(current_a), current_a * voltage_v
    return values
