"""Reads and writes the SQLite file. Every call blocks."""

import heapq
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from controller.core.price_board import Posting
from controller.core.session import Session
from controller.core.session_book import REMEMBERED
from controller.store.records import MOST_POSTINGS, Event, Records
from controller.store.reserve import read_reserve
from controller.store.schema import NewerLedger, is_current, migrate, version_of
from policies.needs.history import MOST_VISITS

FILE_NAME = "ledger.sqlite3"
HEADER = b"SQLite format 3\0"
DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)

SESSION = TypeAdapter(Session)
_POSTING = TypeAdapter(Posting)


class UnreadableLedger(Exception):
    """Names the file and the cause."""


class DamagedLedger(UnreadableLedger):
    """Trying again will not help."""


class Ledger:
    def __init__(self, path: Path) -> None:
        self._path = path
        with ExitStack() as stack:
            # It stays open, because closing any descriptor of the file would drop SQLite's locks.
            self._file = os.open(path, os.O_RDWR | os.O_CREAT, 0o640)
            stack.callback(os.close, self._file)
            self._db = stack.enter_context(closing(sqlite3.connect(path, timeout=1)))
            with _naming_damage(path):
                version_of(self._db)
                self._db.execute("PRAGMA journal_mode = WAL")
                self._db.execute("PRAGMA synchronous = FULL")
                self._db.execute("PRAGMA secure_delete = ON")  # a deleted bill leaves no token behind
                self._db.execute("PRAGMA cache_size = 64")  # pages; it is hardly read
                migrate(self._db)
            self.close = stack.pop_all().close

    def load(self) -> Records:
        return _load(self._db)

    def checkpoint(self) -> None:
        """Move the log into the file itself. Closing does so too, but keeps quiet if the disk is full."""
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def write(self, records: Records) -> None:
        # SQLite would go on writing to its cache and its log, and notice nothing.
        if not self._path.exists() or not os.path.samestat(os.fstat(self._file), self._path.stat()):
            raise DamagedLedger(f"{self._path} was deleted or replaced")
        if os.pread(self._file, len(HEADER), 0) != HEADER:
            raise DamagedLedger(f"{self._path} is corrupt (file is not a database)")
        with _naming_damage(self._path), self._db as db:
            for session in records.sessions.values():
                _write_session(db, session, records.run_s)
            for posting in records.postings:
                since = _stamp(posting.since)
                db.execute("DELETE FROM price WHERE since >= ?", (since,))
                db.execute("INSERT INTO price VALUES (?, ?)", (since, _POSTING.dump_json(posting).decode()))
            for event_id, event in records.events.items():
                if event is None:
                    db.execute("DELETE FROM outbox WHERE id = ?", (event_id,))
                else:
                    db.execute("INSERT OR IGNORE INTO outbox VALUES (?, ?, ?)", (event.id, event.topic, event.payload))
            for key, value in records.state.items():
                if value is None:
                    db.execute("DELETE FROM state WHERE key = ?", (key,))
                else:
                    db.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, json.dumps(value)))
            if expiry := records.expiry:
                limits = _stamp(expiry.ended_before), expiry.stored_before_run_s
                db.execute("DELETE FROM session WHERE ended_at < ? AND stored_run_s < ?", limits)
            if records.postings:  # older ones are never read, and each bill holds its own terms
                db.execute(
                    "DELETE FROM price WHERE since <= (SELECT since FROM price ORDER BY since DESC LIMIT 1 OFFSET ?)",
                    (MOST_POSTINGS,),
                )


def _write_session(db: sqlite3.Connection, session: Session, run_s: float) -> None:
    # A bill, once written, is never changed.
    db.execute(
        """INSERT INTO session VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE
           SET ended_at = excluded.ended_at, stored_run_s = excluded.stored_run_s, record = excluded.record
           WHERE session.ended_at IS NULL""",
        (
            session.id,
            session.charger,
            _stamp(session.started_at),
            session.ended_at and _stamp(session.ended_at),
            run_s,
            SESSION.dump_json(session).decode(),
        ),
    )


def load_checked(path: Path) -> Records:
    """What a starting daemon needs. It only reads, so a damaged file stays as it is."""
    with reading(path) as db:
        check(db)
        return _load(db)


def check(db: sqlite3.Connection) -> None:
    """Call it within `reading`."""
    (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise ValueError(verdict.splitlines()[-1])
    if db.execute("SELECT 1 FROM session WHERE NOT json_valid(record)").fetchone():
        raise ValueError("a session is garbled")


def _load(db: sqlite3.Connection) -> Records:
    rows = db.execute(
        """SELECT record FROM session WHERE rowid IN (
               SELECT rowid FROM (
                   SELECT rowid, ended_at, row_number() OVER (PARTITION BY charger ORDER BY rowid DESC) AS age
                   FROM session INDEXED BY session_by_charger
               ) WHERE ended_at IS NULL OR age <= ? OR rowid > (SELECT max(rowid) FROM session) - ?
           ) ORDER BY ended_at IS NULL, rowid""",
        (2 * REMEMBERED, MOST_VISITS),
    )
    records = Records({session.id: session for (record,) in rows for session in (SESSION.validate_json(record),)})
    for read in BESIDES_SESSIONS:
        records = records.then(read(db))
    return records


def _state(db: sqlite3.Connection) -> Records:
    state = {key: json.loads(value) for key, value in db.execute("SELECT key, value FROM state")}
    run_s = db.execute("SELECT json_extract(value, '$.run_s') FROM state WHERE key = 'clock'").fetchone()
    return Records(state=state, run_s=float(run_s[0] or 0) if run_s else 0.0)


def _postings(db: sqlite3.Connection) -> Records:
    rows = db.execute("SELECT record FROM price ORDER BY since DESC LIMIT ?", (MOST_POSTINGS,)).fetchall()
    return Records(postings=[_POSTING.validate_json(record) for (record,) in reversed(rows)])


def _events(db: sqlite3.Connection) -> Records:
    rows = db.execute("SELECT id, topic, payload FROM outbox ORDER BY rowid")
    return Records(events={row[0]: Event(*row) for row in rows})


BESIDES_SESSIONS = (_state, _postings, _events)


def read_sessions(state_dir: Path) -> list[Session]:
    return list(each_session(state_dir))


def each_session(state_dir: Path) -> Iterator[Session]:
    """Every session by start, with those that are open or wait in the reserve. Safe beside a running daemon."""
    # In this order, a bill that moves from the reserve to the ledger meanwhile is not missed.
    waiting = read_reserve(state_dir)
    if os.path.lexists(state_dir / FILE_NAME) or (os.path.lexists(state_dir) and not os.access(state_dir, os.X_OK)):
        with reading(state_dir / FILE_NAME) as db:
            db.execute("PRAGMA temp_store = MEMORY")  # the disk may be full
            db.execute("BEGIN")
            in_both = Records({each.id: each for key in waiting.sessions for each in _sessions_where(db, "id", key)})
            others = (each for each in _stored_by_start(db) if each.id not in waiting.sessions)
            yield from heapq.merge(others, by_start(in_both.then(waiting)), key=lambda session: session.started_at)
    else:
        yield from by_start(waiting)


def _stored_by_start(db: sqlite3.Connection) -> Iterator[Session]:
    """Only row numbers are sorted, since years of bills do not fit in a gateway's memory."""
    start = "CASE WHEN json_valid(record) THEN julianday(json_extract(record, '$.started_at')) END"
    for (rowid,) in db.execute(f"SELECT rowid FROM session ORDER BY {start}, rowid"):
        yield from _sessions_where(db, "rowid", rowid)


def _sessions_where(db: sqlite3.Connection, column: str, value: object) -> list[Session]:
    rows = db.execute(f"SELECT record FROM session WHERE {column} = ?", (value,))
    return [SESSION.validate_json(record) for (record,) in rows]


def read_state(state_dir: Path) -> dict[str, Any]:
    if not os.path.lexists(state_dir / FILE_NAME):
        return {}
    with reading(state_dir / FILE_NAME) as db:
        return _state(db).state


def read_postings(state_dir: Path) -> list[Posting]:
    if not os.path.lexists(state_dir / FILE_NAME):
        return []
    with reading(state_dir / FILE_NAME) as db:
        return _postings(db).postings


def by_start(records: Records) -> list[Session]:
    return sorted(records.sessions.values(), key=lambda session: session.started_at)


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """The ledger in this release's version, read-only. Whatever goes wrong within raises UnreadableLedger."""
    try:
        if not path.stat().st_size:
            raise ValueError("the file is empty")
        with closing(_connect_read_only(path)) as db:
            if is_current(db):
                yield db
                return
            with closing(sqlite3.connect("")) as copy:
                db.backup(copy)
                migrate(copy)
                yield copy
    except (sqlite3.Error, ValueError, TypeError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code in (*DAMAGE_CODES, sqlite3.SQLITE_ERROR):  # the last is a missing table or column
            # The text of a failed validation or decoding quotes the record, token and all.
            quotes = isinstance(error, ValidationError) or "decode" in str(error)
            raise DamagedLedger(f"{path} is corrupt ({'a record is garbled' if quotes else error})") from None
        raise UnreadableLedger(f"{path} cannot be read: {error}") from None
    except OSError as error:
        raise UnreadableLedger(f"{path} cannot be read: {error.strerror}") from None
    except NewerLedger as error:
        raise UnreadableLedger(f"{path} cannot be read: {error}") from None


def _connect_read_only(path: Path) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode=ro"
    db = sqlite3.connect(uri, uri=True, timeout=1)
    try:
        db.execute("PRAGMA user_version")
        return db
    except sqlite3.Error as error:
        db.close()
        if error.sqlite_errorcode & 0xFF in (*DAMAGE_CODES, sqlite3.SQLITE_BUSY):
            raise
    # Even a reader shares an index in a file, which a full or read-only disk refuses. No writer can be at work then.
    has_log = path.with_name(f"{path.name}-wal").exists()
    db = sqlite3.connect(f"{uri}&{'vfs=unix-none' if has_log else 'immutable=1'}", uri=True)
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    return db


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in DAMAGE_CODES:
            raise DamagedLedger(f"{path} is corrupt ({error})") from None
        raise


def _stamp(at: datetime) -> str:
    return at.astimezone(UTC).isoformat(timespec="seconds")
