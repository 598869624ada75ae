"""Extra meter readings after a limit has changed, so that freed capacity need not wait for the next regular one."""

import asyncio
import contextlib
import math
from dataclasses import dataclass

from drivers.api import Grant, Measurement, NotConfirmed
from drivers.ocpp.dialect import Commands
from drivers.ocpp.link import NoAnswer
from drivers.ocpp.station import Connector, Station

QUICK_CAR_S = 2.0
SLOWEST_CAR_S = 5.5  # IEC 61851 gives a car 5 s
MIN_GAP_S = 1.0
UNHURRIED_INTERVAL_S = 30.0  # a site that meters this slowly has chosen little traffic over speed
TOLERANCE_A = 0.5
TOLERANCE_W = 350.0
SILENCES_UNTIL_GIVING_UP = 3
MAX_WAITING = 64


@dataclass(frozen=True, slots=True)
class _Check:
    connector: Connector
    changed_s: float
    needless_within: Grant | None = None


class SpotChecks:
    def __init__(self, station: Station, commands: Commands) -> None:
        self._station, self._commands = station, commands
        self._enabled = station.settings.meter_interval_s < UNHURRIED_INTERVAL_S
        self._silences = 0
        self._asked_s = dict.fromkeys(station.connectors, -math.inf)
        self._queues = {delay_s: asyncio.Queue[_Check](MAX_WAITING) for delay_s in (QUICK_CAR_S, SLOWEST_CAR_S)}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for delay_s in self._queues:
                tasks.create_task(self._serve(delay_s))

    def after(self, connector: Connector, grant: Grant, before: Grant | None) -> None:
        """`before` is the grant that this one replaces, if any is known."""
        if not self._enabled:
            return
        settings, now_s = self._station.settings, self._station.clock.monotonic()
        old = (before.limit_a, before.limit_w) if before else (settings.failsafe_a, settings.failsafe_w)
        new = (grant.limit_a, grant.limit_w)
        found_above = before is None and connector.measurement and not _within(connector.measurement, grant)
        with contextlib.suppress(asyncio.QueueFull):
            if new < old or found_above:
                self._queues[QUICK_CAR_S].put_nowait(_Check(connector, now_s))
                self._queues[SLOWEST_CAR_S].put_nowait(_Check(connector, now_s, needless_within=grant))
            elif new > old or (before is None and grant.limit_a):  # a car may exceed even its failsafe
                self._queues[SLOWEST_CAR_S].put_nowait(_Check(connector, now_s))

    async def _serve(self, delay_s: float) -> None:
        clock = self._station.clock
        while True:
            check = await self._queues[delay_s].get()
            await asyncio.sleep(check.changed_s + delay_s - clock.monotonic())
            number, seen = check.connector.number, check.connector.measurement
            fresh = seen if seen and seen.at_s > check.changed_s else None
            dropped = fresh and check.needless_within and _within(fresh, check.needless_within)
            if self._enabled and not dropped and clock.monotonic() - self._asked_s[number] >= MIN_GAP_S:
                self._asked_s[number] = clock.monotonic()
                await self._ask(number)

    async def _ask(self, connector: int) -> None:
        try:
            await self._commands.request_sample(connector)
            self._silences = 0
        except NotConfirmed as failure:
            self._silences += 1
            if not isinstance(failure, NoAnswer) or self._silences >= SILENCES_UNTIL_GIVING_UP:
                self._enabled = False
                self._station.log.warn("gives no meter readings on request, so freed capacity is passed on later")


def _within(measurement: Measurement, grant: Grant) -> bool:
    if measurement.currents_a is not None:
        return max(measurement.currents_a) <= grant.limit_a + TOLERANCE_A
    return measurement.power_kw is not None and measurement.power_kw * 1000 <= grant.limit_w + TOLERANCE_W
