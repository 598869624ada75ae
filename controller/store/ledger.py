"""Reads and writes the SQLite file. Every call blocks."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from controller.core.price_board import Posting
from controller.core.session import Session
from controller.core.session_book import REMEMBERED
from controller.store.schema import NewerLedger, migrate, version_of

FILE_NAME = "ledger.sqlite3"
MOST_POSTINGS = 10_000  # a quarter of a year at the usual period

_SESSION = TypeAdapter(Session)


class UnreadableLedger(Exception):
    """Names the file and the cause."""


@dataclass(frozen=True, slots=True)
class Event:
    id: str
    topic: str
    payload: str


@dataclass
class Records:
    """What is written in one transaction, or read at start-up."""

    sessions: dict[str, Session] = field(default_factory=dict)
    postings: list[Posting] = field(default_factory=list)
    events: dict[str, Event | None] = field(default_factory=dict)  # None deletes
    state: dict[str, Any] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.sessions or self.postings or self.events or self.state)

    def then(self, later: "Records") -> "Records":
        return Records(
            self.sessions | later.sessions,
            (self.postings + later.postings)[-MOST_POSTINGS:],
            self.events | later.events,
            self.state | later.state,
        )


class Ledger:
    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, timeout=1)
        try:
            version_of(self._db)
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            migrate(self._db)
        except BaseException:
            self._db.close()
            raise

    def close(self) -> None:
        self._db.close()

    def load(self) -> Records:
        db = self._db
        sessions = db.execute(
            """SELECT record FROM session WHERE rowid IN (
                   SELECT rowid FROM (
                       SELECT rowid, ended_at, row_number() OVER (PARTITION BY charger ORDER BY rowid DESC) AS age
                       FROM session INDEXED BY session_by_charger
                   ) WHERE ended_at IS NULL OR age <= ?
               ) ORDER BY ended_at IS NULL, rowid""",
            (2 * REMEMBERED,),
        )
        prices = db.execute("SELECT * FROM price ORDER BY since DESC LIMIT ?", (MOST_POSTINGS,)).fetchall()
        return Records(
            {session.id: session for (record,) in sessions for session in (_SESSION.validate_json(record),)},
            [Posting(datetime.fromisoformat(since), Decimal(price)) for since, price in reversed(prices)],
            {row[0]: Event(*row) for row in db.execute("SELECT * FROM outbox ORDER BY rowid")},
            {key: json.loads(value) for key, value in db.execute("SELECT * FROM state")},
        )

    def write(self, records: Records) -> None:
        with self._db as db:
            for session in records.sessions.values():
                # A bill, once written, is never changed.
                db.execute(
                    """INSERT INTO session VALUES (?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE
                       SET started_at = excluded.started_at, ended_at = excluded.ended_at, record = excluded.record
                       WHERE session.ended_at IS NULL""",
                    (
                        session.id,
                        session.charger,
                        _stamp(session.started_at),
                        session.ended_at and _stamp(session.ended_at),
                        _SESSION.dump_json(session).decode(),
                    ),
                )
            for posting in records.postings:
                db.execute("DELETE FROM price WHERE since >= ?", (_stamp(posting.since),))
                db.execute("INSERT INTO price VALUES (?, ?)", (_stamp(posting.since), str(posting.price_per_kwh)))
            for event_id, event in records.events.items():
                if event is None:
                    db.execute("DELETE FROM outbox WHERE id = ?", (event_id,))
                else:
                    db.execute("INSERT OR IGNORE INTO outbox VALUES (?, ?, ?)", (event.id, event.topic, event.payload))
            for key, value in records.state.items():
                db.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, json.dumps(value)))


def read_sessions(state_dir: Path) -> list[Session]:
    """Every session, open ones too, by start. Safe beside a running daemon."""
    with _read_only(state_dir / FILE_NAME) as db:
        if db is None or version_of(db) == 0:
            return []
        rows = db.execute("SELECT record FROM session ORDER BY started_at, rowid")
        return [_SESSION.validate_json(record) for (record,) in rows]


@contextmanager
def _read_only(path: Path) -> Iterator[sqlite3.Connection | None]:
    try:
        if not path.exists():
            yield None
            return
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
            yield db
    except (sqlite3.Error, OSError, ValueError, NewerLedger) as error:
        raise UnreadableLedger(f"{path} cannot be read: {error}") from None


def _stamp(at: datetime) -> str:
    return at.astimezone(UTC).isoformat(timespec="seconds")
