"""Counts billed time: the stay, and how long a car stands by its own choice. Every doubt goes to the driver."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from controller.core.car import DRAWING_A, WAKE_A, WAKE_S
from controller.core.outlet import Outlet
from controller.core.session import Session
from controller.core.session_book import SessionBook
from drivers.api import ChargerReading, Status


class Timekeeper:
    def __init__(self, book: SessionBook, outlets: Mapping[str, Outlet]) -> None:
        self._book, self._outlets = book, outlets
        self._idle: dict[str, IdleWatch] = {}  # by connector

    def count(self, chargers: Mapping[str, ChargerReading | None], now: datetime) -> None:
        for name, session in self._book.open.items():
            terms = session.terms
            if (terms.per_minute or terms.idle_per_minute or session.booked) and (outlet := self._outlets.get(name)):
                if terms.idle_per_minute and not (session.booked and now < session.booked.until):
                    if name not in self._idle or self._idle[name].session_id != session.id:
                        self._idle[name] = IdleWatch(session.id)
                    session = self._idle[name].follow(session, outlet, chargers.get(name))
                self._book.open[name] = session.timed(now) if outlet.reachable and outlet.car else session


@dataclass(slots=True)
class IdleWatch:
    """Of one session, for as long as its charger is in sight without a break."""

    session_id: str
    _heard_s: float | None = None
    _drew: bool = False
    _refusing_s: float | None = None  # for how long it has been turning down an offer
    _unproven_s: float = 0.0

    def follow(self, session: Session, outlet: Outlet, reading: ChargerReading | None) -> Session:
        if reading is None or not reading.reachable or reading.status is Status.FAULTED or outlet.car is None:
            # A grant that lapses meanwhile is a pause of ours, and may put the car to sleep.
            self._heard_s, self._drew, self._refusing_s, self._unproven_s = None, False, None, 0.0
            return session
        # Going by the charger's signs of life leaves out the time that it takes to notice a dead link.
        passed_s = 0.0 if self._heard_s is None else reading.at_s - self._heard_s
        self._heard_s = reading.at_s
        if outlet.measured_a >= DRAWING_A:
            self._drew, self._refusing_s, self._unproven_s = True, None, 0.0
            return replace(session, standing_s=0.0) if session.standing_s else session
        if not (outlet.car.idle and _has_a_fair_offer(outlet, reading) and (self._drew or session.standing_s)):
            # A full car gets nothing while others need the room. That counts only if it still refuses afterwards.
            if session.standing_s and reading.confirmation:
                self._unproven_s += passed_s
            self._refusing_s = None
            return session
        if self._refusing_s is None:
            self._refusing_s = 0.0
            return session
        self._refusing_s += passed_s
        if self._unproven_s:
            self._unproven_s += passed_s
            if self._refusing_s < WAKE_S:
                return session
            passed_s, self._unproven_s = self._unproven_s, 0.0
        return _stood(session, passed_s)


def _has_a_fair_offer(outlet: Outlet, reading: ChargerReading) -> bool:
    """Some cars stop at the minimum current, which is then our doing."""
    held = reading.confirmation
    enough = held is not None and held.grant.limit_a >= min(WAKE_A, outlet.connector.max_a)
    return enough and outlet.currents_a is not None


def _stood(session: Session, for_s: float) -> Session:
    standing_s = session.standing_s + for_s
    past_grace_s = min(for_s, max(0.0, standing_s - session.terms.idle_grace_s))
    return replace(session, standing_s=standing_s, idle_s=session.idle_s + past_grace_s)
