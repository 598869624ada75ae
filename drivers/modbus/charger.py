"""One connector of a charger on Modbus."""

import math
from dataclasses import replace

from drivers.api import ChargerReading, Grant, Measurement, NotConfirmed, Status
from drivers.clock import Clock
from drivers.modbus.examination import Examination
from drivers.modbus.health import Health
from drivers.modbus.maps import DeviceMap, Quantity, State
from drivers.modbus.maps.points import CHARGE, CONTROL
from drivers.modbus.measurement import measurement_of
from drivers.modbus.reader import Reader, check_model
from drivers.modbus.registers import Values, number
from drivers.modbus.requests import ModbusFault, Refused, WrongModel
from drivers.modbus.safeguards import Safeguards
from drivers.modbus.setpoint import Setpoint
from drivers.modbus.unit import Unit

STATUS_OF = {
    State.VACANT: Status.VACANT,
    State.PAUSED: Status.PLUGGED,
    State.READY: Status.PLUGGED,
    State.CHARGING: Status.CHARGING,
    State.FAULTED: Status.FAULTED,
}
IDLE_A = 0.5
IDLE_POLLS = 10  # the meter of a vacant connector that carries no current is read on one poll in so many


class ModbusCharger(Examination):
    def __init__(self, name: str, unit: Unit, device: DeviceMap, failsafe: Grant, clock: Clock) -> None:
        super().__init__(unit, device, clock)
        self._setpoint = Setpoint(name, unit, device, failsafe, clock)
        self._safeguards = Safeguards(name, unit, device, failsafe.limit_a, clock)
        self._control = Reader(f"Charger {name}", device, device.requests(CONTROL), clock)
        self._meter = Reader(f"Charger {name}", device, meter_blocks := device.requests(CHARGE, CONTROL), clock)
        self._meter_is_apart = bool(meter_blocks)
        self._poll_health = Health(f"Reading charger {name} ({unit})")
        self._meter_health = Health(f"Reading the meter of charger {name} ({unit})")
        self._limit_health = Health(f"Limiting charger {name} ({unit})")
        self._failsafe_health = Health(f"Securing the failsafe of charger {name} ({unit})")
        self._reading: ChargerReading | None = None
        self._polls_to_skip_meter = 0
        self._recognised = False  # nothing is written to a device that has never shown one of its map's states

    def reading(self) -> ChargerReading | None:
        confirmation = self._setpoint.confirmation
        if self._reading is not None and self._reading.confirmation is not confirmation:
            self._reading = replace(self._reading, confirmation=confirmation)
        return self._reading

    async def limit(self, grant: Grant) -> None:
        try:
            if not self._recognised:
                raise NotConfirmed(f"it has not yet answered as the {self._device.title} does")
            await self._setpoint.write(grant)
        except NotConfirmed as fault:
            self._limit_health.fails(fault)
            raise
        self._limit_health.works()

    async def diagnose(self) -> str | None:
        return await super().diagnose() or self._failsafe_problem

    async def poll(self) -> None:
        try:
            self._reading = await self._read()
        except ModbusFault as fault:
            self._poll_health.fails(fault)
            self._setpoint.forget()  # it may be rebooting
            self._safeguards.doubt()
            self._polls_to_skip_meter = 0
            self._recognised &= not isinstance(fault, WrongModel)
            if self._reading is not None:
                self._reading = replace(self._reading, reachable=False)
        else:
            self._poll_health.works()

    @property
    def _failsafe_problem(self) -> str | None:
        validity_s, watchdog_s = self._setpoint.validity_s, self._device.watchdog_s
        if validity_s is not None and validity_s > watchdog_s + 1:
            return (
                f"its grants last {validity_s:g} s, but after a restart they are reserved for {watchdog_s:g} s: "
                f"use settings = {{ watchdog_s = {validity_s:g} }}"
            )
        return self._safeguards.problem

    async def _read(self) -> ChargerReading:
        # The state comes first, so that the energy beside "vacant" is from after the car left.
        values, asked_s = await self._read_control()
        status = self._status(values)
        skips_meter = status is Status.VACANT and self._polls_to_skip_meter and self._meter_is_apart
        if self._reading is not None and skips_meter:
            self._polls_to_skip_meter -= 1
            measurement, energy_wh = self._reading.measurement, self._reading.energy_wh
        else:
            measurement, energy_wh = await self._read_meter(values, asked_s)
            self._polls_to_skip_meter = IDLE_POLLS - 1 if status is Status.VACANT and _is_idle(measurement) else 0
        return ChargerReading(
            at_s=self._clock.monotonic(),
            reachable=True,
            status=status,
            measurement=measurement,
            energy_wh=energy_wh,
            confirmation=self._setpoint.confirmation,
            failsafe_a=self._safeguards.failsafe_a,
            failsafe_refused=self._safeguards.problem is not None,
            takes_watts=self._device.setpoint is Quantity.SETPOINT_W,
            soc=number(values, Quantity.SOC),
            export_wh=_whole_wh(number(values, Quantity.EXPORT_WH)),
        )

    async def _read_control(self) -> tuple[Values, float]:
        if self._recognised:
            await self._setpoint.lapse_if_due()
        if self._reading is None or not self._reading.reachable:
            await check_model(self._device, self._unit.ask_in_turn, self._clock)
        held, asked_s = self._setpoint.confirmation, self._clock.monotonic()
        values = await self._control.read(self._unit.ask_in_turn, needed=[Quantity.STATE])
        self._recognised |= self._device.state_of(values.get(Quantity.STATE)) is not None
        if self._setpoint.review(held, values):
            self._safeguards.doubt()
        if self._recognised and await self._safeguards.keep(values):
            self._setpoint.forget()
        if problem := self._failsafe_problem:
            self._failsafe_health.fails(ModbusFault(problem))
        else:
            self._failsafe_health.works()
        return values, self._control.currents_asked_s or asked_s

    def _status(self, values: Values) -> Status:
        state, plugged = self._device.state_of(values.get(Quantity.STATE)), number(values, Quantity.PLUGGED)
        if plugged and state in (State.VACANT, State.UNCLEAR):
            return Status.PLUGGED
        # A fixed cable may never show as plugged, so its absence counts only where the state says nothing.
        if plugged == 0 and state is State.UNCLEAR:
            return Status.VACANT
        return Status.UNKNOWN if state is None else STATUS_OF.get(state, Status.UNKNOWN)

    async def _read_meter(self, known: Values, asked_s: float) -> tuple[Measurement | None, int | None]:
        try:
            values = {**known, **await self._meter.read(self._unit.ask_in_turn)}
        except Refused as fault:  # it can still be controlled
            self._meter_health.fails(fault)
            return None, None
        self._meter_health.works()
        measurement = measurement_of(self._device, values, self._meter.currents_asked_s or asked_s)
        energy_wh = number(values, Quantity.SESSION_WH if self._device.counts_per_session else Quantity.IMPORT_WH)
        return measurement, None if values.get(Quantity.METER_FAULT) else _whole_wh(energy_wh)


def _whole_wh(energy_wh: float | None) -> int | None:
    return math.floor(energy_wh + 1e-6) if energy_wh is not None and 0 <= energy_wh < 2**53 else None


def _is_idle(measurement: Measurement | None) -> bool:
    if measurement is None or measurement.currents_a is None:
        return False
    return max(map(abs, measurement.currents_a)) < IDLE_A
