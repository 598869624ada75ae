"""All of a site's Modbus devices."""

from collections.abc import Callable

from drivers.api import Grant, Meter
from drivers.clock import Clock
from drivers.modbus.bus import Bus
from drivers.modbus.charger import ModbusCharger
from drivers.modbus.energy.catalogue import energy_models
from drivers.modbus.energy.factory import EnergyFactory
from drivers.modbus.maps import DeviceMap, map_of
from drivers.modbus.meter import ModbusMeter
from drivers.modbus.polls import Polls
from drivers.modbus.unit import Unit
from drivers.modbus.url import parse_url


class ModbusNetwork:
    """Add the devices, then run it once. Adding raises a ValueError, with the mend, for what could never work."""

    def __init__(self, clock: Clock, voltage_v: float = 230) -> None:
        self._clock = clock
        self._buses: dict[str, Bus] = {}
        self._stations: dict[tuple[str, int], Unit] = {}  # whose connectors share a unit id
        self._polls = Polls(clock)
        self.energy = EnergyFactory(self._unit, self._polls, clock, voltage_v)
        self.unpolled: set[str] = set()  # chargers whose watchdog `stationd probe` is letting run out

    def charger(
        self,
        name: str,
        model: str | DeviceMap,
        url: str,
        unit: int,
        connector: int,
        poll_s: float,
        failsafe_a: float = 0.0,
        failsafe_w: float = 0.0,
    ) -> ModbusCharger:
        device = map_of(model, "charger")
        if not 1 <= connector <= device.connectors:
            raise ValueError(f"{device.title} has no connector {connector}: use 1 to {device.connectors}")
        if not device.connector_step:
            answering = self._unit(url, unit + connector - 1, device)
        elif connector == 1 or (url, unit) not in self._stations:
            answering = self._stations[url, unit] = self._unit(url, unit, device)
        else:
            answering = self._stations[url, unit]
        failsafe = Grant(failsafe_a, failsafe_w, None, self._clock.monotonic())
        charger = ModbusCharger(name, answering, device.of_connector(connector), failsafe, self._clock)

        async def poll() -> None:
            if name not in self.unpolled:
                await charger.poll()

        self._polls.add(poll, poll_s)
        return charger

    def meter(
        self, name: str, model: str | DeviceMap, url: str, unit: int, poll_s: float, on_reading: Callable[[], None]
    ) -> Meter:
        if isinstance(model, str) and model in energy_models():
            return self.energy.meter(name, model, url, unit, poll_s, on_reading)
        meter = ModbusMeter(name, self._unit(url, unit, map_of(model, "meter")), self._clock, on_reading)
        self._polls.add(meter.poll, poll_s, first=True)
        return meter

    async def run(self) -> None:
        """Poll until cancelled, then close. A device's fault shows in its readings and the log, and never here."""
        try:
            await self._polls.run()
        finally:
            for bus in self._buses.values():
                bus.stop()

    def _unit(self, text: str, unit_id: int, device: DeviceMap) -> Unit:
        url = parse_url(text)
        bus = self._buses.setdefault(url.place, Bus(url, self._clock))
        if bus.url != url:
            raise ValueError(f"{url.place} is already used as {bus.url}: give all of its devices the same url")
        if unit_id in bus.misses:
            raise ValueError(f"two devices are unit {unit_id} at {url.place}: give each a unit id of its own")
        return Unit(bus, unit_id, device, self._clock)
