"""A meter on Modbus."""

from collections.abc import Callable

from drivers.api import Measurement
from drivers.clock import Clock
from drivers.modbus.examination import Examination
from drivers.modbus.health import Health
from drivers.modbus.maps.points import CURRENTS, FLOW
from drivers.modbus.measurement import measurement_of
from drivers.modbus.reader import Reader, check_model
from drivers.modbus.requests import ModbusFault
from drivers.modbus.turns import Urgency
from drivers.modbus.unit import Unit


class ModbusMeter(Examination):
    def __init__(self, name: str, unit: Unit, clock: Clock, on_reading: Callable[[], None]) -> None:
        super().__init__(unit, unit.device, clock)
        self._on_reading = on_reading
        self._reader = Reader(f"Meter {name}", unit.device, unit.device.requests(FLOW), clock)
        self._health = Health(f"Reading meter {name} ({unit})")
        self._measurement: Measurement | None = None
        self._recognised = False

    def reading(self) -> Measurement | None:
        return self._measurement

    async def poll(self) -> None:
        try:
            async with self._unit.turn(Urgency.METER):
                if not self._recognised:
                    await check_model(self._device, self._unit.ask, self._clock)
                asked_s = self._clock.monotonic()
                values = await self._reader.read(self._unit.ask, needed=CURRENTS)
        except ModbusFault as fault:
            self._recognised = False  # what answers next may be its replacement
            self._health.fails(fault)  # the last reading stays, and its age tells
            return
        self._recognised = True
        self._health.works()
        self._measurement = measurement_of(self._device, values, asked_s) or Measurement(asked_s, None, None)
        self._on_reading()
