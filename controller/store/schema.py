"""The ledger's tables. Its version is the number of steps applied; a released step is never edited."""

import sqlite3

MIGRATIONS = (
    """
    CREATE TABLE session (
        id TEXT PRIMARY KEY, charger TEXT NOT NULL, started_at TEXT NOT NULL, ended_at TEXT,
        stored_run_s REAL NOT NULL, record TEXT NOT NULL
    );
    CREATE INDEX session_by_charger ON session (charger, ended_at);
    CREATE TABLE price (since TEXT PRIMARY KEY, record TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE outbox (id TEXT NOT NULL UNIQUE, topic TEXT NOT NULL, payload TEXT NOT NULL);
    CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    """,
)


class NewerLedger(Exception):
    """The file was written by a later release."""


def version_of(db: sqlite3.Connection) -> int:
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if version > len(MIGRATIONS):
        raise NewerLedger(
            f"the ledger has version {version} and this release reads up to {len(MIGRATIONS)}; upgrade stationd"
        )
    return version


def is_current(db: sqlite3.Connection) -> bool:
    return version_of(db) == len(MIGRATIONS)


def migrate(db: sqlite3.Connection) -> None:
    """Each step is one transaction."""
    for version in range(version_of(db), len(MIGRATIONS)):
        db.executescript(f"BEGIN; {MIGRATIONS[version]} PRAGMA user_version = {version + 1}; COMMIT;")
