"""`stationd run` as its own process, with a real broker and busy simulated chargers on real sockets."""

import asyncio
import compileall
import re
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import aiohttp

import controller
import drivers
import policies
from controller.config import parse_config
from controller.store.state_dir import find_address
from drivers.clock import SystemClock
from simulator.bench.big_site import arrivals, big_site
from simulator.bench.processes import CannotMeasure
from simulator.hardware import Hardware
from simulator.hil.daemon_process import DaemonProcess
from simulator.hil.rewiring import as_toml
from simulator.live import run_physics
from simulator.loopback import HOST
from simulator.mosquitto import mosquitto
from simulator.world import World

PATIENCE_S = 60


@dataclass
class LiveSite:
    daemon: DaemonProcess
    pid: int
    ready_s: float
    world: World
    hardware: Hardware
    http: aiohttp.ClientSession
    ocpp_url: str
    broker_port: int

    async def metric(self, name: str) -> float:
        """The sum over its labels."""
        async with self.http.get("/metrics") as response:
            return sum(map(float, re.findall(rf"^stationd_{name}(?:{{.*}})? (\S+)$", await response.text(), re.M)))

    async def until(self, what: str, is_so: Callable[[], bool | Awaitable[bool]], every_s: float = 0.05) -> None:
        end_s = time.monotonic() + PATIENCE_S
        while not (answer if isinstance(answer := is_so(), bool) else await answer):
            self.daemon.check_alive()
            if time.monotonic() > end_s:
                raise CannotMeasure(f"waited {PATIENCE_S} s in vain until {what}")
            await asyncio.sleep(every_s)

    async def until_up(self, count: int) -> None:
        async def is_so() -> bool:
            return await self.metric("connector_up") == count

        await self.until(f"{count} connectors are up", is_so, 1.0)


@asynccontextmanager
async def live_site(folder: Path, connectors: int, sections: dict[str, Any]) -> AsyncIterator[LiveSite]:
    """`sections` take the place of those in the config."""
    for package in (controller, drivers, policies):  # as an installation does
        compileall.compile_dir(package.__path__[0], quiet=2)
    config, clock = parse_config(big_site(connectors)), SystemClock()
    hardware = Hardware(config, world := World(config), clock)
    async with mosquitto(folder) as port, hardware.modbus({"grid": f"tcp://{HOST}:0"}) as urls:
        own = {"site": {"id": "bench", "state_dir": "state"}, "mqtt": {"url": f"mqtt://{HOST}:{port}"}}
        (folder / "site.toml").write_text(as_toml(big_site(connectors, urls["grid"]) | own | sections))
        with DaemonProcess(folder / "site.toml") as daemon:
            began_s = time.monotonic()
            await daemon.start()
            ready_s = time.monotonic() - began_s
            assert daemon.child is not None
            web, ocpp = (find_address(daemon.state_dir, name) for name in ("http", "ocpp"))
            async with aiohttp.ClientSession(f"http://{web}") as http, asyncio.TaskGroup() as group:
                site = LiveSite(daemon, daemon.child.pid, ready_s, world, hardware, http, f"ws://{ocpp}", port)
                jobs = hardware.run_ocpp(site.ocpp_url, 1.0), run_physics(world, clock, 0.25, lambda _: None)
                tasks = [group.create_task(job) for job in jobs]
                await site.until_up(connectors)
                for _ in arrivals(world):
                    await asyncio.sleep(1)
                yield site
                for task in tasks:
                    task.cancel()
