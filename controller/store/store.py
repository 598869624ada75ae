"""The vault as the daemon uses it: in a thread of its own, and never waited for long."""

import asyncio
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from controller.config.fields import Address
from controller.core.reasons import Alarm, Trouble
from controller.host.worker import Worker
from controller.store.outbox import Outbox
from controller.store.records import Event, Records
from controller.store.state_dir import CannotStart, publish_addresses
from controller.store.vault import Outcome, Vault

OPEN_PATIENCE_S = 15.0  # well within the grants of the run before
PATIENCE_S = 4.0
MEND_EVERY_S = 10.0
LOSS_ALARM_S = 3600.0


class Store:
    def __init__(self, state_dir: Path) -> None:
        self._state_dir, self._vault, self._worker = state_dir, Vault(state_dir), Worker("ledger")
        self._loop = asyncio.get_running_loop()
        self._turn = asyncio.Lock()
        self._job: asyncio.Future[Outcome] | None = None
        self._job_s = self._mended_s = self._loss_s = -math.inf
        self._outcome = Outcome(durable=False)
        self._suspect = False
        self._loss = ""
        self._unannounced: list[Event] = []
        self._recalled: Records | None = None
        self.pending = Records()
        self.outbox = Outbox(forget=lambda event_id: self.pending.events.update({event_id: None}))

    async def open(self) -> Records:
        """What earlier runs left, as far as it can be read in time. The rest comes later, from `take_recalled`."""
        await asyncio.wait([self._start_job(mend=True)], timeout=OPEN_PATIENCE_S)
        if self._outcome.rival:
            raise CannotStart(self._outcome.problem)
        return self.take_recalled() or Records()

    def take_recalled(self) -> Records | None:
        recalled, self._recalled = self._recalled, None
        return recalled

    def report(self, event: Event) -> None:
        self.pending.events[event.id] = event
        self._unannounced.append(event)

    def note_damage(self, cause: str) -> None:
        self._worker.submit(self._vault.note_damage, cause)
        self._suspect = True

    def alarms(self) -> Iterator[Alarm]:
        if self._hangs:
            text = f"the disk under {self._state_dir} does not answer; charging goes on, and stops are not acknowledged"
            yield Alarm(Trouble.STORAGE, "disk", text)
        if self._outcome.problem:
            yield Alarm(Trouble.STORAGE, "ledger", self._outcome.problem)
        if self._loop.time() - self._loss_s < LOSS_ALARM_S:
            yield Alarm(Trouble.STORAGE, "salvage", self._loss)

    async def flush(self) -> bool:
        """Whether all that was pending is now on disk. What is not, is tried again."""
        events, self._unannounced = self._unannounced, []
        try:
            if self._hangs:
                return False
            async with asyncio.timeout(PATIENCE_S), self._turn:
                if self._job:
                    await asyncio.wait([self._job])
                ailing = self._suspect or bool(self._outcome.problem)
                mend = ailing and self._loop.time() - self._mended_s >= MEND_EVERY_S
                if self.pending or mend:
                    await asyncio.wait([self._start_job(mend)])
                return self._outcome.durable
        except TimeoutError:
            return False
        finally:
            # Stored or not, since the broker may be the only one to keep them.
            for event in events:
                self.outbox.add(event)

    async def publish_addresses(self, **addresses: Address) -> None:
        await self._briefly(partial(publish_addresses, self._state_dir, **addresses))

    async def close(self) -> None:
        self._mended_s = -math.inf
        if not self._outcome.rival:
            await self.flush()
        await self._briefly(self._vault.close)
        self._worker.shutdown()

    @property
    def _hangs(self) -> bool:
        return self._job is not None and self._loop.time() - self._job_s >= PATIENCE_S

    async def _briefly(self, work: Callable[[], None]) -> None:
        done = self._loop.run_in_executor(self._worker, work)
        await asyncio.wait([done], timeout=0 if self._hangs else PATIENCE_S)

    def _start_job(self, mend: bool) -> asyncio.Future[Outcome]:
        batch, self.pending = self.pending, Records(run_s=self.pending.run_s)
        self._job_s = self._loop.time()
        if mend:
            self._mended_s, self._suspect = self._job_s, False
        self._job = self._loop.run_in_executor(self._worker, self._vault.write, batch, mend)
        self._job.add_done_callback(self._finish_job)
        return self._job

    def _finish_job(self, job: asyncio.Future[Outcome]) -> None:
        self._job = None
        if error := job.exception():  # load control outlives even a fault of ours in here
            self._outcome = Outcome(False, f"storing failed with {type(error).__name__}; bills are only in memory")
            return
        self._outcome = outcome = job.result()
        if outcome.loss:
            self._loss, self._loss_s = outcome.loss, self._loop.time()
        if outcome.recalled:
            self._recalled = outcome.recalled
            for event in filter(None, outcome.recalled.events.values()):
                self.outbox.add(event)
