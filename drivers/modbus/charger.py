"""One connector of a charger on Modbus."""

import math
from dataclasses import replace

from drivers.api import ChargerReading, Grant, Measurement, NotConfirmed, Status
from drivers.clock import Clock
from drivers.modbus.health import Health
from drivers.modbus.maps import Quantity, State
from drivers.modbus.measurement import measurement_of
from drivers.modbus.registers import BlockCodec, Value, Values, number
from drivers.modbus.requests import ModbusFault, Refused
from drivers.modbus.setpoint import Setpoint
from drivers.modbus.turns import Urgency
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


class ModbusCharger:
    def __init__(self, name: str, unit: Unit, clock: Clock) -> None:
        self._unit, self._clock = unit, clock
        device = unit.device
        self._setpoint = Setpoint(unit, clock)
        self._meter_blocks = [
            BlockCodec(device, block) for block in device.blocks if Quantity.STATE not in block.points
        ]
        self._statuses: dict[Value | None, Status] = {
            code: STATUS_OF[state] for state, codes in device.states.items() for code in codes
        }
        self._poll_health = Health(f"Reading charger {name} ({unit})")
        self._meter_health = Health(f"Reading the meter of charger {name} ({unit})")
        self._limit_health = Health(f"Limiting charger {name} ({unit})")
        self._reading: ChargerReading | None = None
        self._polls_to_skip_meter = 0

    def reading(self) -> ChargerReading | None:
        confirmation = self._setpoint.confirmation
        if self._reading is not None and self._reading.confirmation is not confirmation:
            self._reading = replace(self._reading, confirmation=confirmation)
        return self._reading

    async def limit(self, grant: Grant) -> None:
        try:
            await self._setpoint.write(grant)
        except NotConfirmed as fault:
            self._limit_health.fails(fault)
            raise
        self._limit_health.works()

    async def poll(self) -> None:
        try:
            self._reading = await self._read()
        except ModbusFault as fault:
            self._poll_health.fails(fault)
            self._setpoint.forget()  # it may be rebooting
            self._polls_to_skip_meter = 0
            if self._reading is not None:
                self._reading = replace(self._reading, reachable=False)
        else:
            self._poll_health.works()

    async def _read(self) -> ChargerReading:
        # The state comes first, so that the energy beside "vacant" is from after the car left.
        async with self._unit.turn(Urgency.POLL):
            asked_s = self._clock.monotonic()
            values = await self._unit.read(self._setpoint.block)
            self._setpoint.review(values)
        status = self._statuses.get(values.get(Quantity.STATE), Status.UNKNOWN)
        if self._reading is not None and status is Status.VACANT and self._polls_to_skip_meter and self._meter_blocks:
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
            failsafe_a=_not_negative(values, Quantity.FAILSAFE_A),
        )

    async def _read_meter(self, known: Values, asked_s: float) -> tuple[Measurement | None, int | None]:
        values = dict(known)
        try:
            for block in self._meter_blocks:
                async with self._unit.turn(Urgency.POLL):
                    if Quantity.CURRENT_L1_A not in values:
                        asked_s = self._clock.monotonic()
                    values |= await self._unit.read(block)
        except Refused as fault:  # it can still be controlled
            self._meter_health.fails(fault)
            return None, None
        self._meter_health.works()
        energy_wh = None if values.get(Quantity.METER_FAULT) else _not_negative(values, Quantity.IMPORT_WH)
        return measurement_of(self._unit.device, values, asked_s), None if energy_wh is None else math.floor(energy_wh)


def _not_negative(values: Values, quantity: Quantity) -> float | None:
    value = number(values, quantity)
    return value if value is not None and value >= 0 else None


def _is_idle(measurement: Measurement | None) -> bool:
    if measurement is None or measurement.currents_a is None:
        return False
    return max(map(abs, measurement.currents_a)) < IDLE_A
