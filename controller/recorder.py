"""Moves what the controller must not forget into the store, and back at start-up."""

import json
import logging
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter

from controller.core.booking import Booking
from controller.core.controller import Controller
from controller.core.memory import Memory
from controller.core.session import Session
from controller.documents import booking_document, session_document
from controller.store.records import Event, Records
from controller.store.store import Store

STATE_KEYS = {
    "failsafes_a",
    "registers",
    "commanded_prices",
    "policy",
    "price_override",
    "forecasts",
    "grid_limit",
    "clock",
    "load",
}  # the fields of Memory without a table of their own
# The meter's last register makes the bill. Progress is only its fallback, and each write wears the flash.
PROGRESS_EVERY_S = 300.0

BOOKING_KEY = "booking/"

_BOOKING = TypeAdapter(Booking)
_MEMORY = TypeAdapter(Memory)

log = logging.getLogger(__name__)


def recall(records: Records) -> Memory:
    try:
        memory = _MEMORY.validate_python({key: records.state[key] for key in STATE_KEYS & records.state.keys()})
    except ValueError:
        log.warning("the ledger's failsafes, registers and grid operator's limit are garbled, and are left out")
        memory = Memory()
    return replace(
        memory, sessions=list(records.sessions.values()), postings=records.postings, bookings=list(_bookings(records))
    )


def _bookings(records: Records) -> Iterator[Booking]:
    for key, value in records.state.items():
        if key.startswith(BOOKING_KEY) and value is not None:
            try:
                yield _BOOKING.validate_python(value)
            except ValueError:
                log.warning("the ledger's %s is garbled, and is left out", key)


class Recorder:
    def __init__(self, controller: Controller, store: Store, stored: Records, reports: bool) -> None:
        self._controller = controller
        self._store = store
        self._reports = reports
        self._state = dict(stored.state)
        self._progress: dict[str, Session] = {}
        self._progress_s = 0.0
        self._gist: object = None
        self.billed_sessions = 0
        self.billed_kwh = 0.0
        self.billed_amount = 0.0

    def remember(self, key: str, value: Any) -> None:
        if self._state.get(key) != value:
            self._state[key] = self._store.pending.state[key] = value

    def recalled(self, key: str) -> Any:
        return self._state.get(key)

    def recalled_version(self, key: str, version: int) -> dict[str, Any]:
        """Empty unless what is stored is an object of that version."""
        stored = self._state.get(key)
        return stored if isinstance(stored, dict) and stored.get("version") == version else {}

    def report(self, events: Iterable[Event]) -> None:
        if self._reports:
            for event in events:
                self._store.report(event)

    def note_progress(self, now_s: float, at_once: bool = False) -> None:
        if at_once or now_s - self._progress_s >= PROGRESS_EVERY_S:
            running = {session.id: session for session in self._controller.book.open.values()}
            self._store.pending.sessions.update({k: s for k, s in running.items() if self._progress.get(k) != s})
            self._progress, self._progress_s, self._gist = running, now_s, None

    async def commit(self) -> bool:
        """Store every change so far, and say whether that worked. A bill and its event are one transaction."""
        controller, pending = self._controller, self._store.pending
        if recalled := self._store.take_recalled():
            controller.recall_late(recall(recalled))
        sessions, controller.book.unsaved = controller.book.unsaved, {}
        pending.sessions.update(sessions)
        for session in sessions.values():
            if session.ended_at is not None:
                self._note_bill(session)
        self._note_bookings()
        pending.postings += controller.prices.unsaved
        controller.prices.unsaved = []
        pending.run_s = controller.clock.run_s
        # Times move with every cycle, so they are only written along with something that matters.
        gist = (
            [outlet.known_failsafe_a for outlet in controller.cycle.outlets.values()],
            [register.energy_wh for register in controller.plugs.registers.values()],
            (controller.grid_limit, controller.policy, controller.clock.is_set, controller.clock.last_jump),
            (controller.tariff.commanded, controller.prices.override, controller.utility.commanded),
        )
        if sessions or gist != self._gist:
            self._gist = gist
            for key, value in _MEMORY.dump_python(controller.memory(), mode="json", include=STATE_KEYS).items():
                self.remember(key, value)
        return await self._store.flush()

    def _note_bookings(self) -> None:
        diary = self._controller.diary
        changed, diary.unsaved = diary.unsaved, {}
        for booking_id, booking in changed.items():
            self.remember(BOOKING_KEY + booking_id, booking and _BOOKING.dump_python(booking, mode="json"))
            if booking:
                event_id = str(uuid.uuid4())
                self.report([Event(event_id, "booking", json.dumps({"id": event_id, **booking_document(booking)}))])
            else:
                self._state.pop(BOOKING_KEY + booking_id, None)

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
        self.billed_amount += max(0.0, float(session.amount))
