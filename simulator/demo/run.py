"""Runs the demo's days under the real daemon."""

import asyncio
import math
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

from controller.daemon import Daemon
from controller.store.ledger import read_sessions
from simulator.demo.broker import Listener, embedded_broker
from simulator.demo.day import START, STEP_S, Days, clear_sky_kw, demo_config, without_control
from simulator.driver_app import driver_app
from simulator.hardware import Hardware
from simulator.live import run_drivers, run_physics
from simulator.loopback import HOST
from simulator.virtual_time import LoopClock, VirtualTimeLoop
from simulator.world import FIRST_REGISTER_WH

SHOW_EVERY_S = 120.0
LAST_BILLS_S = 90.0  # for the last cars' stops to be seen
BUSY_AFTER_S = 7 * 3600.0
WEEK_DAYS = 7

Show = Callable[[Days, Listener, Daemon], None]


async def run_demo(state_dir: Path, days: float, seed: int, show: Show, solar: bool = False) -> dict[str, Any]:
    async with _running(state_dir, days, seed, solar) as (run, listener, daemon, clock):
        while clock.now() < run.end:
            show(run, listener, daemon)
            await asyncio.sleep(min(SHOW_EVERY_S, (run.end - clock.now()).total_seconds()))
        await asyncio.sleep(LAST_BILLS_S)
    return _figures(run, listener) | {"no_control": without_control(run.config, days, seed)}


async def stay_in_demo(state_dir: Path, seed: int, speed: float, show: Show, solar: bool = False) -> None:
    """Hurries to a busy hour, and goes on through the week at `speed` times real time until it is cancelled."""
    loop = asyncio.get_running_loop()
    assert isinstance(loop, VirtualTimeLoop)
    async with _running(state_dir, WEEK_DAYS, seed, solar) as (run, listener, daemon, _):
        while True:
            is_there = run.world.now_s >= BUSY_AFTER_S
            loop.pace(speed if is_there else None)
            show(run, listener, daemon)
            await asyncio.sleep(min(speed, SHOW_EVERY_S) if is_there else SHOW_EVERY_S)


@asynccontextmanager
async def _running(
    state_dir: Path, days: float, seed: int, solar: bool
) -> AsyncIterator[tuple[Days, Listener, Daemon, LoopClock]]:
    clock, listener = LoopClock(START), Listener()
    run = Days(demo_config(state_dir, {}, None, solar), days, seed)
    # A battery nudges the meter to and fro, and an exact one that then rests would pass for frozen.
    hardware = Hardware(run.config, run.world, clock, meter_noise_a=0.02 if solar else 0)
    any_ports = dict.fromkeys(hardware.units, f"tcp://{HOST}:0")
    async with hardware.modbus(any_ports) as urls, embedded_broker() as port:
        config = demo_config(state_dir, urls, f"mqtt://{HOST}:{port}", solar)
        daemon = Daemon(config, clock)
        async with (
            daemon.running(),
            driver_app(config, f"http://{daemon.http_address}") as app,
            asyncio.TaskGroup() as group,
        ):
            jobs = [
                run_physics(run.world, clock, STEP_S, run.meter),
                run_drivers(run.park, app, clock, 5 * STEP_S),
                hardware.run_ocpp(f"ws://{daemon.ocpp_address}"),
                listener.run(port, config.site.id),
            ]
            if solar:  # as a weather service would send it
                await app.ask("POST", "forecast", {"kind": "solar", **_sun_forecast(days)})
            tasks = [group.create_task(job) for job in jobs]
            yield run, listener, daemon, clock
            for task in tasks:
                task.cancel()


def _sun_forecast(days: float) -> dict[str, Any]:
    quarters = (START + timedelta(minutes=15 * quarter + 7) for quarter in range(math.ceil(96 * (days + 1))))
    return {"start": START.isoformat(), "step_s": 900, "kw": [round(clear_sky_kw(at), 1) for at in quarters]}


def _figures(run: Days, listener: Listener) -> dict[str, Any]:
    bills = [session for session in read_sessions(run.config.site.state_dir) if session.ended_at]
    billed_wh: Counter[str] = Counter()
    for bill in bills:
        billed_wh[bill.connector] += bill.energy_wh
    meters_wh = {name: math.floor(each.register_wh) - FIRST_REGISTER_WH for name, each in run.world.outlets.items()}
    return run.figures(float(sum(bill.amount for bill in bills))) | {
        "limit_kw": run.config.circuit[0].limit_kw,
        "prices_posted": len(set(listener.prices)),
        "currency": run.config.site.currency,
        "bills": len(bills),
        "bills_over_mqtt": len(listener.bills),
        "ledger_wh": billed_wh.total(),
        "meters_wh": sum(meters_wh.values()),
        "largest_difference_wh": max(abs(billed_wh[name] - energy_wh) for name, energy_wh in meters_wh.items()),
    }
