"""Once in each day of running: a backup of the ledger, and the deletion of bills that have been kept long enough."""

import asyncio
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

from controller.core.controller import Controller
from controller.core.reasons import Alarm, Trouble
from controller.host.interpreter import give_back_memory
from controller.host.worker import Worker
from controller.recorder import Recorder
from controller.store.backup import BackupFailed, back_up_daily
from controller.store.ledger import DamagedLedger, UnreadableLedger
from controller.store.records import Expiry
from controller.store.store import Store

DONE = "housekeeping_run_s"
DAY_S, LOOK_EVERY_S = 86_400.0, 600.0


class Housekeeping:
    def __init__(self, controller: Controller, store: Store, recorder: Recorder, stored: Mapping[str, Any]) -> None:
        self._controller, self._store, self._recorder = controller, store, recorder
        self._done_run_s: float | None = stored.get(DONE)
        self._problem = ""

    def alarms(self) -> Iterator[Alarm]:
        if self._problem:
            yield Alarm(Trouble.STORAGE, "backup", f"the daily backup failed: {self._problem}")

    async def run(self) -> None:
        worker = Worker("backup")  # not the ledger's thread, where it would hold up bills
        try:
            while True:
                await asyncio.sleep(LOOK_EVERY_S)
                give_back_memory()
                run_s = self._controller.clock.run_s
                if self._done_run_s is None or not 0 <= run_s - self._done_run_s < DAY_S:
                    await self._back_up(worker)
                    self._expire_bills()
                    if not self._problem:
                        self._done_run_s = run_s
                        self._recorder.remember(DONE, run_s)
        finally:
            worker.shutdown()

    async def _back_up(self, worker: Worker) -> None:
        config, today = self._controller.config, self._controller.clock.now.astimezone(self._controller.zone).date()
        try:
            if config.ledger.backups:
                await asyncio.get_running_loop().run_in_executor(
                    worker, back_up_daily, config.site.state_dir, today, config.ledger.backups
                )
            self._problem = ""
        except (BackupFailed, UnreadableLedger) as error:
            self._problem = str(error)
            if isinstance(error, DamagedLedger):
                self._store.note_damage(str(error))

    def _expire_bills(self) -> None:
        clock, keep_days = self._controller.clock, self._controller.config.ledger.keep_days
        if keep_days is not None and not clock.in_doubt:
            self._store.pending.expiry = Expiry(clock.now - timedelta(days=keep_days), clock.run_s - keep_days * DAY_S)
