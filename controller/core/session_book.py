"""Turns what chargers report into sessions, each billed once."""

import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from controller.config import Config
from controller.core.price_board import MEMORY, PriceBoard
from controller.core.session import Session
from controller.core.site import Connector, Site
from drivers.api import ChargerReading, Sampled, Started, Status, Stopped

REMEMBERED = 16  # ended sessions of each charger, against which a repeated report is checked
EARLIEST = datetime(2015, 1, 1, tzinfo=UTC)  # a clock that shows less has not been set
NUMBERED_FROM = datetime(2025, 1, 1, tzinfo=UTC)
CLOCK_SLACK = timedelta(minutes=5)
LONGEST = timedelta(days=30)
RATING_SLACK, SLACK_WH = 1.25, 100  # for high voltage, coarse registers and coarse timestamps


class SessionBook:
    """`known` are the open sessions and the last ended ones, oldest first."""

    def __init__(self, config: Config, site: Site, prices: PriceBoard, known: Iterable[Session]) -> None:
        self._config = config
        self._prices = prices
        self._connectors = {(each.charger, each.number): each for each in site.connectors.values()}
        self._site = site
        self._tokens = {token.get_secret_value().casefold() for token in config.access.tokens}
        self._ended: dict[str, deque[Session]] = defaultdict(lambda: deque(maxlen=REMEMBERED))
        self._idle_register: dict[str, tuple[int, datetime]] = {}
        self._last_number = 0
        self.open: dict[str, Session] = {}  # by connector id
        self.unsaved: dict[str, Session] = {}  # by session id
        self.on_end: Callable[[Session], None] = lambda session: None
        for session in known:
            self._last_number = max(self._last_number, session.number)
            self._file(session)

    def authorize(self, token: str) -> bool:
        return self._config.access.mode == "open" or token.casefold() in self._tokens

    def start(self, event: Started, now: datetime) -> Session:
        name = self._connector_id(event.charger, event.connector)
        running = self.open.get(name)
        candidates = [running] if running else []
        if event.at is not None:
            candidates += self._ended[event.charger]
        for session in candidates:
            same = (session.connector, session.reported_start, session.meter_start_wh, session.token)
            if same == (name, event.at, event.meter_wh, event.token):
                return session
        at = _believable(event.at, now)
        if running:
            self._close(_flag(running, "its stop was never reported"), event.meter_wh, at, now)
        session = self._new(event.charger, name, at, now)
        authorised = event.token is None or self.authorize(event.token)
        return self.record(
            replace(
                session,
                token=event.token,
                authorised=authorised,
                meter_start_wh=event.meter_wh,
                reported_start=event.at,
            )
        )

    def sample(self, event: Sampled, now: datetime) -> None:
        name = self._connector_id(event.charger, event.connector)
        session = self._open_with(event.charger, event.transaction)
        if session is not None:
            self._advance(session, event.meter_wh, event.at, now)
        elif name not in self.open and _is_issued(event.transaction) and not self._has_ended(event):
            found = self._new(event.charger, name, _believable(event.at, now), now)
            found = replace(found, transaction=event.transaction, meter_start_wh=event.meter_wh)
            self.record(_flag(found, "its start was never reported"))

    def stop(self, event: Stopped, now: datetime) -> None:
        session = self._open_with(event.charger, event.transaction)
        if session is None:
            if self._was_stopped(event):
                return
            session = self._owner_of_stray(event, now)
        self._close(replace(session, reported_end=event.at), event.meter_wh, _believable(event.at, now), now)

    def follow_plug(self, connector: Connector, reading: ChargerReading, now: datetime) -> None:
        """For a charger without transactions of its own, a session lasts from plugging in to pulling out."""
        session, register_wh = self.open.get(connector.id), reading.energy_wh
        vacant = reading.status is Status.VACANT
        if session is None and (vacant or reading.status in (Status.PLUGGED, Status.CHARGING)):
            session = self._begin_at_plug(connector, register_wh, vacant, now)
        if session is not None and vacant:
            self._close(session, register_wh, now, now)
        elif session is not None and register_wh is not None:
            self._advance(session, register_wh, None, now)

    def _begin_at_plug(
        self, connector: Connector, register_wh: int | None, vacant: bool, now: datetime
    ) -> Session | None:
        # Counting from the last register seen without a car loses nothing between polls, or while we were away.
        last_wh, seen_at = self._idle_register.get(connector.id, (None, now))
        moved_wh = register_wh - last_wh if register_wh is not None and last_wh is not None else 0
        accounted = last_wh is not None and 0 <= moved_wh <= self._most_wh(connector.id, now - seen_at)
        missed = accounted and moved_wh > SLACK_WH and (vacant or now - seen_at > CLOCK_SLACK)
        if vacant and not missed:
            if register_wh:  # a register can read 0 while its meter wakes up
                self._idle_register[connector.id] = register_wh, now
            return None
        session = self._new(connector.charger, connector.id, seen_at if accounted and moved_wh > SLACK_WH else now, now)
        session = replace(session, meter_start_wh=last_wh if accounted else register_wh)
        return self.record(_flag(session, "it began while the charger was out of reach") if missed else session)

    def _connector_id(self, charger: str, number: int) -> str:
        connector = self._connectors.get((charger, number))
        return connector.id if connector else f"{charger}-{number}"

    def _open_with(self, charger: str, transaction: str) -> Session | None:
        return next((s for s in self.open.values() if s.transaction == transaction and s.charger == charger), None)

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
            for session in self.open.values()
            if session.charger == event.charger
            and not _is_issued(event.transaction)
            and event.meter_wh is not None
            and self._energy_wh(session, event.meter_wh, event.at, now) is not None
        ]
        if len(fitting) == 1:
            return _flag(fitting[0], "its stop named an unknown transaction")
        orphan = self._new(event.charger, "", _believable(event.at, now), now)
        return _flag(replace(orphan, transaction=event.transaction), "its start was never reported")

    def _new(self, charger: str, connector: str, at: datetime, now: datetime) -> Session:
        # Counting in seconds keeps the numbers unique even after a ledger has been lost.
        self._last_number = max(self._last_number + 1, int((now - NUMBERED_FROM).total_seconds()) % 2**30)
        number, site = self._last_number, self._config.site
        session_id = uuid.uuid5(uuid.NAMESPACE_URL, f"{site.id}/{connector}/{number}/{now.isoformat()}")
        return Session(
            str(session_id), number, charger, connector, str(number), at, site.currency, self._prices.price_at(at)
        )

    def _most_wh(self, connector_id: str, duration: timedelta) -> float:
        connector = self._site.connectors.get(connector_id)
        most_kw = connector.max_kw if connector else max((c.max_kw for c in self._connectors.values()), default=0)
        return RATING_SLACK * most_kw * (max(0.0, duration.total_seconds()) + 2) / 3.6 + SLACK_WH

    def _energy_wh(self, session: Session, meter_wh: int, at: datetime | None, now: datetime) -> int | None:
        """The energy up to this register, if the charger can have delivered that since the start."""
        if session.meter_start_wh is None:
            return None
        duration = now - session.started_at
        if at is not None and session.reported_start is not None:
            duration = max(duration, min(at - session.reported_start, LONGEST))
        energy_wh = meter_wh - session.meter_start_wh
        return energy_wh if 0 <= energy_wh <= self._most_wh(session.connector, duration) else None

    def _advance(self, session: Session, meter_wh: int, at: datetime | None, now: datetime) -> None:
        if session.meter_start_wh is None:
            self.record(_flag(replace(session, meter_start_wh=meter_wh), "the meter was not read at its start"))
            return
        energy_wh = self._energy_wh(session, meter_wh, at, now)
        if energy_wh is not None and energy_wh > session.energy_wh:
            self.open[session.connector] = replace(session, energy_wh=energy_wh)

    def _close(self, session: Session, meter_wh: int | None, at: datetime, now: datetime) -> None:
        energy_wh = None if meter_wh is None else self._energy_wh(session, meter_wh, session.reported_end, now)
        if energy_wh is None and session.connector:
            session = _flag(session, "its last meter reading was missing or impossible, so an earlier one is billed")
        elif energy_wh is not None and energy_wh < session.energy_wh - SLACK_WH:
            session = _flag(session, "its last meter reading was below an earlier one")
        if energy_wh is None or (energy_wh == 0 and session.energy_wh > SLACK_WH):
            energy_wh = session.energy_wh
        ended = replace(session, energy_wh=energy_wh, ended_at=max(at, session.started_at), meter_stop_wh=meter_wh)
        self.on_end(self.record(ended))

    def record(self, session: Session) -> Session:
        """Put a session in the book, in place of its earlier self, and mark it to be stored."""
        self._file(session)
        self.unsaved[session.id] = session
        return session

    def _file(self, session: Session) -> None:
        if session.ended_at is None:
            self.open[session.connector] = session
            return
        if (running := self.open.get(session.connector)) and running.id == session.id:
            del self.open[session.connector]
        self._ended[session.charger].append(session)
        if session.meter_start_wh is not None:
            self._idle_register[session.connector] = session.meter_start_wh + session.energy_wh, session.ended_at


def _believable(at: datetime | None, now: datetime) -> datetime:
    """A charger's time stamp, unless it cannot be right. While our own clock is unset, the charger's is the better."""
    if at is None or at < EARLIEST:
        return now
    return at if now < EARLIEST or now - MEMORY <= at <= now + CLOCK_SLACK else now


def _is_issued(transaction: str) -> bool:
    return not transaction.startswith("-") and transaction != "0"


def _flag(session: Session, why: str) -> Session:
    return session if why in session.review else replace(session, review=(*session.review, why))
