"""One charger's share of the spool, as the event loop sees it: a queue of messages, and notes by topic."""

import asyncio
import sqlite3
from collections import deque
from concurrent.futures import Executor
from typing import Any

from drivers.ocpp import frames
from drivers.ocpp.frames import Payload
from drivers.ocpp.upstream.spool import Contents, Spool, Stored

MAX_BYTES = 16_000_000
MAX_BYTES_WITH_SAMPLES = 12_000_000  # the rest is kept for starts and stops
MAX_BYTES_WITH_STARTS = 15_000_000
MOST_NOTES = {
    "boot": 1,
    "running": 32,  # by connector: its transaction, and when that began
    "ids": 1000,  # the back office's id for each of ours
    "refused": 64,  # transactions that get no current
    "presented": 64,  # by transaction: the digest of its token
    "ended": 64,  # which a late message must not open again
    "seen": 64,  # digests of the last starts and stops, since chargers repeat them
    "profiles": 64,
    "promised": 16,  # by token: the profile that came with a remote start
    "settings": 16,  # what the back office believes it has set
    "tokens": 10_000,
}


class Journal:
    def __init__(self, owner: str, spool: Spool, thread: Executor, contents: Contents) -> None:
        self._owner, self._spool, self._thread = owner, spool, thread
        self._sizes = contents.sizes
        self.stored_bytes = sum(self._sizes.values())
        self.waiting = deque(self._sizes)
        self.last_number = max(self._sizes, default=0)
        self.failing = False
        self.notes: dict[str, dict[str, Any]] = {topic: {} for topic in MOST_NOTES}
        for topic, key, value in contents.notes:
            self.notes[topic][key] = value
        self._unsaved_notes: dict[tuple[str, str], Any] = {}
        self._saved_notes = {(topic, key) for topic, key, _ in contents.notes}
        self._delivered: set[int] = set()
        self._writing = asyncio.Lock()

    @property
    def set_aside(self) -> int:
        return len(self._sizes) - len(self.waiting)

    @property
    def takes_samples(self) -> bool:
        return self.stored_bytes < MAX_BYTES_WITH_SAMPLES

    @property
    def takes_bills(self) -> bool:
        return self.stored_bytes < MAX_BYTES_WITH_STARTS

    def note(self, topic: str, key: str, value: object) -> None:
        """None forgets. The oldest note of a full topic gives way. It is stored with the next write."""
        notes = self.notes[topic]
        if notes.pop(key, None) is None and value is None:
            return
        self._unsaved_notes[topic, key] = value
        if value is not None:
            notes[key] = value
        if len(notes) > MOST_NOTES[topic]:
            self.note(topic, next(iter(notes)), None)

    async def append(self, action: str, payload: Payload, digest: str | None) -> int | None:
        """Its number once it is on disk, or None if it cannot be stored."""
        body = frames.encode([action, payload])
        async with self._writing:
            number = self.last_number + 1
            if self.stored_bytes + len(body) > MAX_BYTES or not await self._write({number: body}, digest):
                return None
            self.last_number, self._sizes[number] = number, len(body)
            self.stored_bytes += len(body)
            self.waiting.append(number)
            if digest:
                self.note("seen", digest, True)
        return number

    async def first(self) -> Stored:
        return await asyncio.get_running_loop().run_in_executor(
            self._thread, self._spool.read, self._owner, self.waiting[0]
        )

    def strike_first(self) -> None:
        number = self.waiting.popleft()
        self.stored_bytes -= self._sizes.pop(number)
        self._delivered.add(number)

    def set_first_aside(self) -> None:
        """It stays on disk, to be tried again later."""
        self.waiting.popleft()

    def bring_back(self) -> None:
        self.waiting = deque(sorted(self._sizes))

    async def save(self) -> None:
        async with self._writing:
            if self._unsaved_notes or self._delivered:
                await self._write({}, None)

    async def _write(self, added: dict[int, str], digest: str | None) -> bool:
        notes, delivered = dict(self._unsaved_notes), set(self._delivered)
        rows = [(*place, value) for place, value in notes.items()] + ([("seen", digest, True)] if digest else [])
        messages: dict[int, str | None] = {**dict.fromkeys(delivered), **added}
        try:
            await asyncio.get_running_loop().run_in_executor(
                self._thread, self._spool.write, self._owner, messages, rows
            )
        except sqlite3.Error:
            self.failing = True
            # Deletions of what never reached the disk would pile up for as long as it fails.
            self._unsaved_notes = {
                place: value
                for place, value in self._unsaved_notes.items()
                if value is not None or place in self._saved_notes
            }
            return False
        self.failing = False
        self._delivered -= delivered
        self._saved_notes -= notes.keys()
        self._saved_notes |= {(topic, key) for topic, key, value in rows if value is not None}
        for place, value in notes.items():
            if self._unsaved_notes[place] is value:
                del self._unsaved_notes[place]
        return True
