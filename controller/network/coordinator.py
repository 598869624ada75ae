"""Hears the sites, ends each hour, and sends plans."""

import asyncio
import json
import logging
import math
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import aiomqtt
import numpy as np

from controller.files.text import UnreadableFile
from controller.host.worker import Worker
from controller.mqtt.client import V5, V311, Reconnector, broker_client, publish, say_farewell, speaks_v5
from controller.network.config import NetworkConfig
from controller.network.history import History
from controller.network.inputs import forecaster_of, trips_of
from controller.network.pricing import Pricing
from controller.network.shared_cars import ConnectorState, DayPlan, SharedCars
from controller.network.sites import HOUR_S, MOST_SITES, Site, State
from drivers.clock import Clock
from policies.network.fleet import plan_fleet
from policies.programme import Unsolved

MOST_BYTES, MOST_WAITING = 1_000_000, 20_000
SETTLE_S = 5.0  # for the retained messages to come

log = logging.getLogger(__name__)


class Coordinator:
    def __init__(self, config: NetworkConfig, history: History, clock: Clock) -> None:
        self._config, self._history, self._clock = config, history, clock
        self._zone, self._root = ZoneInfo(config.network.timezone), f"stationd-network/{config.network.id}"
        self.sites: dict[str, Site] = defaultdict(Site)
        self._hour = self._present_hour()
        self._recall()
        groups = [group.sites for group in config.group]
        self.pricing = Pricing(self.sites, groups, forecaster_of(config), history.learned())
        self.cars = config.fleet and SharedCars(config.fleet, trips_of(config.fleet, self._zone))
        self.connected = False
        self.plans_sent = self.refused_messages = self.fleet_failures = 0
        self.round_s = 0.0

    def condition(self, site: Site) -> str:
        is_heard = self._clock.monotonic() - site.heard_s <= self._config.network.plan_s
        return "offline" if not site.is_online else "online" if is_heard else "silent"

    async def run(self) -> None:
        worker = Worker("fleet")
        try:
            await Reconnector(self._config.mqtt.url, outlives=aiomqtt.MqttError).run(partial(self._connect, worker))
        finally:
            worker.shutdown()

    async def _connect(self, worker: Worker, reconnector: Reconnector) -> None:
        name, will = f"stationd-network-{self._config.network.id}", f"{self._root}/status"
        version = V5 if await speaks_v5(self._config.mqtt) else V311
        async with broker_client(self._config.mqtt, name, will, MOST_WAITING, version) as client:
            reconnector.note_connected()
            await self._converse(client, worker)

    async def _converse(self, client: aiomqtt.Client, worker: Worker) -> None:
        self.connected = True
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen(client))
                connectors = (f"{site}/connector/{name}/state" for site, name in (self.cars.stays if self.cars else ()))
                for topic in ("+/status", "+/state", *connectors):
                    await client.subscribe(f"stationd/{topic}")
                await publish(client, f"{self._root}/status", "online", qos=1, retain=True)
                await asyncio.sleep(SETTLE_S)
                tasks.create_task(self._price_sites(client))
                if self.cars:
                    tasks.create_task(self._plan_fleet(client, self.cars, worker))
        finally:
            self.connected = False
            for site in self.sites.values():
                site.count_until(self._clock.monotonic(), self._config.network.plan_s)
                site.is_online = False
            await say_farewell(client, f"{self._root}/status")

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            _, name, *topic = message.topic.value.split("/")
            if name.startswith(self._config.network.site_prefix):
                try:
                    self._hear(name, topic, bytes(message.payload))
                except ValueError:
                    self.refused_messages += 1

    def _hear(self, name: str, topic: list[str], payload: bytes) -> None:
        if len(payload) > MOST_BYTES or len(name) > 48 or (name not in self.sites and len(self.sites) >= MOST_SITES):
            raise ValueError("beyond the limits")
        if topic[0] == "connector":
            if self.cars:
                self.cars.stays[name, topic[1]] = ConnectorState.model_validate_json(payload or b"{}").session
        elif not payload:  # its retained messages were cleared: it has left
            self.sites.pop(name, None)
        else:
            site, now_s = self.sites[name], self._clock.monotonic()
            site.count_until(now_s, self._config.network.plan_s)
            if topic == ["status"]:
                site.is_online = payload == b"online"
            else:
                site.state, site.heard_s = State.model_validate_json(payload), now_s

    async def _price_sites(self, client: aiomqtt.Client) -> None:
        network = self._config.network
        while True:
            began_s = time.perf_counter()
            self._follow_clock()
            for site, command, fields in list(self._commands(self._clock.now().astimezone(self._zone))):
                await publish(client, f"stationd/{site}/cmd/{command}", json.dumps(fields))
                self.plans_sent += command == "plan"
            self.round_s = time.perf_counter() - began_s
            await asyncio.sleep(min(network.period_s, self._until_next_hour_s()))

    def _commands(self, now: datetime) -> Iterator[tuple[str, str, dict[str, Any]]]:
        for site, plan in self.pricing.plans(now):
            yield site, "plan", plan | {"duration_s": self._config.network.plan_s}
        for site, need in self.cars.needs(now) if self.cars else ():
            yield site, "need", need

    async def _plan_fleet(self, client: aiomqtt.Client, cars: SharedCars, worker: Worker) -> None:
        loop = asyncio.get_running_loop()
        while True:
            start = self._clock.now().astimezone(self._zone).replace(minute=0, second=0, microsecond=0)
            states = (self.sites[site].state for site in {site for site, _ in cars.stays} & self.sites.keys())
            cost = float(np.mean([state.cost_per_kwh for state in states if state] or [0.0]))
            try:
                cars.trips = await loop.run_in_executor(worker, trips_of, cars.config, self._zone)
            except UnreadableFile as error:
                log.warning("%s; the trips that were read before still count", error)
            try:
                fleet = cars.fleet(start, cost)
                plan = await loop.run_in_executor(worker, plan_fleet, fleet, cars.config.time_limit_s)
            except Unsolved as error:
                self.fleet_failures += 1
                log.warning("no plan for the shared fleet: %s", error)
            else:
                cars.day = day = DayPlan(start, cars.stations, fleet, plan)
                matrix = {"start": start.isoformat(), "hours": len(fleet.energy_per_kwh), "gap": round(plan.gap, 6)}
                await publish(client, f"{self._root}/fleet", json.dumps(matrix | {"prices": list(day.rows())}), 1, True)
            await asyncio.sleep(self._until_next_hour_s())

    def _follow_clock(self) -> None:
        if (hour := self._present_hour()) == self._hour:
            return
        for site in self.sites.values():
            site.count_until(self._clock.monotonic(), self._config.network.plan_s)
        ended = {name: site.end_hour() for name, site in self.sites.items()}
        learned = self.pricing.learn(datetime.fromtimestamp(self._hour * HOUR_S, self._zone), ended)
        try:
            self._history.add(
                self._hour, {name: kwh for name, (kwh, _) in ended.items() if math.isfinite(kwh)}, learned
            )
        except sqlite3.Error as error:
            log.warning("the last hour is not stored: %s", error)
        has_skipped, self._hour = hour != self._hour + 1, hour
        if has_skipped:
            self._recall()

    def _recall(self) -> None:
        for site in self.sites.values():
            site.hours_kwh[:] = np.nan
        for hour, name, kwh in self._history.hours_before(self._hour):
            self.sites[name].hours_kwh[hour - self._hour] = kwh

    def _present_hour(self) -> int:
        return int(self._clock.now().timestamp() // HOUR_S)

    def _until_next_hour_s(self) -> float:
        return HOUR_S - self._clock.now().timestamp() % HOUR_S + 0.1
