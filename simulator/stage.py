"""Plays a scenario on real wires, for a daemon that runs elsewhere."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from typing import Any

from controller.core.session import Session
from controller.store.ledger import UnreadableLedger, read_sessions
from controller.store.state_dir import local_address
from drivers.clock import Clock
from simulator.car_park import CarPark
from simulator.driver_app import DriverApp, driver_app
from simulator.hardware import CannotServe, Hardware
from simulator.hil.daemon_process import DaemonProcess
from simulator.hil.faults import Saboteur
from simulator.hil.judge import Finding, Judge, Outcome
from simulator.hil.script import Fault
from simulator.live import run_drivers, run_physics
from simulator.motorists import Motorists
from simulator.scenario import Scenario
from simulator.world import FIRST_REGISTER_WH, World

STEP_S = 0.1
ASK_EVERY_S = 0.2
ANSWER_PATIENCE_S = 20.0
CALM_PATIENCE_S = 120.0  # the daemon distrusts a meter for a minute after an earlier scenario's lies
BILL_PATIENCE_S = 10.0
NOT_KILLED = "the daemon is not ours to kill, so it was only cut off; its restart is untested"

log = logging.getLogger(__name__)


class Stage:
    """`daemon` is given where the daemon is ours to kill."""

    _app: DriverApp

    def __init__(self, scenario: Scenario, clock: Clock, daemon: DaemonProcess | None = None) -> None:
        self._scenario, self._clock, self._daemon = scenario, clock, daemon
        script, config = scenario.script, scenario.config
        self.world = World(config)
        self.hardware = Hardware(
            config, self.world, clock, script.watchdog_s, script.meter_noise_a, script.seed, script.ocpp_version
        )
        self._motorists = Motorists(float(config.pricing.base_per_kwh), script.elasticity, script.seed)
        self.park = CarPark(self.world.outlets, (), self._motorists, scenario.car_for)
        self.longest_step_s = 0.0
        self._loads = deque(sorted(script.load, key=lambda load: load.at_s))
        self._saboteur = Saboteur(script.fault, self.hardware, self.world, really_killed=daemon is not None)
        self._judge = Judge(script.expect, config, self.world)
        self._mishaps: list[Finding] = []
        self._began_at = clock.now()
        self._began_s = math.inf  # in the world's time
        self._stepped = asyncio.Event()
        self._switch_loads(0)  # the building is there before the play begins

    @property
    def now_s(self) -> float:
        """The time in the script. Negative until the play begins."""
        return self.world.now_s - self._began_s

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        """The devices are on their wires while the block runs."""
        script, config = self._scenario.script, self._scenario.config
        self._http_url = script.http_url or self._daemon_url("http", config.http.listen, "http")
        dialling = any(charger.url is None for charger in config.charger)
        ocpp_url = dialling and (script.ocpp_url or self._daemon_url("ocpp", config.ocpp.listen, "ws"))
        async with (
            self.hardware.modbus(script.listen) as urls,
            driver_app(config, self._http_url) as self._app,
            asyncio.TaskGroup() as group,
        ):
            for name, url in urls.items():
                log.info("serving %s at %s", name, url)
            jobs = [run_physics(self.world, self._clock, STEP_S, self._follow_script)]
            if ocpp_url:
                log.info("OCPP chargers are dialling %s", ocpp_url)
                jobs.append(self.hardware.run_ocpp(ocpp_url))
            tasks = [group.create_task(job) for job in jobs]
            yield
            for task in tasks:
                task.cancel()

    async def await_daemon(self) -> None:
        """Return once the daemon sees every device and has no alarm, so that deadlines are fair."""
        began_s = self._clock.monotonic()
        while lack := self._lack(state := await self._app.ask("GET", "state")):
            ours = state.get("site") == self._scenario.config.site.id
            if self._clock.monotonic() - began_s > (CALM_PATIENCE_S if ours else ANSWER_PATIENCE_S):
                raise CannotServe(f"the daemon at {self._http_url} {lack}")
            await asyncio.sleep(ASK_EVERY_S)

    async def play(self, for_s: float | None) -> None:
        scenario, clock = self._scenario, self._clock
        self._began_at, self._began_s = clock.now(), self.world.now_s
        self.park = CarPark(self.world.outlets, scenario.visits(clock.now()), self._motorists, scenario.car_for)
        async with asyncio.TaskGroup() as group:
            jobs = [run_drivers(self.park, self._app, clock, STEP_S), self._watch_alarms(), self._kill_daemon()]
            jobs += [self._limit_site(fault) for fault in scenario.script.fault if fault.kind == "grid_limit"]
            tasks = [group.create_task(job) for job in jobs]
            await self._reach(math.inf if for_s is None else for_s)
            for task in tasks:
                task.cancel()

    async def findings(self) -> list[Finding]:
        """Call it while still serving: the last stops may be on their way."""
        bills = None
        if any(expected.kind == "bills" for expected in self._scenario.script.expect):
            with suppress(TimeoutError):
                async with asyncio.timeout(BILL_PATIENCE_S):
                    while (bills := self._bills()) and not self.park.parked and not all(b.ended_at for b in bills):  # noqa: ASYNC110
                        await asyncio.sleep(ASK_EVERY_S)
        return self._judge.findings(self.park.stays, bills) + self._mishaps

    def progress(self) -> str:
        circuits = ", ".join(
            f"{name} {'/'.join(f'{current_a:.0f}' for current_a in feeder.currents_a)} A"
            for name, feeder in self.world.circuits.items()
        )
        return f"{max(0, self.now_s):5.0f} s  {len(self.park.parked)} cars, {self.world.power_kw:.1f} kW, {circuits}"

    def summary(self) -> dict[str, Any]:
        world = self.world
        return {
            "duration_s": round(max(0, self.now_s), 1),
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

    def _lack(self, state: dict[str, Any]) -> str | None:
        config = self._scenario.config
        if "site" not in state:
            return f"refuses: {state['error']}" if "error" in state else "does not answer; is it running?"
        if state["site"] != config.site.id:
            return f'runs the site "{state["site"]}", not "{config.site.id}"; give it the config of this scenario'
        seen = {each["id"] for each in state["connectors"] if each["status"] not in ("offline", "unknown")}
        metered = {each["id"] for each in state["circuits"] if each["metered"]}
        unseen = [name for name in self.world.outlets if name not in seen]
        unseen += [circuit.meter for circuit in config.circuit if circuit.meter and circuit.id not in metered]
        if unseen:
            return f"does not see {', '.join(unseen)}; check the addresses in its config, and any firewall"
        return next((f"keeps an alarm: {alarm['message']}" for alarm in state["alarms"]), None)

    def _follow_script(self, step_s: float) -> None:
        if self.now_s < 0:
            return
        self.longest_step_s = max(self.longest_step_s, step_s)
        self._switch_loads(self.now_s)
        self._saboteur.follow(self.now_s)
        self._judge.observe(self.now_s)
        self._stepped.set()
        self._stepped.clear()

    def _switch_loads(self, now_s: float) -> None:
        while self._loads and self._loads[0].at_s <= now_s:
            load = self._loads.popleft()
            first_a, second_a, third_a = load.currents_a
            self.world.circuits[load.circuit].building_a = (first_a, second_a, third_a)
            self.world.add_up()

    async def _reach(self, at_s: float) -> None:
        while self.now_s < at_s:
            await self._stepped.wait()

    async def _watch_alarms(self) -> None:
        awaited = [expected for expected in self._scenario.script.expect if expected.alarm]
        await self._reach(min((expected.at_s - 1 for expected in awaited), default=math.inf))
        while self.now_s <= max(expected.ends_s for expected in awaited):
            if "alarms" in (state := await self._app.ask("GET", "state")):
                self._judge.alarms = {(alarm["kind"], alarm["subject"]) for alarm in state["alarms"]}
            await asyncio.sleep(ASK_EVERY_S)

    async def _kill_daemon(self) -> None:
        kills = [fault for fault in self._scenario.script.fault if fault.kind == "daemon_killed"]
        for fault in sorted(kills, key=lambda fault: fault.at_s):
            await self._reach(fault.at_s)
            if self._daemon is None:
                self._mishaps.append(Finding(f"daemon_killed at {fault.at_s:g} s", Outcome.UNCHECKED, NOT_KILLED))
                continue
            await self._daemon.kill()
            await self._reach(fault.at_s + fault.for_s)
            await self._daemon.start()

    async def _limit_site(self, fault: Fault) -> None:
        await self._reach(fault.at_s)
        reply = await self._app.ask("POST", "limit", {"limit_kw": fault.limit_kw, "duration_s": fault.for_s})
        if not reply.get("ok"):
            detail = f"the command failed: {reply.get('error', 'no answer')}"
            self._mishaps.append(Finding(f"grid_limit at {fault.at_s:g} s", Outcome.BREACH, detail))

    def _bills(self) -> list[Session] | None:
        """Those of this play, or None if the ledger is out of reach."""
        if self._scenario.script.http_url:
            return None
        try:
            ledger = read_sessions(self._scenario.config.site.state_dir)
        except UnreadableLedger as error:
            raise CannotServe(str(error)) from None
        return [bill for bill in ledger if bill.started_at >= self._began_at - timedelta(seconds=1)]
