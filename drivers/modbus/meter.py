"""A meter on Modbus."""

from collections.abc import Callable

from drivers.api import Measurement
from drivers.clock import Clock
from drivers.modbus.health import Health
from drivers.modbus.maps import Quantity
from drivers.modbus.measurement import measurement_of
from drivers.modbus.registers import BlockCodec, Value
from drivers.modbus.requests import ModbusFault
from drivers.modbus.turns import Urgency
from drivers.modbus.unit import Unit


class ModbusMeter:
    def __init__(self, name: str, unit: Unit, clock: Clock, on_reading: Callable[[], None]) -> None:
        self._unit, self._clock, self._on_reading = unit, clock, on_reading
        self._blocks = [BlockCodec(unit.device, block) for block in unit.device.blocks]
        self._health = Health(f"Reading meter {name} ({unit})")
        self._measurement: Measurement | None = None

    def reading(self) -> Measurement | None:
        return self._measurement

    async def poll(self) -> None:
        values: dict[Quantity, Value] = {}
        try:
            async with self._unit.turn(Urgency.METER):
                asked_s = self._clock.monotonic()
                for block in self._blocks:
                    values |= await self._unit.read(block)
        except ModbusFault as fault:
            self._health.fails(fault)  # the last reading stays, and its age tells
            return
        self._health.works()
        self._measurement = measurement_of(self._unit.device, values, asked_s) or Measurement(asked_s, None, None)
        self._on_reading()
