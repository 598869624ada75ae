"""What is known about one charger. It outlives sockets, whichever version they speak."""

import asyncio
import logging
import math
from collections.abc import Callable
from datetime import datetime
from typing import Protocol

from drivers.api import ChargerReading, Confirmation, Grant, Measurement, NotConfirmed, Status
from drivers.clock import Clock
from drivers.ocpp import values
from drivers.ocpp.charger_clock import LIVE_S, ChargerClock, Window
from drivers.ocpp.dialect import Commands
from drivers.ocpp.grant_styles import GrantStyles
from drivers.ocpp.meter_values import Sample
from drivers.ocpp.settings import StationSettings
from drivers.ocpp.sparse_log import SparseLog
from drivers.ocpp.v201.event_order import EventOrder
from drivers.ocpp.v201.plugs import Plugs

DRAWING_A, DRAWING_KW = 1.0, 0.2
BELIEVED_INTERVALS = 2  # how long a measured current outranks the status before it

log = logging.getLogger("drivers.ocpp")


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
        self.identity: dict[str, str] = {}  # vendor, model, serial and firmware, as far as it has named them
        self.styles = GrantStyles(settings, clock)
        self.plugs, self.event_order = Plugs(), EventOrder()  # only 2.0.1 tells of these
        self.cap_a: Callable[[int], float] = lambda connector: math.inf  # a back office's limit
        self.faulted = False
        self.takes_watts = settings.prefers_watts
        self.measurands: str | None = None  # the list that it last accepted
        self.failsafe_start: datetime | None = None  # of the failsafe profile that it is known to hold
        self.failsafe_refused = False
        self.failsafe_cleared = False  # by us, and not yet put back
        self.ignores_failsafe_offline = False  # by a setting of its own that we could not change
        self.swept_for: str | None = None  # the rule under which foreign profiles were last cleared
        self.foreign_a = 0.0  # what it says that it would allow, if that is above its failsafe
        self.came_to_rest = asyncio.Event()  # a connector fell vacant, or the failsafe was answered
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

    def identify(self, **named: object) -> None:
        """Takes vendor, model, serial and firmware as the charger sent them."""
        identity = {key: text for key, value in named.items() if (text := values.text(value))}
        log.info("charger %s: booted as %r", self.settings.id, " ".join(identity.values()))
        if self.identity and identity != self.identity:  # another device, or other firmware
            self.measurands = self.swept_for = self.styles.proven = None
        self.identity = identity

    def instant(self, stamp: object) -> datetime | None:
        return values.instant(stamp, self.settings.bare_time_zone)

    def failsafe_installed(self, start: datetime) -> None:
        self.failsafe_start, self.failsafe_refused, self.failsafe_cleared = start, False, False
        self.came_to_rest.set()
        if self.styles.outlive_transactions:  # it may have taken a grant's place
            self._doubt_grants()

    def change(self, settings: StationSettings) -> None:
        before, self.settings = self.settings, settings
        if (before.failsafe_a, before.failsafe_w) != (settings.failsafe_a, settings.failsafe_w):
            self.doubt_failsafe()

    def set_unit(self, takes_watts: bool) -> None:
        if takes_watts != self.takes_watts:  # some accept a profile in the wrong unit and then ignore it
            self.takes_watts = takes_watts
            self.doubt_failsafe()
            self._doubt_grants()

    def written_s(self, stamp: datetime | None) -> float | None:
        """When a message with this timestamp was written, or None if it is an old one."""
        written_s = self.own_clock.observe(stamp)
        if abs(self.own_clock.offset_s - self._offset_of_grants_s) > LIVE_S:
            self.log.warn(f"its clock is {self.own_clock.offset_s:+.0f} s off")
            self._doubt_grants()
            if self.failsafe_start and self.failsafe_start > self.own_clock.earliest():
                self.doubt_failsafe()
        elif self._granted_in_doubt and not self.own_clock.in_doubt:
            self._doubt_grants()  # so that they are sent again, with a lapse that is known
        return written_s

    def grant_window(self) -> Window:
        self._granted_in_doubt |= self.own_clock.in_doubt
        return self.own_clock.window(self.settings.grant_s)

    def doubt_failsafe(self) -> None:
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
        self._status_s = -math.inf

    def reading(self) -> ChargerReading | None:
        station, contact = self._station, self._station.contact
        if contact is None:
            return None
        is_void = station.ignores_failsafe_offline
        holds_failsafe = station.failsafe_start and not is_void
        return ChargerReading(
            at_s=contact.heard_s,
            reachable=contact.reachable,
            status=Status.FAULTED if station.faulted else self._likely_status(),
            measurement=self.measurement,
            energy_wh=self._energy_wh,
            confirmation=self.confirmation,
            failsafe_a=max(station.settings.failsafe_a, station.foreign_a) if holds_failsafe else None,
            failsafe_refused=is_void
            or station.failsafe_refused
            or (station.failsafe_cleared and not contact.reachable),
            takes_watts=station.takes_watts,
            cap_a=station.cap_a(self.number),
            grants_pass_on=station.styles.outlive_transactions,
        )

    def _likely_status(self) -> Status:
        """A current that was measured after the last status outranks it."""
        seen, station = self.measurement, self._station
        since_s = station.clock.monotonic() - BELIEVED_INTERVALS * station.settings.meter_interval_s
        if seen and seen.at_s > max(self._status_s, since_s) and _draws(seen) and self.status is not Status.FAULTED:
            return Status.CHARGING
        return self.status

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

    async def reserve(self, reservation_id: int, token: str, until: datetime) -> None:
        await self._commands.reserve(self.number, reservation_id, token, until)

    async def cancel_reservation(self, reservation_id: int) -> None:
        await self._commands.cancel_reservation(reservation_id)

    @property
    def _commands(self) -> Commands:
        contact = self._station.contact
        if contact is None or not contact.reachable:
            raise NotConfirmed("the charger is out of reach")
        return contact.commands

    def set_status(self, status: Status) -> None:
        if status is Status.VACANT:
            self.measurement = None
            self._station.came_to_rest.set()
        elif self.status is Status.VACANT:
            self._station.became_occupied.set()
        self.status, self._status_s = status, self._station.clock.monotonic()

    def take_live(self, sample: Sample, at_s: float) -> None:
        if sample.energy_wh is not None:
            self._energy_wh = sample.energy_wh
        currents_a, power_kw, last = sample.currents_a, sample.power_kw, self.measurement
        if currents_a is None and power_kw is None:
            return  # a register alone must not make the last current look fresh
        self.measurement = Measurement(max(at_s, last.at_s) if last else at_s, currents_a, power_kw)
        if self.status is Status.UNKNOWN and _draws(self.measurement):
            self.status = Status.CHARGING

    def end_transaction(self, transaction: str) -> None:
        if self.transaction == transaction:
            self.transaction = self.measurement = None
        if self.confirmation and self.confirmation.grant.transaction == transaction:
            self.confirmation = None


def _draws(measurement: Measurement) -> bool:
    return max(measurement.currents_a or (0,)) >= DRAWING_A or (measurement.power_kw or 0) >= DRAWING_KW
