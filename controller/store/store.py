"""The ledger as the daemon uses it: off the event loop, and keeping in memory whatever the disk refuses."""

import asyncio
import logging
import sqlite3
from pathlib import Path

from controller.store.ledger import FILE_NAME, Ledger, Records
from controller.store.outbox import Outbox
from controller.worker import Worker

log = logging.getLogger(__name__)


class Store:
    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / FILE_NAME
        self._worker = Worker("ledger")
        self._ledger: Ledger | None = None
        self._lock = asyncio.Lock()
        self._refused = Records()
        self.pending = Records()
        self.outbox = Outbox(forget=lambda event_id: self.pending.events.update({event_id: None}))
        self.problem = ""

    async def open(self) -> Records:
        records = await asyncio.get_running_loop().run_in_executor(self._worker, self._open)
        for event in filter(None, records.events.values()):
            self.outbox.add(event)
        return records

    async def flush(self) -> None:
        """Return once all that was pending is on disk, or has been refused by it."""
        async with self._lock:
            fresh, self.pending = self.pending, Records()
            self._refused = batch = self._refused.then(fresh)
            if not batch:
                return
            try:
                await asyncio.get_running_loop().run_in_executor(self._worker, self._write, batch)
                self._refused, self.problem = Records(), ""
            except (sqlite3.Error, OSError) as error:
                self.problem = f"{self._path} cannot be written ({error}); bills wait in memory"
            for event in filter(None, fresh.events.values()):
                self.outbox.add(event)

    async def close(self) -> None:
        await self.flush()
        if self._ledger:
            await asyncio.get_running_loop().run_in_executor(self._worker, self._ledger.close)
        self._worker.shutdown()

    def _open(self) -> Records:
        self._ledger = Ledger(self._path)
        return self._ledger.load()

    def _write(self, batch: Records) -> None:
        self._ledger = self._ledger or Ledger(self._path)
        self._ledger.write(batch)
