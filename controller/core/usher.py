"""Sees each booking through its time: keeps its connector, knows its holder, moves it if need be, and lets it lapse."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from controller.core.booking import BookedStay, Booking, BookingState
from controller.core.diary import KEPT_FOR, Diary
from controller.core.outlet import Outlet
from controller.core.reasons import Alarm, Trouble
from controller.core.refused import Refused
from controller.core.session import Session
from controller.core.session_book import SessionBook
from controller.core.terms import ZERO
from drivers.api import Status

SILENCE_S = 60.0  # after which a charger is not counted on
CODE_S = 180.0  # after the start, for which a car on the connector may be the holder's


class Usher:
    def __init__(self, diary: Diary, book: SessionBook, outlets: Mapping[str, Outlet]) -> None:
        self._diary, self._book, self._outlets = diary, book, outlets
        self.holds: dict[str, Booking] = {}  # by connector: the booking that it is kept for now
        self._unwatched: set[str] | None = None  # bookings whose time began while the daemon was away

    def follow(self, now: datetime) -> None:
        diary, hold = self._diary, timedelta(seconds=self._diary.rules.hold_s)
        if self._unwatched is None:
            self._unwatched = {booking.id for booking in diary.standing() if booking.quote.start < now}
        self.holds = {}
        for booking in sorted(diary.bookings.values(), key=lambda booking: booking.quote.start):
            if booking.quote.end + KEPT_FOR < now and not booking.stands:
                diary.drop(booking)
            elif booking.stands and booking.quote.start - hold <= now:
                booking = self._follow(booking, now)
                if booking.stands:
                    self.holds.setdefault(booking.connector, booking)
        for name, session in self._book.open.items():
            if session.booked:
                if now <= session.booked.since:  # an early holder pays the posted prices
                    session = replace(session, booked=replace(session.booked, since_wh=session.energy_wh))
                self._book.open[name] = session = session.timed(now)
                assert session.booked is not None
                if session.booked.until_wh is None and now >= session.booked.until:
                    stay = replace(session.booked, until_wh=session.energy_wh)
                    self._book.record(replace(session, booked=stay))

    def booked_kw(self, session: Session) -> float | None:
        """The power that a car's booking gives it now; 0 for a car that has taken another's connector."""
        booking = self.holds.get(session.connector)
        if booking is None:
            return None
        if session.booked and session.booked.booking_id == booking.id:
            return booking.power_kw
        return 0.0 if self._came_during_hold(session, booking) else None

    def claim(self, connector: str, code: str, now: datetime) -> Booking:
        """A holder enters their code at a connector, which need not be the one kept for them."""
        booking = self._diary.with_code(code)
        if booking.quote.start - timedelta(seconds=self._diary.rules.hold_s) > now:
            raise Refused(f"that booking starts later; come at most {self._diary.rules.hold_s / 60:.0f} minutes early")
        session = self._book.open.get(connector)
        is_strangers = session and connector != booking.connector and not self._came_during_hold(session, booking)
        if is_strangers or (moved := self._moved_to(booking, connector, now)) is None:
            raise Refused(f"that booking is for {booking.connector}")
        return self._seat(moved, session, now) if session else self._diary.record(replace(moved, is_claimed=True))

    def alarms(self) -> Iterator[Alarm]:
        for booking in self.holds.values():
            if booking.problem:
                text = f"booking {booking.id}: {booking.connector} {booking.problem}, and no other connector is free"
                yield Alarm(Trouble.BOOKING, booking.id, text)

    def _follow(self, booking: Booking, now: datetime) -> Booking:
        quote, diary = booking.quote, self._diary
        for session in list(self._book.open.values()):
            is_holders = session.token is not None and session.token.casefold() == booking.token.casefold()
            if booking.is_claimed and session.connector == booking.connector:
                is_holders = is_holders or self._came_during_hold(session, booking)
            if is_holders and now < quote.end and (moved := self._moved_to(booking, session.connector, now)):
                booking = self._seat(moved, session, now)
        if booking.state is BookingState.ARRIVED:
            return diary.record(replace(booking, state=BookingState.DONE)) if now >= quote.end else booking
        problem = self._problem(booking, now)
        if problem and (other := diary.connector_for(now, quote.end, None, booking)):
            booking, problem = diary.moved(booking, other), ""
        if now < min(quote.end, quote.start + timedelta(seconds=diary.rules.grace_s)):
            return diary.record(replace(booking, problem=problem))
        if problem or booking.id in (self._unwatched or ()):  # the holder may have come in vain
            return diary.record(replace(booking, state=BookingState.FAILED, problem=problem or "was not being watched"))
        if quote.no_show_fee:
            fee = self._book.draft("", "", quote.start, now, None if booking.is_anonymous else booking.token)
            stay = BookedStay(booking.id, quote.no_show_fee, quote.start, quote.start)
            self._book.record(replace(fee, ended_at=now, booked=stay))
        return diary.record(replace(booking, state=BookingState.NO_SHOW))

    def _problem(self, booking: Booking, now: datetime) -> str:
        outlet, session = self._outlets.get(booking.connector), self._book.open.get(booking.connector)
        if outlet is None:
            return "is no longer in the config"
        if outlet.status is Status.FAULTED:
            return "reports a fault"
        if outlet.silent_for_s > SILENCE_S:
            return "is out of reach"
        # A car that comes during the hold may be the holder's, whose code is still to be entered.
        if session and not self._came_during_hold(session, booking):
            is_holders = (session.token or "").casefold() == booking.token.casefold()
            return "" if is_holders or (session.booked and now < session.booked.until) else "is taken"
        patience = timedelta(seconds=min(CODE_S, self._diary.rules.grace_s / 2))
        is_occupied = session or outlet.status in (Status.PLUGGED, Status.CHARGING)
        return "is taken" if is_occupied and now >= booking.quote.start + patience else ""

    def _came_during_hold(self, session: Session, booking: Booking) -> bool:
        held_from = max(booking.quote.start - timedelta(seconds=self._diary.rules.hold_s), booking.booked_at)
        return session.start_by_present_clock >= held_from and not session.booked

    def _moved_to(self, booking: Booking, connector: str, now: datetime) -> Booking | None:
        if connector == booking.connector:
            return booking
        seated = self._book.open.get(booking.connector)
        if seated and seated.booked and seated.booked.booking_id == booking.id:
            return None
        fits = connector in self._outlets and self._diary.connector_for(now, booking.quote.end, connector, booking)
        return self._diary.moved(booking, connector) if fits else None

    def _seat(self, booking: Booking, session: Session, now: datetime) -> Booking:
        quote, stay = booking.quote, session.booked
        if stay and (stay.booking_id == booking.id or now < stay.until):
            return booking
        # A second session within one booking is covered too, and pays for it no second time.
        amount = quote.amount if booking.state is BookingState.BOOKED else ZERO
        if stay:  # the same car has booked on; what it took in between stays billed
            between_wh = session.energy_wh - (session.energy_wh if stay.until_wh is None else stay.until_wh)
            since, since_wh = stay.since + (now - stay.until), stay.since_wh + between_wh
            stay = BookedStay(booking.id, stay.amount + amount, since, quote.end, quote.overstay_per_minute, since_wh)
        elif session.start_by_present_clock >= quote.start:
            stay = BookedStay(booking.id, amount, session.start_by_present_clock, quote.end, quote.overstay_per_minute)
        else:
            since = max(now, quote.start)
            stay = BookedStay(booking.id, amount, since, quote.end, quote.overstay_per_minute, session.energy_wh)
        self._book.record(replace(session, booked=stay, authorised=True))
        return self._diary.record(replace(booking, state=BookingState.ARRIVED, problem="", is_claimed=False))
