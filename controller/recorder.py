"""Moves what the controller must not forget into the store, and back at start-up."""

import json
import logging
from collections.abc import Iterable
from typing import Any

from controller.core.controller import Controller, Memory
from controller.core.session import Session
from controller.documents import session_document
from controller.store.ledger import Event, Records
from controller.store.store import Store

FAILSAFES = "failsafes_a"
# The meter's last register makes the bill. Progress is only its fallback, and each write wears the flash.
PROGRESS_EVERY_S = 300.0

log = logging.getLogger(__name__)


def recall(records: Records) -> Memory:
    return Memory(list(records.sessions.values()), records.postings, records.state.get(FAILSAFES, {}))


class Recorder:
    def __init__(self, controller: Controller, store: Store, stored: Records, reports: bool) -> None:
        self._controller = controller
        self._store = store
        self._reports = reports
        self._state = dict(stored.state)
        self._progress: dict[str, Session] = {}
        self._progress_s = 0.0
        self.billed_sessions = 0
        self.billed_kwh = 0.0
        self.billed_amount = 0.0

    def remember(self, key: str, value: Any) -> None:
        if self._state.get(key) != value:
            self._state[key] = self._store.pending.state[key] = value

    def report(self, events: Iterable[Event]) -> None:
        if self._reports:
            self._store.pending.events.update({event.id: event for event in events})

    def note_progress(self, now_s: float, at_once: bool = False) -> None:
        if at_once or now_s - self._progress_s >= PROGRESS_EVERY_S:
            running = {session.id: session for session in self._controller.book.open.values()}
            self._store.pending.sessions.update({k: s for k, s in running.items() if self._progress.get(k) is not s})
            self._progress, self._progress_s = running, now_s

    async def commit(self) -> None:
        """Return once every change so far is stored. A bill and its event are one transaction."""
        controller, pending = self._controller, self._store.pending
        sessions, controller.book.unsaved = controller.book.unsaved, {}
        pending.sessions.update(sessions)
        for session in sessions.values():
            if session.ended_at is not None:
                self._note_bill(session)
        pending.postings += controller.prices.unsaved
        controller.prices.unsaved = []
        known = ((name, outlet.known_failsafe_a) for name, outlet in controller.cycle.outlets.items())
        self.remember(FAILSAFES, {name: failsafe_a for name, failsafe_a in known if failsafe_a is not None})
        await self._store.flush()

    def _note_bill(self, session: Session) -> None:
        log.info(
            "%s: billed %.3f kWh, %s %s%s",
            session.connector or session.charger,
            session.energy_kwh,
            session.amount,
            session.currency,
            "".join(f"; to review: {why}" for why in session.review),
        )
        self.report([Event(session.id, "session", json.dumps(session_document(session)))])
        self.billed_sessions += 1
        self.billed_kwh += session.energy_kwh
        self.billed_amount += float(session.amount)
