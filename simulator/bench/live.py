"""Measurements of `stationd run` as its own process, among simulated chargers on real sockets."""

import asyncio
import re
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import aiohttp
import numpy as np

from controller.config import parse_config
from controller.store.state_dir import find_address
from drivers.clock import SystemClock
from simulator.bench.big_site import A_EACH, as_toml, big_site, fill
from simulator.bench.processes import CannotMeasure, mosquitto, started, usage_of
from simulator.hardware import Hardware
from simulator.live import run_physics
from simulator.loopback import HOST
from simulator.wire.modbus import MeterValues, SimulatedMeter
from simulator.world import World

PATIENCE_S, SETTLE_S, WATCH_S, SCRAPE_S = 120, 20, 30, 15
LOAD_STEPS, RECOVERY_S = 8, 12


@dataclass
class Running:
    pid: int
    ready_s: float
    world: World
    hardware: Hardware
    http: aiohttp.ClientSession

    async def metric(self, name: str) -> float:
        """The sum over its labels."""
        async with self.http.get("/metrics") as response:
            return sum(map(float, re.findall(rf"^stationd_{name}(?:{{.*}})? (\S+)$", await response.text(), re.M)))

    async def until_up(self, count: int) -> None:
        async def is_so() -> bool:
            return await self.metric("connector_up") == count

        await _until(is_so, f"{count} connectors are up", 1.0)


async def footprint(folder: Path) -> dict[str, Any]:
    async with _running(folder, 200, {}) as site:
        await asyncio.sleep(SETTLE_S)
        before, began_s = usage_of(site.pid), time.monotonic()
        for _ in range(WATCH_S // SCRAPE_S):
            await site.metric("cycles_total")
            await asyncio.sleep(SCRAPE_S)
        after = usage_of(site.pid)
        core_share = (after.cpu_s - before.cpu_s) / (time.monotonic() - began_s)
        return {"core_share": core_share, "resident_mb": after.resident_mb, "start_to_ready_s": site.ready_s}


async def reaction(folder: Path) -> dict[str, Any]:
    planning = {"charging": {"policy": "planner"}, "control": {"slot_s": 1}}
    async with _running(folder, 200, planning) as site:
        times_ms = []
        for _ in range(LOAD_STEPS):
            await asyncio.sleep(RECOVERY_S)
            times_ms.append(1000 * await _reaction_s(site))
        return {"load_steps": LOAD_STEPS, "median_ms": float(np.median(times_ms)), "worst_ms": max(times_ms)}


async def reconnection(folder: Path) -> dict[str, Any]:
    async with _running(folder, 1000, {}) as site:
        await asyncio.sleep(SETTLE_S)
        missed, stations = await site.metric("cycles_missed_total"), site.hardware.stations.values()
        for station in stations:
            station.offline = True
        await site.until_up(0)
        began_s = time.monotonic()
        for station in stations:
            station.offline = False
        await site.until_up(len(stations))
        back_s = time.monotonic() - began_s
        await asyncio.sleep(5)
        return {"all_up_s": back_s, "missed_cycles": await site.metric("cycles_missed_total") - missed}


async def _reaction_s(site: Running) -> float:
    """From the meter's first answer that shows the step, until a charger holds a lower limit."""
    meter, main, shown = site.hardware.units["grid"][0], site.world.circuits["main"], asyncio.Event()
    assert isinstance(meter, SimulatedMeter)

    def note(values: MeterValues) -> MeterValues:
        shown.set()
        return values

    main.building_a = (1.2 * A_EACH * len(site.world.outlets) - max(main.currents_a),) * 3
    site.world.add_up()
    meter.distort = note
    await shown.wait()
    began_s, offers_a = time.monotonic(), [(outlet, outlet.offer_a) for outlet in site.world.outlets.values()]

    async def is_lowered() -> bool:
        return any(outlet.offer_a < before_a for outlet, before_a in offers_a)

    await _until(is_lowered, "a limit is lowered", 0.002)
    main.building_a, meter.distort = (0.0, 0.0, 0.0), None
    return time.monotonic() - began_s


@asynccontextmanager
async def _running(folder: Path, connectors: int, sections: dict[str, Any]) -> AsyncIterator[Running]:
    config, clock = parse_config(big_site(connectors)), SystemClock()
    hardware = Hardware(config, world := World(config), clock)
    async with mosquitto(folder) as port, hardware.modbus({"grid": f"tcp://{HOST}:0"}) as urls:
        own = {"site": {"id": "bench", "state_dir": "state"}, "mqtt": {"url": f"mqtt://{HOST}:{port}"}}
        (folder / "site.toml").write_text(as_toml(big_site(connectors, urls["grid"]) | own | sections))

        async def is_ready() -> bool:
            return find_address(folder / "state", "http") is not None

        began_s = time.monotonic()
        async with started(sys.executable, "-m", "controller.cli", "run", folder / "site.toml") as process:
            await _until(is_ready, "the daemon is ready", 0.01)
            ready_s = time.monotonic() - began_s
            web, ocpp = (find_address(folder / "state", name) for name in ("http", "ocpp"))
            async with aiohttp.ClientSession(f"http://{web}") as http, asyncio.TaskGroup() as group:
                jobs = hardware.run_ocpp(f"ws://{ocpp}", 1.0), run_physics(world, clock, 0.5, lambda _: None)
                tasks, site = (
                    [group.create_task(job) for job in jobs],
                    Running(process.pid, ready_s, world, hardware, http),
                )
                await site.until_up(connectors)
                fill(world)
                yield site
                for task in tasks:
                    task.cancel()


async def _until(is_so: Callable[[], Awaitable[bool]], what: str, every_s: float) -> None:
    end_s = time.monotonic() + PATIENCE_S
    while not await is_so():
        if time.monotonic() > end_s:
            raise CannotMeasure(f"waited {PATIENCE_S} s in vain until {what}")
        await asyncio.sleep(every_s)
