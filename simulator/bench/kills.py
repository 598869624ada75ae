"""Kills real daemons while short sessions come and go, then audits their ledgers."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from controller.config import Config, load_config
from controller.store.ledger import read_sessions
from drivers.clock import SystemClock
from simulator.audit import audit
from simulator.car import Car
from simulator.car_park import Stay
from simulator.hardware import Hardware
from simulator.hil.daemon_process import DaemonProcess, run_leaving_no_daemon
from simulator.hil.rewiring import Settings, as_toml, on_this_machine
from simulator.live import run_physics
from simulator.outlet import Outlet
from simulator.visits import Visit
from simulator.world import World

SITES = 3  # while one daemon starts, which takes a whole core, the others work
KILLS_PER_SITE = 4  # at least
STEP_S = 0.05
CYCLE_S = 0.25
RECONNECT_S = 0.2
STAY_S, GAP_S = (3.0, 12.0), (0.5, 3.0)
SHORTEST_AIM_S, OCPP_AIM_S = 0.0005, 0.06  # a start or stop is reported, stored and answered within this
PATIENCE_S = 20.0
# When a kill comes, and how often. Only a long life lets the daemon raise every grant.
MOMENTS = {"start-up": 0.2, "plug": 0.55, "soon": 0.17, "late": 0.08}
LIFE_S = {"soon": (0.0, 1.5), "late": (4.0, 8.0)}

_CHARGER = {"circuit": "main", "max_a": 32, "failsafe_a": 6}
_OCPP = _CHARGER | {"model": "ocpp", "password": "bench-only", "grant_s": 20}
SITE: Settings = {
    "site": {"id": "kills"},
    "ocpp": {"meter_interval_s": 1},
    "pricing": {"base_per_kwh": 0.5},
    "control": {"cycle_s": CYCLE_S},
    "circuit": [{"id": "main", "limit_a": 63, "meter": "grid", "other_load_a": 10}],
    "meter": [{"id": "grid", "model": "eastron-sdm630", "url": "tcp://127.0.0.1:1"}],
    "charger": [
        _OCPP | {"id": "A"},
        _OCPP | {"id": "B", "connectors": 2},
        _CHARGER | {"id": "C", "model": "alfen-eve", "url": "tcp://127.0.0.1:2", "connectors": 2},
    ],
}
BUILDING_A = (10.0, 4.0, 7.0)


@dataclass(frozen=True)
class KillFigures:
    kills: int
    sessions: int
    breaker_trips: int
    longest_excess_s: float
    lost_sessions: int
    double_bills: int


def run_kills(kills: int, seed: int, progress: Callable[[], None]) -> KillFigures:
    """Calls `progress` after each kill. Raises DaemonFailed if a daemon does not start, or ends by itself."""
    sites = run_leaving_no_daemon(_run_sites(kills, seed, progress))
    return KillFigures(
        kills=sum(site.kills for site in sites),
        sessions=sum(site.sessions for site in sites),
        breaker_trips=sum(site.breaker_trips for site in sites),
        longest_excess_s=max((site.longest_excess_s for site in sites), default=0.0),
        lost_sessions=sum(site.lost_sessions for site in sites),
        double_bills=sum(site.double_bills for site in sites),
    )


async def _run_sites(kills: int, seed: int, progress: Callable[[], None]) -> list[KillFigures]:
    count, starting = min(SITES, math.ceil(kills / KILLS_PER_SITE)), asyncio.Lock()
    async with asyncio.TaskGroup() as tasks:
        sites = [
            tasks.create_task(_run_site(len(range(index, kills, count)), f"{seed}/{index}", starting, progress))
            for index in range(count)
        ]
    return [site.result() for site in sites]


async def _run_site(kills: int, seed: str, starting: asyncio.Lock, progress: Callable[[], None]) -> KillFigures:
    with TemporaryDirectory(prefix="stationsim-") as folder, on_this_machine(SITE, Path(folder)) as rewired:
        config_path = Path(folder) / "site.toml"
        config_path.write_text(as_toml(rewired.settings))
        with DaemonProcess(config_path) as daemon:
            return await _Site(load_config(config_path), daemon, seed, starting).run(kills, progress)


class _Traffic:
    """Cars that come and go at one outlet, whether or not a daemon lives."""

    def __init__(self, outlet: Outlet, seed: str) -> None:
        self.outlet, self._random = outlet, Random(f"{seed}/{outlet.id}")
        self.stays: list[Stay] = []
        self._due_s = 0.0

    def follow(self) -> None:
        if self.outlet.now_s >= self._due_s:
            self.plug_or_pull()

    def plug_or_pull(self) -> None:
        outlet, random = self.outlet, self._random
        if outlet.car:
            self._due_s = outlet.now_s + random.uniform(*GAP_S)
            outlet.plug(None)
            return
        stay_s, now = random.uniform(*STAY_S), SystemClock().now()
        car = Car(wanted_kwh=30, phases=random.choice((1, 3, 3)), reaction_s=random.uniform(0.1, 1.5))
        visit = Visit(f"{outlet.id}/{len(self.stays)}", now, now + timedelta(seconds=stay_s), car.wanted_kwh)
        self.stays.append(Stay(visit, outlet, car, SITE["pricing"]["base_per_kwh"], outlet.register_wh))
        self._due_s = outlet.now_s + stay_s
        outlet.plug(car)


class _Site:
    def __init__(self, config: Config, daemon: DaemonProcess, seed: str, starting: asyncio.Lock) -> None:
        self._config, self._daemon, self._starting, self._random = config, daemon, starting, Random(seed)
        self._world = World(config)
        self._world.circuits["main"].building_a = BUILDING_A
        self._hardware = Hardware(config, self._world, SystemClock())
        self._traffic = [_Traffic(outlet, seed) for outlet in self._world.outlets.values()]
        self._polled = {name for charger in config.charger if charger.url for name in charger.connector_ids}
        self._open_for_cars = False
        self._start_up_s = 0.0

    async def run(self, kills: int, progress: Callable[[], None]) -> KillFigures:
        world = self._world
        async with self._hardware.modbus({}), asyncio.TaskGroup() as group:
            tasks = [
                group.create_task(run_physics(world, SystemClock(), STEP_S, self._move_cars)),
                group.create_task(self._hardware.run_ocpp(f"ws://{self._config.ocpp.listen}", RECONNECT_S)),
            ]
            await self._commission()
            for _ in range(kills):
                await self._live_a_while()
                await self._daemon.kill()
                progress()
            await self._collect_last_bills()
            for task in tasks:
                task.cancel()
        stays = [stay for traffic in self._traffic for stay in traffic.stays]
        result = audit(stays, read_sessions(self._daemon.state_dir))
        return KillFigures(
            kills, len(stays), world.breaker_trips, world.longest_excess_s, result.lost_sessions, result.double_bills
        )

    def _move_cars(self, _: float) -> None:
        if self._open_for_cars:
            for traffic in self._traffic:
                traffic.follow()

    async def _commission(self) -> None:
        """A charger that has never met the daemon has no failsafe, so no car comes before that."""
        await self._start()
        await self._until(lambda: all(outlet.fallback_a < outlet.max_a for outlet in self._world.outlets.values()))
        await asyncio.sleep(4 * CYCLE_S)
        self._open_for_cars = True

    async def _start(self) -> None:
        if self._daemon.child is None:
            async with self._starting:
                began_s = asyncio.get_running_loop().time()
                await self._daemon.start()
                self._start_up_s = asyncio.get_running_loop().time() - began_s

    async def _live_a_while(self) -> None:
        random = self._random
        [moment] = random.choices(list(MOMENTS), list(MOMENTS.values()))
        share, traffic = random.random(), random.choice(self._traffic)
        if moment == "start-up":
            if self._daemon.child is None:
                async with self._starting:
                    self._daemon.spawn()
                    await asyncio.sleep(self._start_up_s * (0.5 + 0.6 * share))  # the first half is only imports
            return
        await self._start()
        if moment in LIFE_S:
            least_s, most_s = LIFE_S[moment]
            await asyncio.sleep(least_s + share * (most_s - least_s))
            return
        await self._until(self._chargers_have_reported)
        await asyncio.sleep(CYCLE_S)
        traffic.plug_or_pull()
        if traffic.outlet.id in self._polled:  # it is noticed at the next poll, and stored in the cycle after
            await asyncio.sleep(share * 2.5 * CYCLE_S)
        else:
            await asyncio.sleep(SHORTEST_AIM_S * (OCPP_AIM_S / SHORTEST_AIM_S) ** share)

    async def _collect_last_bills(self) -> None:
        self._open_for_cars = False
        for outlet in self._world.outlets.values():
            outlet.plug(None)
        await self._start()
        await self._until(self._chargers_have_reported)
        await asyncio.sleep(4 * CYCLE_S)
        await self._until(lambda: all(bill.ended_at for bill in read_sessions(self._daemon.state_dir)))

    def _chargers_have_reported(self) -> bool:
        return all(station.linked and station.settled for station in self._hardware.stations.values())

    async def _until(self, condition: Callable[[], bool]) -> None:
        """Gives up quietly: what never arrives shows in the audit."""
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                while not condition():
                    self._daemon.check_alive()
                    await asyncio.sleep(STEP_S)
