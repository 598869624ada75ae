"""Makes a driver for each device in the config, and carries readings in and grants out."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from decimal import Decimal
from functools import partial
from zoneinfo import ZoneInfo

from controller.config import Config
from controller.config.wiring import ChargerConfig, MeterConfig
from controller.core.reasons import Alarm, Trouble
from controller.core.site import Site
from drivers.api import Charger, ChargerReading, Desk, Grant, Measurement, Meter, NotConfirmed, Remote
from drivers.clock import Clock
from drivers.modbus.network import ModbusNetwork
from drivers.ocpp import traits
from drivers.ocpp.server import OcppServer
from drivers.ocpp.settings import StationSettings

TRAITS_KEY = "charger/"
ORDER_PATIENCE_S = 15.0

log = logging.getLogger(__name__)


class Devices:
    def __init__(self, config: Config, site: Site, clock: Clock, desk: Desk, on_overload: Callable[[], None]) -> None:
        self._take(config, site)
        self._on_overload = on_overload
        self.modbus = ModbusNetwork(clock, site.voltage_v)
        self.ocpp = OcppServer(clock, desk)
        self._silenced: set[str] = set()
        self.meters = {meter.id: self._meter(meter) for meter in config.meter}
        self.chargers = {
            name: driver
            for charger in config.charger
            for name, driver in zip(charger.connector_ids, self._connectors(charger), strict=True)
        }
        # One place each: a newer grant takes the place of one that is still waiting.
        self._waiting: dict[str, asyncio.Queue[Grant]] = {name: asyncio.Queue(1) for name in self.chargers}

    def reconfigure(self, config: Config, site: Site) -> None:
        self._take(config, site)
        for charger in config.charger:
            if charger.url is None:
                self.ocpp.change(self._station_settings(charger))

    def _take(self, config: Config, site: Site) -> None:
        self._config, self._site = config, site
        self._metered_limits = {circuit.meter: circuit.limits for circuit in site.circuits}

    def recall_traits(self, stored: Mapping[str, object]) -> None:
        for name in self._ocpp_ids():
            traits.recall(self.ocpp.station(name), stored.get(TRAITS_KEY + name))

    def learned_traits(self) -> dict[str, object]:
        """Only of chargers that have connected, so that what is stored about the others stays."""
        stations = {name: self.ocpp.station(name) for name in self._ocpp_ids()}
        return {TRAITS_KEY + name: traits.learned(station) for name, station in stations.items() if station.contact}

    def _ocpp_ids(self) -> list[str]:
        return [charger.id for charger in self._config.charger if charger.url is None]

    def remote(self, connector: str) -> Remote | None:
        driver = self.chargers.get(connector)
        return driver if isinstance(driver, Remote) else None

    def silenced(self, connector: str) -> AbstractContextManager[None]:
        """It is sent no grants meanwhile, to test its failsafe."""
        return _among(self._silenced, connector)

    def unpolled(self, connector: str) -> AbstractContextManager[None]:
        """On some models a mere read feeds the watchdog."""
        return _among(self.modbus.unpolled, connector)

    def alarms(self) -> Iterator[Alarm]:
        """One for all, so that a stranger who makes up names makes no more."""
        if refusals := self.ocpp.doorman.refusals:
            yield Alarm(Trouble.CHARGER_REFUSED, "ocpp", "; ".join(refusal.text for refusal in refusals[:5]))

    def charger_readings(self) -> dict[str, ChargerReading | None]:
        return {name: charger.reading() for name, charger in self.chargers.items()}

    def meter_readings(self) -> dict[str, Measurement | None]:
        return {name: meter.reading() for name, meter in self.meters.items()}

    def send(self, commands: Mapping[str, Grant]) -> None:
        for name, grant in commands.items():
            if name in self._silenced:
                continue
            waiting = self._waiting[name]
            if waiting.full():
                waiting.get_nowait()
            waiting.put_nowait(grant)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.modbus.run())
            for name in self.chargers:
                tasks.create_task(self._write(name))

    async def _write(self, name: str) -> None:
        while True:
            grant = await self._waiting[name].get()
            try:
                await self.chargers[name].limit(grant)
            except NotConfirmed as error:  # the next cycle sees that, repeats the grant, and in time raises an alarm
                log.debug("%s did not confirm %g A: %s", name, grant.limit_a, error)

    def _meter(self, meter: MeterConfig) -> Meter:
        on_reading = partial(self._check_for_overload, meter.id)
        return self.modbus.meter(
            meter.id, meter.device or meter.model, meter.url, meter.unit, self._config.control.cycle_s, on_reading
        )

    def _check_for_overload(self, name: str) -> None:
        reading = self.meters[name].reading()
        if reading and reading.currents_a:
            shown = (*reading.currents_a, reading.power_kw or 0.0)
            if any(shown[limit.quantity] > limit.most for limit in self._metered_limits.get(name, ())):
                self._on_overload()

    def _connectors(self, charger: ChargerConfig) -> list[Charger]:
        config = self._config
        if charger.url is not None and (device := charger.device):
            first = self._site.connectors[charger.connector_ids[0]]
            poll_s, failsafe = config.control.cycle_s, (first.failsafe_a, first.failsafe_w)
            return [
                self.modbus.charger(name, device, charger.url, charger.unit, number, poll_s, *failsafe)
                for number, name in enumerate(charger.connector_ids, start=1)
            ]
        return self.ocpp.add(self._station_settings(charger))

    def _station_settings(self, charger: ChargerConfig) -> StationSettings:
        connector = self._site.connectors[charger.connector_ids[0]]
        return StationSettings(
            id=charger.id,
            password=(charger.password and charger.password.get_secret_value()) or None,
            security_profile=charger.security_profile,
            certificate_name=charger.certificate_name,
            connectors=charger.connectors,
            failsafe_a=connector.failsafe_a,
            failsafe_w=connector.failsafe_w,
            prefers_watts=charger.is_dc,
            grant_s=charger.grant_s,
            voltage_v=connector.voltage_v,
            phases=len(connector.phases),
            spreads_watts=charger.spreads_watts,
            bare_time_zone=ZoneInfo(charger.bare_time_zone),
            energy_scale=Decimal(str(charger.energy_scale)),
            start_stop_scale=Decimal(str(charger.start_stop_scale)),
            profile_kind=charger.profile_kind,
            grant_profile=charger.grant_profile,
            shows_prices=charger.display_prices and self._config.back_office is None,
            foreign_profiles=charger.foreign_profiles,
            meter_interval_s=self._config.ocpp.meter_interval_s,
            heartbeat_s=self._config.ocpp.heartbeat_s,
        )


async def failure_of(order: Awaitable[None]) -> str | None:
    """Waits for an order to a `Remote`. None if the charger confirms it."""
    try:
        async with asyncio.timeout(ORDER_PATIENCE_S):
            await order
    except (NotConfirmed, TimeoutError) as failure:
        return str(failure) or "no answer in time"
    return None


@contextmanager
def _among(names: set[str], name: str) -> Iterator[None]:
    names.add(name)
    try:
        yield
    finally:
        names.discard(name)
