"""Lets a world's time pass in step with a clock, while drivers come and go."""

import asyncio
from collections.abc import Callable

from drivers.clock import Clock
from simulator.car_park import CarPark
from simulator.driver_app import DriverApp
from simulator.world import World


async def run_physics(world: World, clock: Clock, step_s: float, after_step: Callable[[float], None]) -> None:
    last_s = clock.monotonic()
    while True:
        await asyncio.sleep(step_s)
        now_s = clock.monotonic()
        world.advance(now_s - last_s)
        after_step(now_s - last_s)
        last_s = now_s


async def run_drivers(park: CarPark, app: DriverApp, clock: Clock, step_s: float) -> None:
    async with asyncio.TaskGroup() as tasks:
        while True:
            park.let_leave(clock.now())
            if park.is_expecting(clock.now()):
                price_per_kwh = await app.price_per_kwh()
                for stay in park.let_arrive(clock.now(), price_per_kwh):
                    tasks.create_task(app.state_need(stay))
            await asyncio.sleep(step_s)
