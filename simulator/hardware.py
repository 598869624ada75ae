"""Offers a world's meters and chargers as the devices that the config names, on real wires."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from random import Random

from controller.config import Config
from drivers.clock import Clock
from drivers.modbus.energy.catalogue import energy_models
from drivers.modbus.url import SerialUrl, parse_url
from simulator.wire.energy import SimulatedGx, SimulatedSunSpec, energy_meter
from simulator.wire.modbus import PTY, MeterValues, SimulatedDevice, SimulatedMeter, serve_modbus
from simulator.wire.modbus_devices import WATCHDOG_S, charger_units
from simulator.wire.ocpp_charger import RECONNECT_S, SimulatedStation
from simulator.world import Feeder, World


class CannotServe(Exception):
    """Names the wire, the cause and the mend."""


class Hardware:
    def __init__(
        self,
        config: Config,
        world: World,
        clock: Clock,
        watchdog_s: float = WATCHDOG_S,
        meter_noise_a: float = 0,
        seed: int = 0,
        ocpp_versions: Mapping[str, str] | None = None,
    ) -> None:
        self._versions = ocpp_versions or {}
        self._config, self._world, self._clock = config, world, clock
        self._noise_a, self._random = meter_noise_a, Random(seed)
        self.units: dict[str, list[SimulatedDevice]] = {}  # by device id
        self._unit_ids: dict[str, int] = {}  # how many each charger takes
        self.stations: dict[str, SimulatedStation] = {}
        self._wires: dict[str, dict[str, int]] = defaultdict(dict)  # by url, each device's first unit
        self._add_plant()
        for meter in config.meter:
            feeder = next((world.circuits[c.id] for c in config.circuit if c.meter == meter.id), Feeder("", 1, 1))
            read, device = partial(self._read, feeder), meter.device
            self.units[meter.id] = [SimulatedMeter(device, read) if device else energy_meter(meter.model, read)]
            self._wires[str(parse_url(meter.url))][meter.id] = meter.unit
        for charger in config.charger:
            if charger.url is not None and (device := charger.device):
                outlets = (world.outlets[name] for name in charger.connector_ids)
                self.units[charger.id] = [*charger_units(device, outlets, watchdog_s)]
                self._unit_ids[charger.id] = device.units(charger.connectors)
                self._wires[str(parse_url(charger.url))][charger.id] = charger.unit

    def _add_plant(self) -> None:
        """A device that is several things at one unit id is not simulated."""
        for array in self._config.solar:
            self.units[array.id] = [SimulatedSunSpec(array.model, inverter=self._world.inverters[array.id])]
        for each in self._config.battery:
            battery, is_sunspec = self._world.batteries[each.id], energy_models()[each.model].family == "sunspec"
            self.units[each.id] = [
                SimulatedSunSpec(each.model, battery=battery) if is_sunspec else SimulatedGx(battery=battery)
            ]
        for device in (*self._config.solar, *self._config.battery):
            self._wires[str(parse_url(device.url))][device.id] = device.unit

    @asynccontextmanager
    async def modbus(self, listen: Mapping[str, str]) -> AsyncIterator[dict[str, str]]:
        """Serve each wire, and give every device's url. `listen` moves a device's whole wire to another place."""
        urls: dict[str, str] = {}
        async with AsyncExitStack() as stack:
            for url, first_units in self._wires.items():
                place = next((listen[name] for name in first_units if name in listen), _default_place(url))
                devices = {
                    unit: device
                    for name, first in first_units.items()
                    for unit, device in enumerate(self.units[name][: self._unit_ids.get(name)], start=first)
                }
                try:
                    served = await stack.enter_async_context(serve_modbus(place, devices))
                except (OSError, ValueError) as error:
                    name = next(iter(first_units))
                    raise CannotServe(
                        f'cannot serve {name} at {place}: {error}; name another place under [listen], as {name} = "..."'
                    ) from None
                urls |= dict.fromkeys(first_units, served)
            yield urls

    async def run_ocpp(self, url: str, reconnect_s: float = RECONNECT_S) -> None:
        """Keep the OCPP chargers dialling `url`, until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            for charger in self._config.charger:
                if charger.url is None:
                    outlets = [self._world.outlets[name] for name in charger.connector_ids]
                    password = charger.password.get_secret_value() if charger.password else None
                    self.stations[charger.id] = SimulatedStation(
                        charger.id, outlets, url, password, self._clock, version=self._versions.get(charger.id, "1.6")
                    )
                    tasks.create_task(self.stations[charger.id].run(reconnect_s))

    def _read(self, feeder: Feeder) -> MeterValues:
        first_a, second_a, third_a = (
            current_a + self._random.uniform(-self._noise_a, self._noise_a) for current_a in feeder.currents_a
        )
        return MeterValues((first_a, second_a, third_a), self._world.voltage_v, feeder.import_wh, feeder.export_wh)


def _default_place(url: str) -> str:
    """The daemon's own serial port is not ours to open: on one machine, a pty must take its place."""
    where = parse_url(url)
    if isinstance(where, SerialUrl) and not Path(where.place).is_relative_to("/dev"):
        return f"{PTY}{where.place}"
    return url
