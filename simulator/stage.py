"""Plays a scenario on real wires, for a daemon that runs elsewhere."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from controller.store.state_dir import local_address
from drivers.clock import Clock
from simulator.car_park import CarPark
from simulator.driver_app import driver_app
from simulator.hardware import CannotServe, Hardware
from simulator.live import run_drivers, run_physics
from simulator.motorists import Motorists
from simulator.scenario import Scenario
from simulator.world import FIRST_REGISTER_WH, World

STEP_S = 0.1

log = logging.getLogger(__name__)


class Stage:
    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        self._scenario, self._clock = scenario, clock
        script, config = scenario.script, scenario.config
        self.world = World(config)
        self.hardware = Hardware(config, self.world, clock)
        motorists = Motorists(float(config.pricing.base_per_kwh), script.elasticity, script.seed)
        self.park = CarPark(self.world.outlets, scenario.visits(clock.now()), motorists, scenario.car_for)
        self._loads = deque(sorted(script.load, key=lambda load: load.at_s))

    @asynccontextmanager
    async def playing(self) -> AsyncIterator[None]:
        script, config, clock = self._scenario.script, self._scenario.config, self._clock
        http_url = script.http_url or self._daemon_url("http", config.http.listen, "http")
        dialling = any(charger.url is None for charger in config.charger)
        ocpp_url = dialling and (script.ocpp_url or self._daemon_url("ocpp", config.ocpp.listen, "ws"))
        async with (
            self.hardware.modbus(script.listen) as urls,
            driver_app(config, http_url) as app,
            asyncio.TaskGroup() as group,
        ):
            for name, url in urls.items():
                log.info("serving %s at %s", name, url)
            jobs = [
                run_physics(self.world, clock, STEP_S, self._follow_script),
                run_drivers(self.park, app, clock, STEP_S),
            ]
            if ocpp_url:
                log.info("OCPP chargers are dialling %s", ocpp_url)
                jobs.append(self.hardware.run_ocpp(ocpp_url))
            tasks = [group.create_task(job) for job in jobs]
            yield
            for task in tasks:
                task.cancel()

    def progress(self) -> str:
        circuits = ", ".join(
            f"{name} {'/'.join(f'{current_a:.0f}' for current_a in feeder.currents_a)} A"
            for name, feeder in self.world.circuits.items()
        )
        return f"{self.world.now_s:5.0f} s  {len(self.park.parked)} cars, {self.world.power_kw:.1f} kW, {circuits}"

    def summary(self) -> dict[str, Any]:
        world = self.world
        return {
            "duration_s": round(world.now_s, 1),
            "cars": len(self.park.stays),
            "delivered_kwh": round(self.park.delivered_kwh, 3),
            "peak_kw": round(world.peak_kw, 2),
            "overloads": world.overloads,
            "longest_excess_s": round(world.longest_excess_s, 1),
            "breaker_trips": world.breaker_trips,
            "meters_wh": {name: math.floor(o.register_wh) - FIRST_REGISTER_WH for name, o in world.outlets.items()},
        }

    def _daemon_url(self, name: str, listen: str, scheme: str) -> str:
        address = local_address(self._scenario.config.site.state_dir, name, listen)
        if address is None:
            raise CannotServe(
                f'{name}.listen = "{listen}" has no fixed port: start the daemon first, or set {name}_url'
            )
        return f"{scheme}://{address}"

    def _follow_script(self, _: float) -> None:
        while self._loads and self._loads[0].at_s <= self.world.now_s:
            load = self._loads.popleft()
            first_a, second_a, third_a = load.currents_a
            self.world.circuits[load.circuit].building_a = (first_a, second_a, third_a)
            self.world.add_up()
