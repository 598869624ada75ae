"""Simulated outlets as a charger that speaks OCPP 1.6J or 2.0.1, with switches for the faults that real ones have."""

import asyncio
import base64
import contextlib
from collections.abc import Callable, Sequence
from urllib.parse import quote

import aiohttp

from drivers.clock import Clock
from simulator.outlet import Outlet
from simulator.wire.ocpp201_commands import COMMANDS_201
from simulator.wire.ocpp201_reporter import Reporter201
from simulator.wire.ocpp_commands import COMMANDS
from simulator.wire.ocpp_firmware import Firmware
from simulator.wire.ocpp_link import ChargerLink, Fields, Refused
from simulator.wire.ocpp_reporter import Reporter

RECONNECT_S = 2.0
CONNECT_TIMEOUT_S = 10.0
CLOSE_TIMEOUT_S = 0.5
DIALECTS = {"1.6": (Reporter, COMMANDS), "2.0.1": (Reporter201, COMMANDS_201)}


class SimulatedStation:
    def __init__(
        self,
        id: str,
        outlets: Sequence[Outlet],
        url: str,
        password: str | None,
        clock: Clock,
        meter_interval_s: float = 10,
        version: str = "1.6",
    ) -> None:
        self.id, self.outlets = id, outlets
        self.mute = False  # the socket stays open, but nothing is sent or answered
        self.ignores_limits = False  # says Accepted and does nothing
        self.drops_limit_offline = False  # forgets every profile when its link ends
        self.on_grant: Callable[[], None] = lambda: None  # called once it has taken a profile for a transaction
        self._url = f"{url.rstrip('/')}/{quote(id, safe='')}"
        basic = base64.b64encode(f"{id}:{password}".encode()).decode()
        self._headers = {} if password is None else {"Authorization": f"Basic {basic}"}
        self._firmware = Firmware(outlets, clock, meter_interval_s, is_201=version == "2.0.1")
        self.screen, self._protocol = self._firmware.screen, f"ocpp{version}"
        self._reporter, self._commands = DIALECTS[version]
        self._link: ChargerLink | None = None
        self._owes_boot = True
        self._online = asyncio.Event()
        self._online.set()

    @property
    def offline(self) -> bool:
        """While true, the link is closed."""
        return not self._online.is_set()

    @offline.setter
    def offline(self, offline: bool) -> None:
        if offline:
            self._online.clear()
            self._cut_link()
        else:
            self._online.set()

    @property
    def linked(self) -> bool:
        return self._link is not None

    @property
    def settled(self) -> bool:
        """No transaction message waits for its reply."""
        return not self._firmware.queue

    def reboot(self) -> None:
        """End every transaction and boot again. A car that is still there begins a new one."""
        self._firmware.restart()
        self._owes_boot = True
        self._cut_link()
        if self.offline:
            self._firmware.carry_on_alone()

    async def run(self, reconnect_s: float = RECONNECT_S) -> None:
        """Until cancelled."""
        try:
            async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=CONNECT_TIMEOUT_S)) as session:
                while True:
                    if self.offline:
                        self._firmware.carry_on_alone()
                        await self._online.wait()
                    with contextlib.suppress(aiohttp.ClientError, OSError):
                        await self._connect(session)
                    self._firmware.carry_on_alone()
                    await asyncio.sleep(reconnect_s)
        finally:
            self._firmware.halt()

    async def _connect(self, session: aiohttp.ClientSession) -> None:
        timeout = aiohttp.ClientWSTimeout(ws_close=CLOSE_TIMEOUT_S)
        async with (
            session.ws_connect(
                self._url,
                protocols=(self._protocol,),
                headers=self._headers,
                autoping=False,
                compress=0,
                timeout=timeout,
            ) as socket,
            asyncio.TaskGroup() as tasks,
        ):
            if self.offline:
                return
            link = self._link = ChargerLink(socket, self._obey, lambda: self.mute)
            running = [tasks.create_task(link.listen()), tasks.create_task(self._report(link))]
            await link.cut.wait()
            for task in running:
                task.cancel()
            self._link = None
            if self.drops_limit_offline:
                self._firmware.profiles.clear()
                self._firmware.apply_limits()

    async def _report(self, link: ChargerLink) -> None:
        reporter = self._reporter(self._firmware, link)
        if self._owes_boot:
            await reporter.boot()
            self._owes_boot = link.cut.is_set()
        await reporter.run()

    def _obey(self, action: str, fields: Fields) -> Fields:
        if action == "SetChargingProfile" and self.ignores_limits:
            return {"status": "Accepted"}
        if action not in self._commands:
            raise Refused("NotSupported")
        answer = self._commands[action](self._firmware, fields)
        if action == "SetChargingProfile":
            profile = fields.get("csChargingProfiles") or fields["chargingProfile"]
            if profile["chargingProfilePurpose"] == "TxProfile":
                self.on_grant()
        return answer

    def _cut_link(self) -> None:
        if self._link:
            self._link.cut.set()
