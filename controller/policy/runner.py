"""Asks the policies once a slot, in a thread and under a time budget."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import suppress

from controller.core.advisor import Advisor
from controller.core.controller import Controller
from controller.core.reasons import Alarm, Trouble
from controller.files.text import file_version
from controller.host.worker import Worker
from controller.policy.file import UnfitPolicy, configured_policy
from controller.recorder import Recorder
from drivers.clock import Clock
from policies.api import Advice, Situation

SAVE_EVERY_SLOTS = 60  # each write wears the flash

log = logging.getLogger(__name__)


class PolicyRunner:
    def __init__(self, controller: Controller, recorder: Recorder, clock: Clock) -> None:
        self._controller, self._recorder, self._clock = controller, recorder, clock
        self._worker = Worker("policy")
        self._asking: asyncio.Future[Advice] | None = None
        self._changed = asyncio.Event()
        self._file_seen: object = None
        self._file_problem = self.problem = ""
        self.failures = 0
        self._look_at_file()
        self._assemble()

    def alarms(self) -> Iterator[Alarm]:
        if self.problem:
            yield Alarm(Trouble.POLICY, "policy", f"the policy {self.problem}; charging by plain LLF at the base price")
        if self._file_problem:
            yield Alarm(Trouble.POLICY, "file", f"{self._file_problem}; {self._controller.pricing_policy} runs on")

    def notice_changes(self) -> None:
        self._look_at_file()
        if self._made_for != self._wanted:
            self._changed.set()

    async def run(self) -> None:
        slots, next_s = 0, self._clock.monotonic()
        try:
            while True:
                self._look_at_file()
                if self._made_for != self._wanted:
                    self._save()
                    self._assemble()
                await self._consult(next_s)
                slots += 1
                if slots % SAVE_EVERY_SLOTS == 0:
                    self._save()
                next_s = max(next_s + self._controller.config.control.slot_s, self._clock.monotonic())
                with suppress(TimeoutError):
                    async with asyncio.timeout(next_s - self._clock.monotonic()):
                        await self._changed.wait()
                self._changed.clear()
                next_s = min(next_s, self._clock.monotonic())
        finally:
            self._save()
            self._worker.shutdown()

    @property
    def _wanted(self) -> tuple[str, str, str]:
        choice = self._controller.policy
        return self._controller.pricing_policy, choice.digest if choice else "", self._controller.config.charging.policy

    def _look_at_file(self) -> None:
        config = self._controller.config
        seen = config.pricing.policy, config.pricing.policy_file and file_version(config.pricing.policy_file)
        if seen != self._file_seen:
            self._file_seen = seen
            try:
                self._controller.configure_policy(configured_policy(config))
                self._file_problem = ""
            except UnfitPolicy as error:
                self._file_problem = f"policy file {error}"

    def _assemble(self) -> None:
        """Each learner goes on from where it was, unless that began from another policy file."""
        controller = self._controller
        try:
            self._advisor = Advisor(controller.config, controller.policy)
        except (ValueError, KeyError) as error:
            log.warning("the stored choice of policy is unusable, and is dropped: %r", error)
            controller.policy = controller.configured
            self._advisor = Advisor(controller.config, controller.policy)
        if self._busy:  # the old one hangs
            self._worker.shutdown()
            self._worker, self._asking = Worker("policy"), None
        self._made_for = self._wanted
        for name, learner in self._advisor.learners.items():
            learned = self._recorder.recalled(_key(name))
            if isinstance(learned, dict) and learned.get("origin", "") == self._origin(name):
                try:
                    learner.restore(learned)
                    log.info("policy %s: resumed what it had learned", name)
                except ValueError as error:
                    log.warning("policy %s starts afresh, since what it had learned is unusable: %s", name, error)
                    self._recorder.remember(f"{_key(name)}/unusable", learned)

    def _origin(self, name: str) -> str:
        return self._made_for[1] if name == self._made_for[0] else ""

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
                self._recorder.remember(_key(name), learned | {"origin": self._origin(name)})


def _key(policy: str) -> str:
    return f"learned/{policy}"
