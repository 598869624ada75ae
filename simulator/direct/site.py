"""A world under the daemon's own core, which can be killed and started again."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from random import Random

from controller.config import Config
from controller.core.controller import Controller
from controller.core.guard import Guard
from controller.core.memory import Memory
from controller.core.session import Session
from controller.core.site import Site
from drivers.energy import BatteryReading, InverterReading
from simulator.direct.devices import DirectMeter, PolledCharger, ReportingCharger
from simulator.world import World

BATTERY_LAPSE_S = 30.0


class DirectSite:
    def __init__(
        self,
        config: Config,
        start: datetime,
        noise: Random | None = None,
        guard: Callable[[Site, float, float], Guard] = Guard,
    ) -> None:
        self.config, self._start, self._guard = config, start, guard
        self.world = world = World(config)
        self.meters = {c.meter: DirectMeter(world.circuits[c.id], noise) for c in config.circuit if c.meter}
        self.chargers = {
            name: ReportingCharger(connector, world.outlets[name], config.ocpp.meter_interval_s, lambda: self.now)
            if connector.keeps_transactions
            else PolledCharger(connector, world.outlets[name])
            for name, connector in Site(config).connectors.items()
        }
        self.cut_off: set[str] = set()  # batteries out of reach
        self.step_cpu_s = 0.0  # of the core, in the last cycle
        self.ledger: dict[str, Session] = {}
        self.controller: Controller | None = None
        self._memory = Memory()
        self.start_daemon()

    @property
    def now(self) -> datetime:
        return self._start + timedelta(seconds=self.world.now_s)

    def start_daemon(self) -> None:
        if self.controller is None:
            self.controller = Controller(self.config, self._memory, self.now, self.world.now_s, self._guard)

    def kill_daemon(self) -> None:
        """Only what a running daemon would have stored survives."""
        if self.controller is None:
            return
        memory = self.controller.memory()
        stored = [self.ledger[session.id] for session in memory.sessions]  # without the progress since
        self._memory, self.controller = replace(memory, sessions=stored), None
        for charger in self.chargers.values():
            charger.forget()

    def cycle(self) -> None:
        controller, now, now_s = self.controller, self.now, self.world.now_s
        if controller is None:
            return
        for charger in self.chargers.values():
            charger.report(controller.book, now)
        chargers = {name: charger.reading(now_s) for name, charger in self.chargers.items()}
        meters = {name: meter.reading(now_s) for name, meter in self.meters.items()}
        linked = ((name, each) for name, each in self.world.batteries.items() if name not in self.cut_off)
        controller.batteries.observe(
            {name: BatteryReading(now_s, each.soc, each.power_kw) for name, each in linked}, now_s
        )
        controller.arrays.observe(
            {n: InverterReading(now_s, each.power_kw) for n, each in self.world.inverters.items()}, now_s
        )
        began_s = time.thread_time()
        decision = controller.step(chargers, meters, now, now_s)
        self.step_cpu_s = time.thread_time() - began_s
        for name, grant in decision.commands.items():
            self.chargers[name].limit(grant, now_s)
        for name, power_kw in controller.balance.orders.batteries_kw.items():
            if name not in self.cut_off:
                self.world.batteries[name].set_power(power_kw, BATTERY_LAPSE_S)
        for name, limit_kw in controller.balance.orders.curtailments_kw.items():
            self.world.inverters[name].curtail(limit_kw)
        self.ledger |= controller.book.unsaved
        controller.book.unsaved = {}

    def run(self, for_s: int) -> None:
        for _ in range(for_s):
            self.world.add_up()
            self.cycle()
            self.world.advance(1.0)
