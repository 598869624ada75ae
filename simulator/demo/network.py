"""Three real daemons and the coordinator on one broker, with drivers who go where it is cheaper."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from random import Random
from typing import Any

from controller.config import Config, parse_config
from controller.config.load import validate
from controller.daemon import Daemon
from controller.network.config import NetworkConfig
from controller.network.service import coordinating
from simulator.car import Car
from simulator.demo.broker import embedded_broker
from simulator.demo.day import START
from simulator.hardware import Hardware
from simulator.live import run_physics
from simulator.loopback import HOST
from simulator.virtual_time import LoopClock
from simulator.world import World

ENERGY_PER_KWH = {"harbour": 0.10, "market": 0.20, "station": 0.30}
BASE_PER_KWH, CHARGERS, CHARGER_KW = 0.5, 4, 50
CARS_AN_HOUR = 6
DETOUR_PER_KWH, WHIM_PER_KWH = 0.08, 0.03  # what another site must save a driver, and how much drivers differ in that
STEP_S = 5.0


@dataclass
class Place:
    daemon: Daemon
    world: World
    drivers: int = 0
    newcomers: int = 0  # for whom another site was nearer
    prices: list[float] = field(default_factory=list)  # that they paid

    @property
    def price_per_kwh(self) -> float:
        return float(self.daemon.controller.prices.price_per_kwh)


@asynccontextmanager
async def three_sites(folder: Path, clock: LoopClock) -> AsyncIterator[tuple[dict[str, Place], NetworkConfig]]:
    async with embedded_broker() as port, AsyncExitStack() as stack:
        url, places = f"mqtt://{HOST}:{port}", {}
        jobs = []
        for name in ENERGY_PER_KWH:
            config = _site_config(name, folder / name, url)
            places[name] = place = Place(Daemon(config, clock), World(config))
            await stack.enter_async_context(place.daemon.running())
            jobs.append(Hardware(config, place.world, clock).run_ocpp(f"ws://{place.daemon.ocpp_address}"))
            jobs.append(run_physics(place.world, clock, STEP_S, lambda _: None))
        own = {"id": "demo", "timezone": str(START.tzinfo), "state_dir": folder / "network", "listen": f"{HOST}:0"}
        settings = {"network": own, "mqtt": {"url": url}, "group": [{"sites": list(places)}]}
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in jobs]
            yield places, validate(NetworkConfig, settings, "demo")
            for task in tasks:
                task.cancel()


async def run_network_demo(folder: Path, days: float, seed: int, say: Callable[[str], None]) -> dict[str, Any]:
    clock, random = LoopClock(START), Random(seed)
    async with three_sites(folder, clock) as (places, config), coordinating(config, clock) as (coordinator, _):
        for minute in range(round(days * 24 * 60)):
            _let_leave(places)
            if random.random() < CARS_AN_HOUR / 60:
                _let_arrive(places, random)
            if minute % 60 == 30:
                prices = "   ".join(f"{name} {place.price_per_kwh:.2f}" for name, place in places.items())
                say(f"{START + timedelta(minutes=minute):%a %H:%M}   {prices}")
            await asyncio.sleep(60)
    return {
        "plans_sent": coordinator.plans_sent,
        "drivers_moved": sum(place.newcomers for place in places.values()),
        "overloads": sum(place.world.overloads for place in places.values()),
        "sites": {
            name: {
                "energy_per_kwh": ENERGY_PER_KWH[name],
                "mean_price_per_kwh": round(sum(place.prices) / max(1, place.drivers), 3),
                "drivers": place.drivers,
                "from_other_sites": place.newcomers,
            }
            for name, place in places.items()
        },
    }


def _let_leave(places: dict[str, Place]) -> None:
    for outlet in (outlet for place in places.values() for outlet in place.world.outlets.values()):
        if outlet.car and outlet.car.missing_kwh < 0.01:
            outlet.plug(None)


def _let_arrive(places: dict[str, Place], random: Random) -> None:
    nearest, wanted_kwh = random.choice(list(places)), random.uniform(15, 45)
    detour = DETOUR_PER_KWH + WHIM_PER_KWH * math.log(1 / random.uniform(1e-9, 1 - 1e-9) - 1)
    name = min(places, key=lambda name: places[name].price_per_kwh + max(0.0, detour) * (name != nearest))
    place = places[name]
    comes = random.uniform(0.5, 1) * 1.75 * BASE_PER_KWH > place.price_per_kwh
    if comes and (outlet := next((each for each in place.world.outlets.values() if each.car is None), None)):
        outlet.plug(Car(wanted_kwh, max_a=outlet.max_a, min_a=1))
        place.drivers += 1
        place.newcomers += name != nearest
        place.prices.append(place.price_per_kwh)


def _site_config(name: str, state_dir: Path, broker_url: str) -> Config:
    charger = {"model": "ocpp", "password": "simulated", "circuit": "main", "max_kw": CHARGER_KW, "grant_s": 600}
    return parse_config(
        {
            "site": {"id": name, "timezone": str(START.tzinfo), "state_dir": state_dir},
            "http": {"listen": f"{HOST}:0"},
            "ocpp": {"listen": f"{HOST}:0", "meter_interval_s": 60, "heartbeat_s": 300},
            "mqtt": {"url": broker_url},
            "control": {"cycle_s": 30},
            "tariff": {"energy_per_kwh": ENERGY_PER_KWH[name]},
            "pricing": {"base_per_kwh": BASE_PER_KWH},
            "circuit": [{"id": "main", "limit_kw": 150}],
            "charger": [charger | {"id": f"DC{number}"} for number in range(1, CHARGERS + 1)],
        }
    )
