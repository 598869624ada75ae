"""Measurements over simulated days. The real daemon runs in this process, on a virtual clock."""

import asyncio
import gc
import os
from pathlib import Path
from random import Random
from typing import Any

from controller.config import Config, parse_config
from controller.daemon import Daemon
from simulator.bench.big_site import big_site
from simulator.bench.processes import usage_of
from simulator.bench.site_day import START
from simulator.car import Car
from simulator.demo.broker import embedded_broker
from simulator.demo.run import run_demo
from simulator.hardware import Hardware
from simulator.live import run_physics
from simulator.loopback import HOST
from simulator.virtual_time import LoopClock, run_in_virtual_time
from simulator.world import World

DAYS = 30


def flash(folder: Path) -> dict[str, Any]:
    before = usage_of(os.getpid())
    figures = run_in_virtual_time(run_demo(folder, 1, 0, lambda *_: None))
    return {"sessions": figures["sessions"], "mb_a_day": usage_of(os.getpid()).written_mb - before.written_mb}


def month(folder: Path) -> dict[str, Any]:
    return run_in_virtual_time(_month(folder))


async def _month(folder: Path) -> dict[str, Any]:
    clock, random, found = LoopClock(START), Random(0), {}
    config = _config(folder, f"tcp://{HOST}:1", 1)
    hardware = Hardware(config, world := World(config), clock)
    async with hardware.modbus({"grid": f"tcp://{HOST}:0"}) as urls, embedded_broker() as port:
        daemon = Daemon(_config(folder, urls["grid"], port), clock)
        async with daemon.running(), asyncio.TaskGroup() as group:
            jobs = hardware.run_ocpp(f"ws://{daemon.ocpp_address}", 60), run_physics(world, clock, 30, lambda _: None)
            tasks = [group.create_task(job) for job in jobs]
            for day in range(1, DAYS + 1):
                await _day(world, hardware, random)
                if day in (2, DAYS):
                    gc.collect()
                    usage = usage_of(os.getpid())
                    counts = {"tasks": len(asyncio.all_tasks()), "descriptors": usage.descriptors}
                    found[f"day_{day}"] = {"resident_mb": usage.resident_mb} | counts
            for task in tasks:
                task.cancel()
    return found


async def _day(world: World, hardware: Hardware, random: Random) -> None:
    """Three visits at each charger, and in each a lost link and a silent meter."""
    for _ in range(3):
        for outlet in world.outlets.values():
            outlet.plug(Car(random.uniform(3, 10)))
        await asyncio.sleep(1800)
        station, meter = random.choice(list(hardware.stations.values())), hardware.units["grid"][0]
        station.offline = meter.silent = True
        await asyncio.sleep(600)
        station.offline = meter.silent = False
        await asyncio.sleep(4800)
        for outlet in world.outlets.values():
            outlet.plug(None)
        await asyncio.sleep(6 * 3600)


def _config(folder: Path, meter_url: str, broker_port: int) -> Config:
    settings = big_site(2, meter_url)
    settings["site"]["state_dir"] = folder
    settings["ocpp"] |= {"meter_interval_s": 60, "heartbeat_s": 300}
    slow = {"control": {"cycle_s": 30, "slot_s": 300}, "mqtt": {"url": f"mqtt://{HOST}:{broker_port}"}}
    return parse_config(settings | slow)
