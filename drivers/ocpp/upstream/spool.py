"""The file that holds what the back office is owed, and what it has told us. Every method blocks."""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers.ocpp.frames import Payload

VERSION = 1
SCHEMA = f"""
BEGIN;
CREATE TABLE message (owner TEXT, number INTEGER, body TEXT NOT NULL, PRIMARY KEY (owner, number));
CREATE TABLE note (owner TEXT, topic TEXT, key TEXT, body TEXT NOT NULL, UNIQUE (owner, topic, key));
PRAGMA user_version = {VERSION};
COMMIT;
"""


class NewerSpool(Exception):
    """A later version of the daemon wrote the file."""


@dataclass(frozen=True, slots=True)
class Stored:
    number: int
    action: str
    payload: Payload


@dataclass(frozen=True, slots=True)
class Contents:
    sizes: dict[int, int]  # bytes by message number, oldest first
    notes: list[tuple[str, str, Any]]  # topic, key and value, oldest first


class Spool:
    def __init__(self, path: Path) -> None:
        self._db = db = sqlite3.connect(path)
        try:
            version = db.execute("PRAGMA user_version").fetchone()[0]
            if version > VERSION:
                raise NewerSpool(f"{path} has format {version}, and this stationd reads {VERSION}; upgrade it")
            db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;")
            if version == 0:
                db.executescript(SCHEMA)
            if db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                raise sqlite3.DatabaseError("the file is damaged")
        except Exception:
            db.close()
            raise

    def contents(self, owner: str) -> Contents:
        sizes = self._db.execute("SELECT number, length(body) FROM message WHERE owner = ? ORDER BY number", (owner,))
        notes = self._db.execute("SELECT topic, key, body FROM note WHERE owner = ? ORDER BY rowid", (owner,))
        return Contents(dict(sizes), [(topic, key, json.loads(body)) for topic, key, body in notes])

    def read(self, owner: str, number: int) -> Stored:
        row = self._db.execute("SELECT body FROM message WHERE owner = ? AND number = ?", (owner, number)).fetchone()
        return Stored(number, *json.loads(row[0]))

    def write(self, owner: str, messages: Mapping[int, str | None], notes: Iterable[tuple[str, str, Any]]) -> None:
        """All or nothing. None deletes."""
        with self._db as db:
            for number, body in messages.items():
                db.execute("DELETE FROM message WHERE owner = ? AND number = ?", (owner, number))
                if body is not None:
                    db.execute("INSERT INTO message VALUES (?, ?, ?)", (owner, number, body))
            for topic, key, value in notes:
                db.execute("DELETE FROM note WHERE owner = ? AND topic = ? AND key = ?", (owner, topic, key))
                if value is not None:
                    db.execute("INSERT INTO note VALUES (?, ?, ?, ?)", (owner, topic, key, json.dumps(value)))

    def close(self) -> None:
        self._db.close()
