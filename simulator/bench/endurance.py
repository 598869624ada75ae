"""Measurements over simulated days. The real daemon shares its process with the hardware, on one virtual clock."""

import asyncio
import gc
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from random import Random
from typing import Any

from controller.config import parse_config
from controller.daemon import Daemon
from simulator.bench.big_site import big_site
from simulator.bench.processes import usage_of
from simulator.bench.setting import Setting
from simulator.bench.site_day import START
from simulator.car import Car
from simulator.demo.broker import embedded_broker
from simulator.hardware import Hardware
from simulator.live import run_physics
from simulator.loopback import HOST
from simulator.virtual_time import LoopClock, run_in_virtual_time
from simulator.world import World

HOUR_S, DAYS = 3600, 30
BUSY_CONNECTORS, STAY_H = 50, 4


def flash(setting: Setting) -> dict[str, Any]:
    return run_in_virtual_time(_busy_day(setting.folder))


def month(setting: Setting) -> dict[str, Any]:
    return run_in_virtual_time(_month(setting.folder))


async def _busy_day(folder: Path) -> dict[str, Any]:
    """Every connector charges around the clock, and one car after another makes way for the next."""
    async with _site(folder, BUSY_CONNECTORS) as (world, _):
        outlets = list(world.outlets.values())
        for outlet in outlets:
            outlet.plug(Car(500))
        await asyncio.sleep(60)
        before, sessions = usage_of(os.getpid()), len(outlets) * 24 // STAY_H
        for number in range(sessions):
            outlets[number % len(outlets)].plug(None)
            await asyncio.sleep(60)
            outlets[number % len(outlets)].plug(Car(500))
            await asyncio.sleep(24 * HOUR_S / sessions - 60)
        return {"sessions": sessions, "mb_a_day": usage_of(os.getpid()).written_mb - before.written_mb}


async def _month(folder: Path) -> dict[str, Any]:
    random, found = Random(0), {}
    async with _site(folder, 2) as (world, hardware):
        for day in range(1, DAYS + 1):
            await _faulty_day(world, hardware, random)
            if day in (2, DAYS):
                gc.collect()
                usage = usage_of(os.getpid())
                found[f"day_{day}"] = {
                    "resident_mb": usage.resident_mb,
                    "heap_blocks": sys.getallocatedblocks(),
                    "tasks": len(asyncio.all_tasks()),
                    "descriptors": usage.descriptors,
                }
    return found


async def _faulty_day(world: World, hardware: Hardware, random: Random) -> None:
    """Three visits at each charger, and in each a lost link, a silent meter and a reboot."""
    for _ in range(3):
        for outlet in world.outlets.values():
            outlet.plug(Car(random.uniform(3, 10)))
        await asyncio.sleep(1800)
        station, meter = random.choice(list(hardware.stations.values())), hardware.units["grid"][0]
        station.offline = meter.silent = True
        await asyncio.sleep(600)
        station.offline = meter.silent = False
        await asyncio.sleep(1200)
        station.reboot()
        await asyncio.sleep(HOUR_S)
        for outlet in world.outlets.values():
            outlet.plug(None)
        await asyncio.sleep(6 * HOUR_S)


@asynccontextmanager
async def _site(folder: Path, connectors: int) -> AsyncIterator[tuple[World, Hardware]]:
    clock, config = LoopClock(START), parse_config(big_site(connectors))
    hardware = Hardware(config, world := World(config), clock)
    async with hardware.modbus({"grid": f"tcp://{HOST}:0"}) as urls, embedded_broker() as port:
        settings = big_site(connectors, urls["grid"])
        settings["site"]["state_dir"] = folder
        settings["ocpp"] |= {"meter_interval_s": 150, "heartbeat_s": 300}
        for charger in settings["charger"]:  # a display is looked after every 5 s, which is slow to simulate
            charger |= {"grant_s": 900, "display_prices": charger["id"] == "CP0"}
        slow = {"control": {"cycle_s": 30, "slot_s": 300}, "mqtt": {"url": f"mqtt://{HOST}:{port}"}}
        daemon = Daemon(parse_config(settings | slow), clock)
        async with daemon.running(), asyncio.TaskGroup() as group:
            jobs = hardware.run_ocpp(f"ws://{daemon.ocpp_address}", 60), run_physics(world, clock, 30, lambda _: None)
            tasks = [group.create_task(job) for job in jobs]
            yield world, hardware
            for task in tasks:
                task.cancel()
