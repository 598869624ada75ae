"""Turns what chargers report into sessions, each billed once."""

import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from controller.config import Config
from controller.config.fields import folded
from controller.core.clock_watch import CLOCK_SLACK, LONGEST, ClockWatch
from controller.core.power_tally import PowerTally
from controller.core.price_board import PriceBoard
from controller.core.session import Session
from controller.core.site import Site
from controller.core.terms import Terms
from drivers.api import Sampled, Started, Stopped

REMEMBERED = 16  # ended sessions of each charger, against which a repeated report is checked
MOST_OPEN = 256  # sessions at one charger; one that makes up connectors must not fill the memory
NUMBERED_FROM = datetime(2025, 1, 1, tzinfo=UTC)
RATING_SLACK, SLACK_WH = 1.25, 100  # for high voltage, coarse registers and coarse timestamps
WRONG_CLOCK = "the gateway's clock was wrong"


class SessionBook:
    def __init__(self, config: Config, site: Site, prices: PriceBoard, clock: ClockWatch) -> None:
        self._site, self._prices, self._clock = site, prices, clock
        self._connectors = {(each.charger, each.number): each for each in site.connectors.values()}
        self._guests: deque[str] = deque(maxlen=len(self._connectors))  # tokens for one remote start each
        self.reconfigure(config)
        self._ended: dict[str, deque[Session]] = defaultdict(lambda: deque(maxlen=REMEMBERED))
        self._used_connectors: dict[str, dict[str, None]] = defaultdict(dict)  # an ordered set for each charger
        self._last_number = 0
        self._sampled_s: dict[str, float] = {}  # by session id: how long after its start it was last heard of
        self._tallies: dict[str, PowerTally] = defaultdict(PowerTally)  # by session id
        self.open: dict[str, Session] = {}  # by connector id
        self.unsaved: dict[str, Session] = {}  # by session id
        self.on_end: Callable[[Session], None] = lambda session: None

    def reconfigure(self, config: Config) -> None:
        self._config = config
        self._tokens = set(map(folded, config.access.tokens))
        self._groups = {folded(token): group.id for group in config.pricing.group for token in group.tokens}

    def invite(self, token: str) -> None:
        self._guests.append(token.casefold())

    def known(self) -> list[Session]:
        """The last ended sessions, oldest first for each charger, then the open ones."""
        return [*(session for ended in self._ended.values() for session in ended), *self.open.values()]

    def open_at(self, charger: str) -> list[Session]:
        sessions = map(self.open.get, self._used_connectors.get(charger, ()))
        return [session for session in sessions if session and session.charger == charger]

    def find(self, charger: str, transaction: str) -> Session | None:
        """The open session of that name, or else the last one that ended."""
        ended = (session for session in reversed(self._ended.get(charger, ())) if session.transaction == transaction)
        return self._open_with(charger, transaction) or next(ended, None)

    def resume(self, stored: Iterable[Session], now: datetime) -> None:
        """Take in the sessions of earlier runs. If the ledger was out of reach, others may have followed them."""
        sessions = list({session.id: session for session in (*stored, *self.known())}.values())
        self._ended.clear()
        self.open.clear()
        for session in sessions:
            self._last_number = max(self._last_number, session.number)
            heir = None if session.ended_at else _heir(session, sessions)
            if heir is None:
                self._file(session)
            else:
                meter_wh = heir.meter_start_wh if heir.connector else heir.meter_stop_wh
                self.close(session.flagged("the ledger was unreadable for part of it"), meter_wh, heir.started_at, now)

    def shift(self, jump: timedelta) -> None:
        """Our clock has jumped. Each open session keeps its length so far, and the time until it leaves."""
        for session in list(self.open.values()):
            departure = session.stated_departure and session.stated_departure + jump
            moved = replace(
                session, clock_jump_s=session.clock_jump_s + jump.total_seconds(), stated_departure=departure
            )
            self.record(moved.flagged(WRONG_CLOCK) if abs(jump) > CLOCK_SLACK else moved)

    def authorize(self, token: str) -> bool:
        return (
            self._config.access.mode == "open" or token.casefold() in self._tokens or token.casefold() in self._guests
        )

    def start(self, event: Started, now: datetime) -> Session:
        name = self._connector_id(event.charger, event.connector)
        running = self.open.get(name)
        candidates = [running] if running else []
        if event.at is not None:
            candidates += self._ended[event.charger]
        for session in candidates:
            same = (session.connector, session.reported_start, session.meter_start_wh, session.token)
            if same == (name, event.at, event.meter_wh, event.token) and event.transaction in (
                None,
                session.transaction,
            ):
                return session
        at = self._clock.believable(event.at, now)
        if running:
            self._close_without_stop(running, event.meter_wh, at, now)
        session = self.draft(event.charger, name, at, now, event.token)
        if session.terms.per_minute and now - at > CLOCK_SLACK:
            session = session.flagged("its start was reported late, or the charger's clock was slow")
        if event.at and abs(event.at - at) > LONGEST and not self._clock.in_doubt:
            session = session.flagged("its start had an impossible time, so it is priced as of its report")
        authorised = event.token is None or self.authorize(event.token)
        if event.token and event.token.casefold() in self._guests:
            self._guests.remove(event.token.casefold())
        return self.record(
            replace(
                session,
                authorised=authorised,
                meter_start_wh=event.meter_wh,
                reported_start=event.at,
            )
        )

    def sample(self, event: Sampled, now: datetime) -> None:
        name = self._connector_id(event.charger, event.connector)
        session = self._open_with(event.charger, event.transaction)
        at, running = self._clock.believable(event.at, now), self.open.get(name)
        if session is not None:
            self._sampled_s[session.id] = (at - session.start_by_present_clock).total_seconds()
            if event.power_kw is not None:
                self._tallies[session.id].add(event.at or now, event.power_kw)
            self.advance(session, event.meter_wh, event.at, now)
        elif _is_issued(event.transaction) and not self._has_ended(event) and _follows(event, running):
            if running:  # the register may hold any number of sessions in between
                self._close_without_stop(running, None, at, now)
            found = self.draft(event.charger, name, at, now)
            found = replace(found, transaction=event.transaction, meter_start_wh=event.meter_wh)
            self.record(found.flagged("its start was never reported"))

    def stop(self, event: Stopped, now: datetime) -> None:
        session = self._open_with(event.charger, event.transaction)
        if session is None:
            if self._was_stopped(event):
                return
            session = self._owner_of_stray(event, now)
        self.close(replace(session, reported_end=event.at), event.meter_wh, self._clock.believable(event.at, now), now)

    def _close_without_stop(self, session: Session, meter_wh: int | None, latest: datetime, now: datetime) -> None:
        """It ends when it is last known to have run: the bay may have stood empty for days since."""
        stay = timedelta(seconds=self._sampled_s.get(session.id, 0.0))
        if connector := self._site.connectors.get(session.connector):
            energy_wh = None if meter_wh is None else self._energy_wh(session, meter_wh, None, now)
            stay = max(stay, connector.least_time(energy_wh or session.energy_wh))
        ended_at = min(latest, session.start_by_present_clock + stay)
        self.close(session.flagged("its stop was never reported"), meter_wh, ended_at, now)

    def _connector_id(self, charger: str, number: int) -> str:
        if connector := self._connectors.get((charger, number)):
            return connector.id
        name = f"{charger}-{number}"
        return name if name in self.open or len(self.open_at(charger)) < MOST_OPEN else f"{charger}-more"

    def _open_with(self, charger: str, transaction: str) -> Session | None:
        for session in self.open_at(charger):
            if session.transaction == transaction:
                return session
        return None

    def _has_ended(self, event: Sampled | Stopped) -> bool:
        ended = self._ended[event.charger]
        return _is_issued(event.transaction) and any(session.transaction == event.transaction for session in ended)

    def _was_stopped(self, event: Stopped) -> bool:
        stops = ((session.reported_end, session.meter_stop_wh) for session in self._ended[event.charger])
        return self._has_ended(event) or (event.at, event.meter_wh) in stops

    def _owner_of_stray(self, event: Stopped, now: datetime) -> Session:
        """A charger that never heard our transaction id makes one up, and a stop names no connector."""
        fitting = [
            session
            for session in self.open_at(event.charger)
            if not _is_issued(event.transaction)
            and event.meter_wh is not None
            and self._energy_wh(session, event.meter_wh, event.at, now) is not None
        ]
        if len(fitting) == 1:
            return fitting[0].flagged("its stop named an unknown transaction")
        orphan = self.draft(event.charger, "", self._clock.believable(event.at, now), now)
        return replace(orphan, transaction=event.transaction).flagged("its start was never reported")

    def draft(self, charger: str, connector: str, at: datetime, now: datetime, token: str | None = None) -> Session:
        """A session on the terms of its time, not yet in the book."""
        # Counting in seconds keeps the numbers unique even after a ledger has been lost.
        self._last_number = max(self._last_number + 1, int((now - NUMBERED_FROM).total_seconds()) % 2**30)
        number, site = self._last_number, self._config.site
        session_id = uuid.uuid5(uuid.NAMESPACE_URL, f"{site.id}/{connector}/{number}/{now.isoformat()}")
        terms, _ = self.terms_for(token, at)
        session = Session(str(session_id), number, charger, connector, str(number), at, site.currency, terms, token)
        return session if self._clock.is_set else session.flagged(WRONG_CLOCK)

    def aside(self, event: Started, now: datetime) -> Session:
        """The draft for a start that must leave the open session alone. Connector 0 is unknown."""
        name = self._connector_id(event.charger, event.connector) if event.connector else ""
        session = self.draft(event.charger, name, self._clock.believable(event.at, now), now, event.token)
        authorised = event.token is None or self.authorize(event.token)
        return replace(session, authorised=authorised, meter_start_wh=event.meter_wh, reported_start=event.at)

    def terms_for(self, token: str | None, at: datetime) -> tuple[Terms, str]:
        """With their currency."""
        group = self._groups.get(token.casefold()) if token else None
        return self._prices.terms_at(at, group), self._config.site.currency

    def number_of(self, session: Session) -> int | None:
        connector = self._site.connectors.get(session.connector)
        return connector.number if connector else None

    def stay_of(self, session: Session) -> timedelta:
        return self._clock.now - session.start_by_present_clock

    def most_wh(self, connector_id: str, duration: timedelta) -> float:
        if self._clock.in_doubt:  # nobody knows how long we were away
            duration = max(duration, LONGEST)
        connector = self._site.connectors.get(connector_id)
        most_kw = connector.max_kw if connector else max((c.max_kw for c in self._connectors.values()), default=0)
        return RATING_SLACK * most_kw * (max(0.0, duration.total_seconds()) + 2) / 3.6 + SLACK_WH

    def _energy_wh(self, session: Session, meter_wh: int, at: datetime | None, now: datetime) -> int | None:
        """The energy up to this register, if the charger can have delivered that since the start."""
        if session.meter_start_wh is None:
            return None
        duration = LONGEST if WRONG_CLOCK in session.review else now - session.started_at
        if at is not None and session.reported_start is not None:
            duration = max(duration, min(at - session.reported_start, LONGEST))
        energy_wh = meter_wh - session.meter_start_wh
        return energy_wh if 0 <= energy_wh <= self.most_wh(session.connector, duration) else None

    def advance(self, session: Session, meter_wh: int, at: datetime | None, now: datetime) -> None:
        if session.meter_start_wh is None:
            self.record(replace(session, meter_start_wh=meter_wh).flagged("the meter was not read at its start"))
            return
        energy_wh = self._energy_wh(session, meter_wh, at, now)
        if energy_wh is not None and energy_wh > session.energy_wh:
            self.open[session.connector] = session.counted(energy_wh)

    def close(self, session: Session, meter_wh: int | None, at: datetime, now: datetime) -> Session:
        if not self._clock.is_set:
            session = session.flagged(WRONG_CLOCK)
        energy_wh = None if meter_wh is None else self._energy_wh(session, meter_wh, session.reported_end, now)
        if energy_wh is None and session.connector:
            session = session.flagged("its last meter reading was missing or impossible, so an earlier one is billed")
        elif energy_wh is not None and energy_wh < session.energy_wh - SLACK_WH:
            session = session.flagged("its last meter reading was below an earlier one")
        if energy_wh is None or (energy_wh == 0 and session.energy_wh > SLACK_WH):
            energy_wh = session.energy_wh
        if self._tallies.pop(session.id, PowerTally()).dwarfs(energy_wh):
            session = session.flagged("its meter counted far less than its power readings; it may count in kWh")
        ended = replace(session, energy_wh=energy_wh, ended_at=max(at, session.started_at), meter_stop_wh=meter_wh)
        ended = self.record(ended.timed(min(at, now)))
        self._sampled_s.pop(session.id, None)
        self.on_end(ended)
        return ended

    def record(self, session: Session) -> Session:
        """Put a session in the book, in place of its earlier self, and mark it to be stored."""
        self._file(session)
        self.unsaved[session.id] = session
        return session

    def _file(self, session: Session) -> None:
        if session.ended_at is None:
            self.open[session.connector] = session
            self._used_connectors[session.charger][session.connector] = None
            return
        if (running := self.open.get(session.connector)) and running.id == session.id:
            del self.open[session.connector]
            self._used_connectors[running.charger].pop(session.connector, None)
        self._ended[session.charger].append(session)


def _heir(session: Session, sessions: Iterable[Session]) -> Session | None:
    """The next at its connector, or the stop that came for it."""
    later = (each for each in sessions if each.charger == session.charger and each.number > session.number)
    heirs = (each for each in later if each.connector == session.connector or each.transaction == session.transaction)
    return min(heirs, key=lambda each: each.number, default=None)


def _follows(event: Sampled, running: Session | None) -> bool:
    """The ids that we issue rise, and so does the register. A reading from a backlog fails on both."""
    if running is None:
        return True
    newer = event.transaction.isdecimal() and int(event.transaction) > running.number
    return newer and event.meter_wh >= (running.meter_start_wh or 0) + running.energy_wh


def _is_issued(transaction: str) -> bool:
    return not transaction.startswith("-") and transaction != "0"
