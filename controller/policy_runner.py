"""Asks the policies once a slot, in a thread and under a time budget."""

import asyncio
import logging
from collections.abc import Mapping
from typing import Any

from controller.core.advisor import Advisor
from controller.core.controller import Controller
from controller.recorder import Recorder
from controller.worker import Worker
from drivers.clock import Clock
from policies.api import Advice, Situation

SAVE_EVERY_SLOTS = 15

log = logging.getLogger(__name__)


class PolicyRunner:
    def __init__(self, controller: Controller, recorder: Recorder, stored: Mapping[str, Any], clock: Clock) -> None:
        self._controller, self._recorder, self._clock = controller, recorder, clock
        self._advisor = Advisor(controller.config)
        self._worker = Worker("policy")
        self._asking: asyncio.Future[Advice] | None = None
        self.problem = ""
        self.failures = 0
        for name, learner in self._advisor.learners.items():
            if (learned := stored.get(_key(name))) is not None:
                try:
                    learner.restore(learned)
                    log.info("policy %s: resumed what it had learned", name)
                except ValueError as error:
                    log.warning("policy %s starts afresh, since what it had learned is unusable: %s", name, error)
                    recorder.remember(f"{_key(name)}/unusable", learned)

    async def run(self) -> None:
        slot_s, slots = self._controller.config.control.slot_s, 0
        next_s = self._clock.monotonic()
        try:
            while True:
                await self._consult(next_s)
                slots += 1
                if slots % SAVE_EVERY_SLOTS == 0:
                    self._save()
                next_s = max(next_s + slot_s, self._clock.monotonic())
                await asyncio.sleep(next_s - self._clock.monotonic())
        finally:
            self._save()
            self._worker.shutdown()

    @property
    def _busy(self) -> bool:
        return self._asking is not None and not self._asking.done()

    async def _consult(self, slot_s: float) -> None:
        advice = None
        if not self._busy:
            advice = await self._ask(self._controller.situation(self._clock.now(), slot_s))
        self.failures += advice is None
        self._controller.follow(advice, self._clock.now(), slot_s)

    async def _ask(self, situation: Situation) -> Advice | None:
        budget_s = self._controller.config.control.policy_budget_s
        self._asking = asking = asyncio.get_running_loop().run_in_executor(
            self._worker, self._advisor.advise, situation
        )
        asking.add_done_callback(lambda done: done.cancelled() or done.exception())  # a late failure is no news
        await asyncio.wait([asking], timeout=budget_s)
        if not asking.done():
            self.problem = f"gave no answer within {budget_s:g} s"
        elif error := asking.exception():
            self.problem = f"failed with {error!r}"
        else:
            self.problem = ""
            return asking.result()
        return None

    def _save(self) -> None:
        if not self._busy and not self.problem:
            for name, learned in self._advisor.learned().items():
                self._recorder.remember(_key(name), learned)


def _key(policy: str) -> str:
    return f"learned/{policy}"
