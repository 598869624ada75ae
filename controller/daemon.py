"""Puts the daemon together, and owns every task in it."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import count

from controller.alarms import Alarms
from controller.commands import Commands
from controller.commands.handler import Parts
from controller.commands.replies import Replies
from controller.config import Config, ConfigError
from controller.config.fields import Address
from controller.config.remote import can_change_live
from controller.config.revisions import Revisions
from controller.config.wiring import OCPP
from controller.control_loop import ControlLoop
from controller.core.controller import Controller
from controller.core.reasons import Alarm, Trouble
from controller.core.troubles import device_alarms
from controller.devices import Devices
from controller.documents import Document, booking_document, connector_document, site_document, timestamp
from controller.files.site_files import SiteFiles
from controller.host.listeners import listen, serving
from controller.host.tls import chargers_context
from controller.metrics import Metrics
from controller.mqtt.link import Mqtt
from controller.ocpp.front_desk import FrontDesk
from controller.ocpp.upstream import Upstream
from controller.plant import Plant
from controller.policy.runner import PolicyRunner
from controller.recorder import Recorder, recall
from controller.reservations.service import Reservations
from controller.site_clock import SiteClock
from controller.store.housekeeping import Housekeeping
from controller.store.records import Records
from controller.store.state_dir import CannotStart
from controller.store.store import Store
from controller.web import Web
from drivers.clock import Clock

TRAITS_EVERY_CYCLES = 4


class Daemon:
    http_address: Address
    ocpp_address: Address
    ocpp_tls_address: Address | None = None

    def __init__(self, config: Config, clock: Clock) -> None:
        self._config = config
        self._clock = clock

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Control the site while the block runs. Grants then lapse by themselves, so a restart interrupts no car."""
        config = self._config
        async with AsyncExitStack() as stack:
            self._store = Store(config.site.state_dir)
            stack.push_async_callback(self._store.close)
            self._assemble(await self._store.open())
            stack.push_async_callback(self._save_everything)
            await stack.enter_async_context(self._upstream.opened())
            await self._open_ports(stack)
            async with asyncio.TaskGroup() as group:
                jobs = [self.loop.run(self._cycle), self.devices.run(), self._policies.run(), self._keep_records()]
                jobs += [self._housekeeping.run(), self._web.run(), *([self._mqtt.run()] if self._mqtt else [])]
                jobs += [self._reservations.run(self.loop), self._files.run()]
                tasks = [group.create_task(job) for job in jobs]
                ordering = group.create_task(self.plant.run())
                await self._store.publish_addresses(http=self.http_address, ocpp=self.ocpp_address)
                yield
                ordering.cancel()
                await self.plant.leave()
                for task in tasks:
                    task.cancel()

    async def _open_ports(self, stack: AsyncExitStack) -> None:
        config = self._config
        self.http_address = await listen(await serving(stack, self._web.app), "http.listen", config.http.listen)
        self.ocpp_address = Address.parse(config.ocpp.listen)
        if any(charger.model == OCPP for charger in config.charger):
            chargers = await serving(stack, self.devices.ocpp.app)
            self.ocpp_address = await listen(chargers, "ocpp.listen", config.ocpp.listen)
            try:
                tls = chargers_context(config.ocpp)
            except ConfigError as error:
                raise CannotStart(str(error)) from None
            if tls:
                self.ocpp_tls_address = await listen(chargers, "ocpp.tls_listen", config.ocpp.tls_listen, tls)

    def _assemble(self, stored: Records) -> None:
        system, outbox = self._clock, self._store.outbox
        self._revisions = revisions = Revisions(self._config, stored.state, system.now())
        revisions.on_change, config = self._reconfigure, revisions.config
        controller = Controller(config, recall(stored), system.now(), system.monotonic(), rated=self._config)
        self.controller = controller
        clock = SiteClock(system, controller)
        self.loop = loop = ControlLoop(config.control.cycle_s, clock)
        self._alarms = alarms = Alarms()
        self._recorder = recorder = Recorder(controller, self._store, stored, reports=config.mqtt is not None)
        desk = FrontDesk(controller.book, recorder, clock, loop.hurry)
        self.devices = Devices(config, controller.site, clock, desk, loop.hurry)
        self.devices.recall_traits(stored.state)
        self._upstream = Upstream(config, self.devices.ocpp, clock)
        self._policies = PolicyRunner(controller, recorder, clock)
        self._housekeeping = Housekeeping(controller, self._store, recorder, stored.state)
        self._files, self.plant = SiteFiles(controller), Plant(controller, self.devices.modbus, recorder)
        self._reservations = Reservations(controller, recorder, self.devices, self._settle)
        parts = Parts(controller, revisions, self.devices, self._reservations)
        commands = Commands(parts, Replies(recorder), clock, self._settle)
        self._mqtt = Mqtt(revisions, controller, loop, alarms, outbox, commands) if config.mqtt else None
        metrics = Metrics(controller, loop, alarms, recorder, outbox, self._policies, self._mqtt)
        self._web = Web(
            controller, commands, self._reservations, recorder, loop, clock, self._settle, self._state, metrics.render
        )

    async def reload(self, config: Config) -> bool:
        """Take the installer's file again. False, with nothing changed, if that needs a new start."""
        if not can_change_live(self._config, config):
            return False
        self._config = config
        self._revisions.follow_file(config, self.controller.clock.now)
        await self._settle()
        return True

    def _reconfigure(self, config: Config) -> None:
        self.controller.reconfigure(config)
        self.devices.reconfigure(config, self.controller.site)
        self._record_revisions()
        self._cycle()  # nothing may show a decision made for the old limits

    def _record_revisions(self) -> None:
        state, events = self._revisions.take_unsaved()
        for key, value in state.items():
            self._recorder.remember(key, value)
        self._recorder.report(events)

    def _cycle(self) -> None:
        devices, now, now_s = self.devices, self._clock.now(), self._clock.monotonic()
        self.plant.read(now_s)
        decision = self.controller.step(devices.charger_readings(), devices.meter_readings(), now, now_s)
        devices.send(decision.commands)
        self.plant.send()
        self._recorder.report(self._alarms.update(self._troubles(), self.controller.clock.now, now_s))
        self._files.tell_of_forecast()

    def _troubles(self) -> Iterator[Alarm]:
        yield from device_alarms(self.controller.cycle)
        yield from self.devices.alarms()
        yield from self._upstream.alarms()
        yield from self.controller.usher.alarms()
        yield from self._policies.alarms()
        if problem := self.controller.clock.problem:
            yield Alarm(Trouble.CLOCK, "clock", problem)
        yield from self._store.alarms()
        yield from self._housekeeping.alarms()
        yield from self._files.alarms()
        yield from self.plant.alarms()

    async def _keep_records(self) -> None:
        for cycle in count():
            self._recorder.note_progress(self._clock.monotonic())
            self._record_revisions()
            if cycle % TRAITS_EVERY_CYCLES == 0:
                self._record_traits()
            await self._recorder.commit()
            await self.loop.next_cycle()

    def _record_traits(self) -> None:
        for key, learned in self.devices.learned_traits().items():
            self._recorder.remember(key, learned)

    async def _settle(self) -> bool:
        self.loop.hurry()
        self._policies.notice_changes()
        return await self._recorder.commit()

    async def _save_everything(self) -> None:
        self._recorder.note_progress(self._clock.monotonic(), at_once=True)
        self._record_traits()
        await self._recorder.commit()

    def _state(self) -> Document:
        connectors = [connector_document(self.controller, name) for name in self.controller.site.connectors]
        return site_document(self.controller, self._alarms) | {
            "at": timestamp(self.controller.clock.now),
            "mqtt_connected": self._mqtt and self._mqtt.connected,
            "connectors": connectors,
            "bookings": [booking_document(each) for each in self.controller.diary.bookings.values()],
        }
