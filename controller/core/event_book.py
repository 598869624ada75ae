"""Sessions from transactions that the charger names itself, whose events may be repeated, late or out of order."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from controller.core.car_word import with_need
from controller.core.session import Session
from controller.core.session_book import SLACK_WH, SessionBook
from drivers.api import CarNeed, Register, Sampled, Started, Stopped, TransactionEvent

MOST_WAITING = 64  # for each charger
EARLY_NEED = timedelta(minutes=15)  # how long a car's word waits for its session
NO_START, NO_START_READING = "its start was never reported", "the meter was not read at its start"
SUPPLEMENT = "its start was reported after its end; this adds what the first bill lacks"


@dataclass(frozen=True, slots=True)
class Standing:
    connector: int | None
    session: Session | None  # None while it waits for a token or an EVSE, or if it came to nothing
    is_over: bool = False
    is_current: bool = True
    is_new: bool = False


class EventBook:
    def __init__(self, book: SessionBook) -> None:
        self._book = book
        self._waiting: dict[str, dict[str, TransactionEvent]] = {}  # by charger and transaction: its events, merged
        self._early_needs: dict[tuple[str, int], tuple[CarNeed, datetime]] = {}

    def report(self, event: TransactionEvent, now: datetime) -> Standing:
        session = self._book.find(event.charger, event.transaction)
        if session and not _id_is_reused(session, event):
            if session.ended_at:
                self._supplement(session, event, now)
                return Standing(self._book.number_of(session), session, is_over=True)
            return self._go_on(self._completed(session, event, now), event, now)
        waiting = self._waiting.setdefault(event.charger, {})
        before = waiting.pop(event.transaction, None)
        if before and before.is_last and event.is_first and _earlier(before.at, event.at):
            before = None
        known = _merged(before, event) if before else event
        standing = self._begin(known, event, now)
        if standing.session is None:
            waiting[event.transaction] = known
            if len(waiting) > MOST_WAITING:
                del waiting[next(iter(waiting))]
        return replace(standing, is_new=before is None)

    def need(self, need: CarNeed, now: datetime) -> bool:
        """Whether a session is there to take it."""
        session = self._running(need.charger, need.connector)
        if session is None:
            if need != CarNeed(need.charger, need.connector, soc=need.soc):  # that alone will come again
                self._early_needs[need.charger, need.connector] = need, now
            return False
        told = with_need(session, need, now)
        if told.car_word == session.car_word and told.battery_kwh == session.battery_kwh:
            self._book.open[session.connector] = told  # stored with the next progress
        else:
            self._book.record(told)
        return True

    def _running(self, charger: str, connector: int | None) -> Session | None:
        book = self._book
        return next((s for s in book.open_at(charger) if book.number_of(s) == connector), None)

    def _begin(self, known: TransactionEvent, event: TransactionEvent, now: datetime) -> Standing:
        """As in 1.6, a session begins once the driver is known or charging is under way, not when a cable is in."""
        first = known.start or (known.registers[0] if known.registers else None)
        has_flowed = first and known.registers and known.registers[-1].meter_wh > first.meter_wh
        is_real = bool(known.token or known.under_way or has_flowed or (known.is_last and not known.is_first))
        running = self._running(known.charger, known.connector) if known.connector else None
        is_overtaken = bool(running and _precedes(known, running))
        if known.is_last and not is_overtaken:
            self._early_needs.pop((known.charger, known.connector or 0), None)
        if not is_real or not (known.is_last or (known.connector and not is_overtaken)):
            return Standing(known.connector, None, known.is_last, not is_overtaken)
        # A car that waited for its driver's card is priced and timed from the card.
        at = event.at if event.token and not has_flowed and not known.is_last else known.at
        if first and has_flowed and _earlier(first.at, at):
            at = first.at
        started = Started(
            known.charger, known.connector or 0, at, first and first.meter_wh, known.token, known.transaction
        )
        is_past = is_overtaken or known.connector is None
        session = self._book.aside(started, now) if is_past else self._book.start(started, now)
        session = replace(session, transaction=known.transaction)
        if first and known.start is None:
            session = session.flagged(NO_START_READING if known.is_first else NO_START)
        elif first is None and not known.is_first:
            session = session.flagged(NO_START)
        if is_past:
            last_wh = known.registers[-1].meter_wh if known.registers else None
            return Standing(known.connector, self._close(session, last_wh, event.at, now), True, False)
        self._book.record(session)
        need, heard = self._early_needs.pop((known.charger, started.connector), (None, now))
        if need and now - heard < EARLY_NEED:
            self.need(need, now)
        return self._go_on(session, replace(event, registers=known.registers), now)

    def _completed(self, session: Session, event: TransactionEvent, now: datetime) -> Session:
        """With the start and the token, where those come after other events."""
        before, start, start_wh = session, event.start, session.meter_start_wh
        is_guess = start_wh is None or {NO_START, NO_START_READING} & set(session.review)
        if start and is_guess and (start_wh is None or start.meter_wh <= start_wh):
            at = start.at if _earlier(start.at, session.reported_start) else session.reported_start
            anew = self._book.aside(Started(session.charger, 0, at, start.meter_wh, session.token), now)
            added_wh = 0 if start_wh is None else start_wh - start.meter_wh
            if added_wh <= self._book.most_wh(session.connector, now - anew.started_at):
                session = replace(
                    session,
                    started_at=anew.started_at,
                    reported_start=at,
                    terms=anew.terms,
                    meter_start_wh=start.meter_wh,
                    energy_wh=session.energy_wh + added_wh,
                    review=tuple(why for why in session.review if why not in (NO_START, NO_START_READING)),
                )
        if event.token and (session.token is None or not session.authorised) and not event.is_last:
            terms, _ = self._book.terms_for(event.token, session.started_at)
            session = replace(session, token=event.token, terms=terms, authorised=self._book.authorize(event.token))
        return before if session == before else self._book.record(session)

    def _go_on(self, session: Session, event: TransactionEvent, now: datetime) -> Standing:
        book, number = self._book, self._book.number_of(session)
        last = event.registers[-1] if event.is_last and event.registers else None
        for register in event.registers:
            if register is not last:
                book.sample(Sampled(event.charger, number or 0, event.transaction, *register), now)
        if event.is_last:
            # A charger that sends only the start's reading again has not read its meter at the end.
            is_stale = last is None or (last == event.start and _earlier(last.at, event.at))
            stop_wh = None if last is None or is_stale else last.meter_wh
            book.stop(Stopped(event.charger, event.transaction, event.at, stop_wh), now)
        return Standing(number, self._book.find(event.charger, event.transaction), event.is_last)

    def _supplement(self, billed: Session, event: TransactionEvent, now: datetime) -> None:
        """A bill is never changed, so energy from before its first reading gets a second one."""
        start, until_wh = event.start, billed.meter_start_wh
        if start is None or until_wh is None or NO_START not in billed.review or start.meter_wh >= until_wh:
            return
        number = event.connector or self._book.number_of(billed) or 0
        session = self._book.aside(
            Started(event.charger, number, start.at, start.meter_wh, event.token or billed.token), now
        )
        if billed.energy_wh:
            session = replace(session, terms=replace(session.terms, start_fee=Decimal(0)))
        session = replace(session, transaction=event.transaction).flagged(SUPPLEMENT)
        self._close(session, until_wh, billed.reported_start, now, billed.reported_end)

    def _close(
        self, session: Session, meter_wh: int | None, at: datetime | None, now: datetime, end: datetime | None = None
    ) -> Session:
        stay = at - session.reported_start if at and session.reported_start else timedelta(0)
        return self._book.close(
            replace(session, reported_end=end or at), meter_wh, min(now, session.started_at + stay), now
        )


def _earlier(one: datetime | None, other: datetime | None) -> bool:
    return one is not None and other is not None and one < other


def _id_is_reused(session: Session, event: TransactionEvent) -> bool:
    """Some chargers count their ids from 1 after every boot."""
    if not event.is_first:
        return False
    if session.ended_at:
        return _earlier(session.reported_end or session.ended_at, event.at)
    moved_on = event.start and session.meter_start_wh is not None and event.start.meter_wh > session.meter_start_wh
    return bool(moved_on) and _earlier(session.reported_start, event.at)


def _precedes(event: TransactionEvent, running: Session) -> bool:
    """By the clock and by the register, since a power cut can set the clock back."""
    if not _earlier(event.at, running.reported_start):
        return False
    if not event.registers or running.meter_start_wh is None:
        return True
    last_wh = event.registers[-1].meter_wh
    return last_wh <= running.meter_start_wh or last_wh < running.meter_start_wh + running.energy_wh - SLACK_WH


def _merged(known: TransactionEvent, event: TransactionEvent) -> TransactionEvent:
    """The same whichever came first. Of the registers, the oldest and the newest are kept."""
    old, new = (event, known) if known.is_last or event.is_first or _earlier(event.at, known.at) else (known, event)
    registers: tuple[Register, ...] = (*old.registers, *new.registers)
    if not new.is_last:
        registers = tuple(sorted(registers, key=lambda register: register.meter_wh))
    return replace(
        old,
        connector=old.connector or new.connector,
        token=old.token or new.token,
        is_first=old.is_first or new.is_first,
        is_last=old.is_last or new.is_last,
        under_way=old.under_way or new.under_way,
        start=old.start or new.start,
        registers=registers if len(registers) <= 2 else (registers[0], registers[-1]),
    )
