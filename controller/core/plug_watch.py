"""Sessions at chargers without transactions of their own: each lasts from plugging in to pulling out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from controller.core.clock_watch import CLOCK_SLACK
from controller.core.session import Session
from controller.core.session_book import SLACK_WH, SessionBook
from controller.core.site import Connector
from controller.core.terms import ZERO
from drivers.api import ChargerReading, Status

STANDBY_W = 10.0  # some meters count the charger's own electronics


@dataclass(frozen=True, slots=True)
class Register:
    """As last seen without a car. Counting from it loses nothing between polls, or while we were away."""

    energy_wh: int
    seen_at: datetime


class PlugWatch:
    def __init__(self, book: SessionBook, connectors: Mapping[str, Connector], known: Mapping[str, Register]) -> None:
        self._book = book
        self._connectors = [connector for connector in connectors.values() if not connector.keeps_transactions]
        self._in_sight: set[str] = set()
        self.registers = {each.id: known[each.id] for each in self._connectors if each.id in known}
        last_bills = {session.connector: session for session in book.known() if session.ended_at}
        for connector in self._connectors:
            if bill := last_bills.get(connector.id):
                remembered = self.registers.get(connector.id)
                # What has been billed is never counted again, even where a salvaged register is older than the bill.
                if remembered is None:
                    outdated = True
                elif connector.counts_per_session:
                    outdated = remembered.seen_at <= (bill.ended_at or bill.started_at)
                else:
                    outdated = remembered.energy_wh < (bill.meter_start_wh or 0) + bill.energy_wh
                if outdated:
                    self._count_from_end_of(bill)

    def follow(self, chargers: Mapping[str, ChargerReading | None], now: datetime) -> None:
        for connector in self._connectors:
            reading = chargers.get(connector.id)
            if reading is None or not reading.reachable:
                self._in_sight.discard(connector.id)
            else:
                follow = self._follow_session_counter if connector.counts_per_session else self._follow
                follow(connector, reading, now)
                self._in_sight.add(connector.id)

    def shift(self, jump: timedelta) -> None:
        self.registers = {name: replace(each, seen_at=each.seen_at + jump) for name, each in self.registers.items()}

    def _follow(self, connector: Connector, reading: ChargerReading, now: datetime) -> None:
        book, register_wh, vacant = self._book, reading.energy_wh, reading.status is Status.VACANT
        session, last = book.open.get(connector.id), self.registers.get(connector.id)
        if register_wh == 0 and last and last.energy_wh:  # a register can read 0 while its meter wakes up
            register_wh = None
        if session is None and (vacant or reading.status in (Status.PLUGGED, Status.CHARGING)):
            session = self._begin(connector, register_wh, vacant, now)
        if session is not None and register_wh is not None:
            session = self._after_a_reset(session, register_wh)
        self._advance(session, connector, register_wh, vacant, now)

    def _follow_session_counter(self, connector: Connector, reading: ChargerReading, now: datetime) -> None:
        """Such a counter may show the last car's energy until the next one draws, or 0 as soon as the car has left."""
        book, vacant, in_sight = self._book, reading.status is Status.VACANT, connector.id in self._in_sight
        session, last = book.open.get(connector.id), self.registers.get(connector.id)
        counted_wh = reading.energy_wh or 0
        if last and counted_wh == last.energy_wh and not (session and session.energy_wh):
            counted_wh = 0
        restarted = session is not None and 0 < counted_wh < session.energy_wh - SLACK_WH
        if session is not None and restarted:  # after a reboot, or a change of cars that nobody saw
            self._advance(session.flagged("its meter was reset"), connector, session.energy_wh, True, now)
            session = None
        if session is None:
            left_over = vacant and not restarted and (in_sight or last is None or counted_wh <= SLACK_WH)
            if left_over and reading.energy_wh:
                self.registers[connector.id] = Register(reading.energy_wh, now)
            if left_over or reading.status in (Status.FAULTED, Status.UNKNOWN):
                return
            missed = restarted or (not in_sight and counted_wh > SLACK_WH)
            session = book.draft(connector.charger, connector.id, now - connector.least_time(counted_wh * missed), now)
            session = replace(session, meter_start_wh=0)
            if restarted:  # it may be the same car
                session = replace(session, terms=replace(session.terms, start_fee=ZERO))
            session = book.record(session.flagged("it began while the charger was out of reach") if missed else session)
        if vacant and not counted_wh and (not in_sight or reading.energy_wh is None):
            session = session.flagged("its last meter reading was missing or impossible, so an earlier one is billed")
        self._advance(session, connector, max(counted_wh, session.energy_wh), vacant, now)

    def _advance(
        self, session: Session | None, connector: Connector, register_wh: int | None, vacant: bool, now: datetime
    ) -> None:
        book = self._book
        if session is not None and vacant:
            if connector.id not in self._in_sight and session.terms.per_minute:
                session = session.flagged("it ended while the charger was out of reach")
                ended_at = self._earliest_end(session, connector, register_wh, now)
            else:
                ended_at = now
            self._count_from_end_of(book.close(session, register_wh, ended_at, now))
        elif session is not None and register_wh is not None:
            book.advance(session, register_wh, None, now)

    def _begin(self, connector: Connector, register_wh: int | None, vacant: bool, now: datetime) -> Session | None:
        last = self.registers.get(connector.id)
        moved_wh, unseen = 0, timedelta(0)
        if last is not None and register_wh is not None:
            moved_wh, unseen = register_wh - last.energy_wh, now - last.seen_at
        if last is not None and -SLACK_WH <= moved_wh < 0:  # a small dip passes, and must not be billed when it does
            register_wh, moved_wh = last.energy_wh, 0
        if not 0 <= moved_wh <= self._book.most_wh(connector.id, unseen):
            last, moved_wh = None, 0
        noise_wh: float = SLACK_WH
        if connector.id not in self._in_sight:
            noise_wh = min(noise_wh, STANDBY_W * abs(unseen) / timedelta(hours=1))
        missed = moved_wh > noise_wh and (vacant or unseen > CLOCK_SLACK)
        if vacant and not missed:
            if register_wh:
                self.registers[connector.id] = Register(register_wh, now)
            return None
        session = self._book.draft(connector.charger, connector.id, now - connector.least_time(moved_wh), now)
        session = replace(session, meter_start_wh=last.energy_wh if last else register_wh)
        if vacant and moved_wh <= SLACK_WH:  # there may have been no car at all
            session = replace(session, terms=replace(session.terms, start_fee=ZERO))
        return self._book.record(session.flagged("it began while the charger was out of reach") if missed else session)

    def _after_a_reset(self, session: Session, register_wh: int) -> Session:
        """The register that a session counts from may turn out to be that of a meter which has been replaced."""
        if session.energy_wh or register_wh >= (session.meter_start_wh or 0) - SLACK_WH:
            return session
        return self._book.record(replace(session, meter_start_wh=register_wh).flagged("its meter was reset"))

    def _earliest_end(self, session: Session, connector: Connector, register_wh: int | None, now: datetime) -> datetime:
        seen_at = session.start_by_present_clock + timedelta(seconds=session.billed_s)
        unseen_wh = (register_wh or 0) - (session.meter_start_wh or 0) - session.energy_wh
        if not 0 <= unseen_wh <= self._book.most_wh(connector.id, now - session.started_at):
            unseen_wh = 0
        return min(now, seen_at + connector.least_time(unseen_wh))

    def _count_from_end_of(self, bill: Session) -> None:
        if bill.meter_start_wh is not None and bill.ended_at is not None:
            self.registers[bill.connector] = Register(bill.meter_start_wh + bill.energy_wh, bill.ended_at)
