"""The coordinator's database: each site's hours, and what each group has learned."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from controller.network.sites import KEPT_HOURS, MOST_SITES
from controller.store.state_dir import CannotStart

FILE_NAME, VERSION = "network.sqlite", 1
SCHEMA = f"""
CREATE TABLE IF NOT EXISTS hours (hour INTEGER, site TEXT, kwh REAL, PRIMARY KEY (hour, site)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS groups (sites TEXT PRIMARY KEY, learned TEXT);
PRAGMA user_version = {VERSION};
"""


class History:
    """Hours are counted from 1970."""

    def __init__(self, state_dir: Path) -> None:
        path = state_dir / FILE_NAME
        try:
            self._database = sqlite3.connect(path)
            if (version := self._database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                raise CannotStart(f"{path} is of version {version}, and this release reads {VERSION}")
            self._database.executescript(SCHEMA)
        except sqlite3.Error as error:
            raise CannotStart(f"{path}: {error}; move it away to start without the history") from None

    def hours_before(self, hour: int) -> Iterator[tuple[int, str, float]]:
        return self._database.execute("SELECT * FROM hours WHERE hour BETWEEN ? AND ?", (hour - KEPT_HOURS, hour - 1))

    def learned(self) -> dict[tuple[str, ...], Any]:
        rows = self._database.execute("SELECT * FROM groups")
        return {tuple(json.loads(sites)): json.loads(learned) for sites, learned in rows}

    def add(self, hour: int, energies_kwh: Mapping[str, float], learned: Mapping[tuple[str, ...], Any]) -> None:
        with self._database as database:
            database.executemany("REPLACE INTO hours VALUES (?, ?, ?)", ((hour, *row) for row in energies_kwh.items()))
            # Only a day's worth, so that one wrong clock cannot wipe the history.
            if database.execute("DELETE FROM hours WHERE ? - hour BETWEEN 0 AND 24", (hour - KEPT_HOURS,)).rowcount:
                # The clock is near enough to the history to clear what outages have left behind.
                database.execute("DELETE FROM hours WHERE hour < ?", (hour - 2 * KEPT_HOURS - 24,))
            rows = ((json.dumps(sites), json.dumps(model)) for sites, model in learned.items())
            database.executemany("REPLACE INTO groups VALUES (?, ?)", rows)
            database.execute(
                "DELETE FROM groups WHERE rowid <= (SELECT rowid FROM groups ORDER BY rowid DESC LIMIT 1 OFFSET ?)",
                (MOST_SITES,),
            )

    def close(self) -> None:
        self._database.close()
