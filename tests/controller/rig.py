"""The real daemon and simulated OCPP chargers on one virtual-time loop."""

import asyncio
import shutil
from contextlib import asynccontextmanager, closing
from datetime import timedelta

import aiohttp

from controller.daemon import Daemon
from controller.store.ledger import FILE_NAME, Ledger, read_sessions
from simulator.car import Car
from simulator.outlet import Outlet
from simulator.virtual_time import LoopClock
from simulator.wire.ocpp_charger import SimulatedStation
from tests.sites import NOON, charger, site

STEP_S = 0.5


class GatewayClock(LoopClock):
    error = timedelta(0)

    def now(self):
        return super().now() + self.error


class Rig:
    def __init__(self, state_dir, tasks, names, failsafe_a, sections):
        self.clock = LoopClock(NOON)
        self.gateway_clock = GatewayClock(NOON)
        self.state_dir = state_dir
        self.outlets = {name: Outlet(name, (0, 1, 2), 32, 230, fallback_a=32, register_wh=1000) for name in names}
        self.stations, self.version = {}, "1.6"
        self.peak_a = 0.0
        self._tasks, self._running = tasks, []
        self._chargers = [charger(name, failsafe_a=failsafe_a) for name in names]
        self.sections = {"site": {"state_dir": str(state_dir)}} | sections
        self._spawn(self._let_time_pass())

    @asynccontextmanager
    async def daemon(self):
        daemon = Daemon(site(*self._chargers, **self.sections), self.gateway_clock)
        async with daemon.running(), aiohttp.ClientSession(f"http://{daemon.http_address}") as self.http:
            self.sections["ocpp"] = {"listen": str(daemon.ocpp_address)}
            for name, outlet in self.outlets.items():
                if name not in self.stations:
                    self.stations[name] = SimulatedStation(
                        name, [outlet], f"ws://{daemon.ocpp_address}", "pw", self.clock, version=self.version
                    )
                    self._spawn(self.stations[name].run())
            await asyncio.sleep(5)
            yield daemon

    @asynccontextmanager
    async def daemon_until_killed(self):
        """The disk is left as it was when the block ended, without what an orderly stop adds."""
        image = self.state_dir.with_name(f"{self.state_dir.name}-image")
        async with self.daemon() as daemon:
            yield daemon
            await asyncio.sleep(0.25)  # between two cycles, no write is under way
            shutil.copytree(self.state_dir, image)
        shutil.rmtree(self.state_dir)
        image.rename(self.state_dir)

    async def visit(self, name, kwh=0.1):
        self.outlets[name].plug(Car(kwh))
        await asyncio.sleep(60)
        self.outlets[name].plug(None)
        await asyncio.sleep(2)

    async def alarms(self, kind):
        return " ".join(alarm["message"] for alarm in (await self.state())["alarms"] if alarm["kind"] == kind)

    @property
    def draws_a(self):
        return [outlet.draw_a for outlet in self.outlets.values()]

    @property
    def ledger(self):
        return read_sessions(self.state_dir)

    @property
    def stored(self):
        with closing(Ledger(self.state_dir / FILE_NAME)) as ledger:
            return ledger.load()

    async def state(self):
        return await (await self.http.get("/api/state")).json()

    async def command(self, name, **fields):
        return await (await self.http.post(f"/api/{name}", json=fields)).json()

    def stop(self):
        for task in self._running:
            task.cancel()

    def _spawn(self, job):
        self._running.append(self._tasks.create_task(job))

    async def _let_time_pass(self):
        while True:
            await asyncio.sleep(STEP_S)
            for outlet in self.outlets.values():
                outlet.advance(STEP_S)
            self.peak_a = max(self.peak_a, sum(self.draws_a))


@asynccontextmanager
async def rig(state_dir, names="AB", failsafe_a=6, **sections):
    async with asyncio.TaskGroup() as tasks:
        running = Rig(state_dir, tasks, names, failsafe_a, sections)
        yield running
        running.stop()
