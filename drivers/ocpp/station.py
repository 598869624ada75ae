"""What is known about one charger. It outlives sockets and does not depend on the protocol's version."""

import asyncio
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from drivers.api import ChargerReading, Confirmation, Grant, Measurement, NotConfirmed, PerPhase, Status
from drivers.clock import Clock
from drivers.ocpp.charger_clock import LIVE_S, ChargerClock, Window
from drivers.ocpp.dialect import Commands
from drivers.ocpp.settings import StationSettings
from drivers.ocpp.sparse_log import SparseLog


@dataclass(frozen=True, slots=True)
class Sample:
    """What a connector's meter showed at one time."""

    at: datetime | None  # by the charger's clock
    energy_wh: int | None
    currents_a: PerPhase | None
    power_kw: float | None


class Contact(Protocol):
    """A station's view of its connection."""

    commands: Commands

    @property
    def heard_s(self) -> float: ...

    @property
    def reachable(self) -> bool: ...

    async def limit(self, connector: "Connector", grant: Grant) -> None: ...

    def close(self) -> None: ...


class Station:
    def __init__(self, settings: StationSettings, clock: Clock) -> None:
        self.settings, self.clock = settings, clock
        self.log = SparseLog(clock, f"charger {settings.id}")
        self.connectors = {number: Connector(self, number) for number in range(1, settings.connectors + 1)}
        self.contact: Contact | None = None  # the newest, open or not
        self.own_clock = ChargerClock(clock)
        self.identity: dict[str, str] = {}
        self.faulted = False
        self.takes_watts = settings.prefers_watts
        self.measurands: str | None = None  # the list that it last accepted
        self.failsafe_start: datetime | None = None  # of the failsafe profile that it is known to hold
        self.failsafe_refused = False
        self.failsafe_due = asyncio.Event()
        self.became_occupied = asyncio.Event()
        self.grant_losses = 0  # tells a limit under way that its answer is out of date
        self._offset_of_grants_s = 0.0
        self._granted_in_doubt = False

    @property
    def vacant(self) -> bool:
        return all(connector.status is Status.VACANT for connector in self.connectors.values())

    def connected(self, contact: Contact) -> None:
        """The newest socket wins: the one before is often half dead."""
        if self.contact:
            self.contact.close()
        self.contact = contact
        self._doubt_grants()

    def booted(self) -> None:
        self.own_clock = ChargerClock(self.clock)
        self.faulted = False
        self.failsafe_start = None
        self._doubt_grants()
        for connector in self.connectors.values():
            connector.set_status(Status.UNKNOWN)
            connector.measurement = None

    def change(self, settings: StationSettings) -> None:
        before, self.settings = self.settings, settings
        if (before.failsafe_a, before.failsafe_w) != (settings.failsafe_a, settings.failsafe_w):
            self._doubt_failsafe()

    def set_unit(self, takes_watts: bool) -> None:
        if takes_watts != self.takes_watts:  # some accept a profile in the wrong unit and then ignore it
            self.takes_watts = takes_watts
            self._doubt_failsafe()
            self._doubt_grants()

    def written_s(self, stamp: datetime | None) -> float | None:
        """When a message with this timestamp was written, or None if it is an old one."""
        written_s = self.own_clock.observe(stamp)
        if abs(self.own_clock.offset_s - self._offset_of_grants_s) > LIVE_S:
            self.log.warn(f"its clock is {self.own_clock.offset_s:+.0f} s off")
            self._doubt_grants()
            if self.failsafe_start and self.failsafe_start > self.own_clock.earliest():
                self._doubt_failsafe()
        elif self._granted_in_doubt and not self.own_clock.in_doubt:
            self._doubt_grants()  # so that they are sent again, with a lapse that is known
        return written_s

    def grant_window(self) -> Window:
        self._granted_in_doubt |= self.own_clock.in_doubt
        return self.own_clock.window(self.settings.grant_s)

    def _doubt_failsafe(self) -> None:
        self.failsafe_start = None
        self.failsafe_due.set()

    def _doubt_grants(self) -> None:
        self.grant_losses += 1
        self._granted_in_doubt = False
        self._offset_of_grants_s = self.own_clock.offset_s
        for connector in self.connectors.values():
            connector.confirmation = None


class Connector:
    """The `Charger` that the controller sees."""

    def __init__(self, station: Station, number: int) -> None:
        self._station, self.number = station, number
        self.status = Status.UNKNOWN
        self.measurement: Measurement | None = None
        self.confirmation: Confirmation | None = None
        self.transaction: str | None = None
        self.start_answered = asyncio.Event()  # clear while the charger waits to be told a transaction's id
        self.start_answered.set()
        self._energy_wh: int | None = None

    def reading(self) -> ChargerReading | None:
        station, contact = self._station, self._station.contact
        if contact is None:
            return None
        return ChargerReading(
            at_s=contact.heard_s,
            reachable=contact.reachable,
            status=Status.FAULTED if station.faulted else self.status,
            measurement=self.measurement,
            energy_wh=self._energy_wh,
            confirmation=self.confirmation,
            failsafe_a=station.settings.failsafe_a if station.failsafe_start else None,
            failsafe_refused=station.failsafe_refused,
        )

    async def limit(self, grant: Grant) -> None:
        if self._station.contact is None:
            raise NotConfirmed("the charger has not connected yet")
        await self._station.contact.limit(self, grant)

    async def start(self, token: str) -> None:
        await self._commands.start(self.number, token)

    async def stop(self, transaction: str) -> None:
        await self._commands.stop(transaction)

    async def unlock(self) -> None:
        await self._commands.unlock(self.number)

    @property
    def _commands(self) -> Commands:
        contact = self._station.contact
        if contact is None or not contact.reachable:
            raise NotConfirmed("the charger is out of reach")
        return contact.commands

    def set_status(self, status: Status) -> None:
        if status is Status.VACANT:
            self.measurement = None
        elif self.status is Status.VACANT:
            self._station.became_occupied.set()
        self.status = status

    def take_live(self, sample: Sample, at_s: float) -> None:
        if sample.energy_wh is not None:
            self._energy_wh = sample.energy_wh
        currents_a, power_kw, last = sample.currents_a, sample.power_kw, self.measurement
        if currents_a is None and power_kw is None:
            return  # a register alone must not make the last current look fresh
        self.measurement = Measurement(max(at_s, last.at_s) if last else at_s, currents_a, power_kw)
        if self.status is Status.UNKNOWN and (max(currents_a or (0,)) >= 1 or (power_kw or 0) >= 0.2):
            self.status = Status.CHARGING

    def end_transaction(self, transaction: str) -> None:
        if self.transaction == transaction:
            self.transaction = self.measurement = None
        if self.confirmation and self.confirmation.grant.transaction == transaction:
            self.confirmation = None
