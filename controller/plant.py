"""Carries readings and orders between the core and the site's arrays and batteries, and leaves them safe at a stop."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from functools import partial

from controller.core.controller import Controller
from controller.core.reasons import Alarm, Trouble
from controller.recorder import Recorder
from drivers.api import NotConfirmed
from drivers.energy import Battery, Inverter
from drivers.modbus.network import ModbusNetwork

FAREWELL_S, PATIENCE_S = 2.0, 15.0
VERSION = 1
UNREAD = "gives no usable reading"

log = logging.getLogger(__name__)


class Plant:
    def __init__(self, controller: Controller, modbus: ModbusNetwork, recorder: Recorder) -> None:
        self._controller, self._recorder = controller, recorder
        config, poll_s, energy = controller.config, controller.config.control.cycle_s, modbus.energy
        self.inverters: dict[str, Inverter] = {
            each.id: energy.inverter(each.id, each.model, each.url, each.unit, each.max_kw, poll_s, each.settings)
            for each in config.solar
        }
        self.batteries: dict[str, Battery] = {}
        self._makes: dict[str, str] = {}
        for each in config.battery:
            stored = recorder.recalled(_key(each.id)) or {}
            self._makes[each.id] = make = f"{each.model} {each.settings.get('vebus_unit', '')}".strip()
            if stored and stored.get("make") != make:
                log.warning("battery %s is of another model now, so its earlier settings are not restored", each.id)
                recorder.remember(_key(each.id), None)
            saved = stored.get("settings") if stored.get("make") == make else None
            self.batteries[each.id] = energy.battery(
                each.id, each.model, each.url, each.unit, each.max_kw, poll_s, saved, each.settings
            )
        self._orders: dict[str, asyncio.Queue[Callable[[], Awaitable[None]]]] = {
            name: asyncio.Queue(1) for name in (*map(_array, self.inverters), *map(_key, self.batteries))
        }
        self._failing: dict[str, tuple[float, str]] = {}  # since when, and how
        self._now_s = 0.0

    def read(self, now_s: float) -> None:
        controller, self._now_s = self._controller, now_s
        controller.arrays.observe({name: each.reading() for name, each in self.inverters.items()}, now_s)
        controller.batteries.observe({name: each.reading() for name, each in self.batteries.items()}, now_s)

    def send(self) -> None:
        orders = self._controller.balance.orders
        for name, power_kw in orders.batteries_kw.items():
            self._put(_key(name), partial(self._set_power, name, power_kw))
        for name, limit_kw in orders.curtailments_kw.items():
            self._put(_array(name), partial(self._curtail, name, limit_kw))

    def alarms(self) -> Iterator[Alarm]:
        controller = self._controller
        unread = [_array(name) for name, power_kw in controller.arrays.power_kw.items() if power_kw is None]
        unread += [_key(name) for name, battery in controller.batteries.each.items() if battery.soc is None]
        for name in self._orders:
            if name in unread:
                self._failing.setdefault(name, (self._now_s, UNREAD))
            elif self._failing.get(name, (0.0, ""))[1] == UNREAD:
                del self._failing[name]
        for each in controller.config.battery:
            if each.has_watchdog and _key(each.id) not in unread and not self.batteries[each.id].has_watchdog:
                yield Alarm(Trouble.PLANT, each.id, f"battery {each.id} has no watchdog; set watchdog = false for it")
        for name, (since_s, how) in self._failing.items():
            if self._now_s - since_s > PATIENCE_S:
                yield Alarm(Trouble.PLANT, name, f"{name.replace('/', ' ', 1)} {how}")

    async def run(self) -> None:
        await asyncio.gather(*map(self._write, self._orders))

    async def leave(self) -> None:
        """While the wires are still served: a battery returns to its own settings, and an export limit holds alone."""
        curtailments = self._controller.arrays.unattended_kw().items()
        orders = [
            *map(self._hand_back, self.batteries),
            *(self.inverters[n].curtail(kw, lapses=False) for n, kw in curtailments),
        ]
        with suppress(TimeoutError):
            async with asyncio.timeout(FAREWELL_S):
                for failure in filter(None, await asyncio.gather(*orders, return_exceptions=True)):
                    log.warning("a battery or an array was left as it is: %s", failure)

    def _put(self, name: str, order: Callable[[], Awaitable[None]]) -> None:
        if self._orders[name].full():
            self._orders[name].get_nowait()
        self._orders[name].put_nowait(order)

    async def _write(self, name: str) -> None:
        while True:
            order = await self._orders[name].get()
            try:
                await order()
                if self._failing.get(name, (0.0, UNREAD))[1] != UNREAD:
                    del self._failing[name]
            except NotConfirmed as failure:
                self._failing.setdefault(name, (self._now_s, f"does not confirm its orders: {failure}"))

    async def _curtail(self, name: str, limit_kw: float) -> None:
        try:
            await self.inverters[name].curtail(limit_kw, lapses=False)
        except NotConfirmed:
            self._controller.arrays.send_again(name)
            raise

    async def _set_power(self, name: str, power_kw: float) -> None:
        """What will be restored is stored before it is changed."""
        battery = self.batteries[name]
        if battery.saved_settings is None:
            raise NotConfirmed("its own settings are not known, so it could not be handed back")
        stored = {"version": VERSION, "make": self._makes[name], "settings": dict(battery.saved_settings)}
        if self._recorder.recalled(_key(name)) != stored:
            self._recorder.remember(_key(name), stored)
            await self._recorder.commit()  # if this fails it is tried again; a full disk must not idle the battery
        await battery.set_power(power_kw)

    async def _hand_back(self, name: str) -> None:
        await self.batteries[name].hand_back()
        self._recorder.remember(_key(name), None)


def _key(battery: str) -> str:
    return f"battery/{battery}"


def _array(name: str) -> str:
    return f"solar/{name}"
