"""Devices as the drivers present them to the core, with the same delays and the same doubts."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from enum import Enum, auto
from random import Random

from controller.core.session_book import SessionBook
from controller.core.site import Connector
from drivers.api import ChargerReading, Confirmation, Grant, Measurement, Sampled, Started, Status, Stopped
from drivers.ocpp.spot_checks import QUICK_CAR_S, SLOWEST_CAR_S
from simulator.car import Car
from simulator.outlet import Outlet
from simulator.world import Feeder

NOISE_A = 0.02


class MeterFault(Enum):
    SILENT = auto()
    FROZEN = auto()
    NOT_A_NUMBER = auto()
    ABSURD = auto()
    ZERO = auto()


class DirectMeter:
    def __init__(self, feeder: Feeder, random: Random | None = None) -> None:
        """With `random`, its last digits flicker as a real meter's do."""
        self.feeder, self._random = feeder, random
        self.fault: MeterFault | None = None
        self._last: Measurement | None = None

    def reading(self, now_s: float) -> Measurement | None:
        match self.fault:
            case MeterFault.SILENT:
                return self._last
            case MeterFault.FROZEN:
                return self._last and replace(self._last, at_s=now_s)
            case MeterFault.NOT_A_NUMBER | MeterFault.ABSURD | MeterFault.ZERO:
                value = {MeterFault.NOT_A_NUMBER: math.nan, MeterFault.ABSURD: -3e7, MeterFault.ZERO: 0.0}[self.fault]
                return Measurement(now_s, (value, value, value), value)
        noise_a = self._random.uniform(0, NOISE_A) if self._random else 0.0
        first_a, second_a, third_a = (each + noise_a if each else 0.0 for each in self.feeder.currents_a)
        self._last = Measurement(now_s, (first_a, second_a, third_a), self.feeder.power_kw)
        return self._last


class PolledCharger:
    """Like a Modbus charger: read every cycle, with a setpoint that a watchdog takes back."""

    notice_s = 3.0  # how long a dead link passes for a live one
    validity_s = 60.0

    def __init__(self, connector: Connector, outlet: Outlet) -> None:
        self.connector, self.outlet = connector, outlet
        self.linked = True
        self.ignores_limits = False
        self.astray = False  # it runs on a limit of its own
        self._confirmation: Confirmation | None = None
        self._last: ChargerReading | None = None
        self._noticed = False

    def cut_link(self) -> None:
        self.linked = False
        if self.connector.drops_limit_offline:
            self.outlet.limit(self.outlet.max_a, math.inf)

    def forget(self) -> None:
        """The daemon that knew about it is gone."""
        self._confirmation = self._last = None
        if self.connector.drops_limit_offline:
            self.outlet.limit(self.outlet.max_a, math.inf)

    def reading(self, now_s: float) -> ChargerReading | None:
        if self.linked:
            if self._noticed:
                self._confirmation, self._noticed = None, False
            self._last = ChargerReading(
                now_s,
                True,
                self._status,
                self._measurement(now_s),
                math.floor(self.outlet.register_wh),
                self._confirmation,
                self.connector.failsafe_a,
            )
        elif self._last and self._last.reachable and now_s > self._last.at_s + self.notice_s:
            self._last, self._noticed = replace(self._last, reachable=False), True
        return self._last

    def limit(self, grant: Grant, now_s: float) -> None:
        if not self.linked:
            self._confirmation = None
            self._last = self._last and replace(self._last, confirmation=None)
            return
        self._confirmation = Confirmation(grant, now_s, now_s + self.validity_s)
        if not self.ignores_limits:
            self.outlet.limit(grant.limit_a, self.validity_s)
            self.astray = False

    def report(self, book: SessionBook, now: datetime) -> None:
        """It keeps no transactions."""

    @property
    def _status(self) -> Status:
        return Status.VACANT if self.outlet.car is None else Status.CHARGING if self.outlet.draw_a else Status.PLUGGED

    def _measurement(self, now_s: float) -> Measurement | None:
        return Measurement(now_s, self.outlet.currents_a, self.outlet.power_w / 1000)


class ReportingCharger(PolledCharger):
    """Like an OCPP charger: it queues its transactions' messages, meters now and then, and ties a grant to a car."""

    notice_s = 20.0

    def __init__(
        self, connector: Connector, outlet: Outlet, meter_interval_s: float, clock: Callable[[], datetime]
    ) -> None:
        super().__init__(connector, outlet)
        self.validity_s = connector.grant_s
        self._meter_interval_s, self._clock = meter_interval_s, clock
        self._car: Car | None = None
        self._queue: deque[Started | Stopped] = deque()
        self._answered: Started | Stopped | None = None
        self._transaction: str | None = None
        self._sample: Measurement | None = None
        self._sampled_s = -math.inf
        self._spot_checks_s: list[float] = []
        outlet.watchers.append(self._notice_car)

    def forget(self) -> None:
        """The daemon may have died between storing a message and answering it, so that one comes again."""
        super().forget()
        if self._answered:
            self._queue.appendleft(self._answered)
        self._sample = self._answered = None

    def limit(self, grant: Grant, now_s: float) -> None:
        if self.linked and (self._car is None or grant.transaction != self._transaction):
            if grant.transaction is None:  # the permanent default
                self._confirmation = Confirmation(grant, now_s, math.inf)
            return
        before = self._confirmation.grant if self._confirmation else None
        if before is None or (before.limit_a, before.transaction) != (grant.limit_a, grant.transaction):
            self._spot_checks_s += [now_s + QUICK_CAR_S, now_s + SLOWEST_CAR_S]
        super().limit(grant, now_s)

    def report(self, book: SessionBook, now: datetime) -> None:
        if not self.linked:
            return
        while self._queue:
            self._answered = event = self._queue.popleft()
            if isinstance(event, Started):
                self._transaction = book.start(event, now).transaction
            else:
                self._answered = event = replace(event, transaction=event.transaction or self._transaction or "-1")
                book.stop(event, now)
        if self._car and self._transaction:
            register_wh = math.floor(self.outlet.register_wh)
            book.sample(
                Sampled(self.connector.charger, self.connector.number, self._transaction, now, register_wh), now
            )

    def _notice_car(self) -> None:
        connector, register_wh = self.connector, math.floor(self.outlet.register_wh)
        if self._car:
            self._queue.append(Stopped(connector.charger, "", self._clock(), register_wh))
            if self.linked or not connector.drops_limit_offline:
                self.outlet.limit(0.0, 0.0)
        self._car, self._sample = self.outlet.car, None
        if self._car:
            self._queue.append(
                Started(connector.charger, connector.number, self._clock(), register_wh, self._car.token)
            )

    def _measurement(self, now_s: float) -> Measurement | None:
        asked = any(due_s <= now_s for due_s in self._spot_checks_s)
        if self._car and (asked or now_s >= self._sampled_s + self._meter_interval_s):
            self._sampled_s = now_s
            self._spot_checks_s = [due_s for due_s in self._spot_checks_s if due_s > now_s]
            self._sample = super()._measurement(now_s)
        return self._sample
