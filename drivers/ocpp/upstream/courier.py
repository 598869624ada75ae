"""Carries a charger's messages to the back office, one at a time and in order."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Iterator

from drivers.api import NotConfirmed
from drivers.ocpp import values
from drivers.ocpp.frames import Payload
from drivers.ocpp.link import Link, NoAnswer
from drivers.ocpp.liveness import wait_at_most
from drivers.ocpp.upstream.account import Account
from drivers.ocpp.upstream.notices import Notices
from drivers.ocpp.upstream.reports import Report, read_report, token_in
from drivers.ocpp.upstream.spool import Stored
from drivers.ocpp.upstream.tokens import is_accepted

PATIENCE_S = 4.0  # a charger that waits for a reply sends no measurements
SHORT_QUEUE = 4
SET_ASIDE_S = 3600.0
RETRIES_S = (2.0, 10.0, 60.0, 300.0)  # after each CALLERROR
MOST_SILENCES = 5  # sockets that one message may cost
BOOT_RETRY_S, LEAST_BOOT_RETRY_S, MOST_BOOT_RETRY_S = 60, 1, 3600

Answer = asyncio.Future[Payload | None]


class Courier:
    def __init__(self, account: Account, verdict_key: str) -> None:
        self._account, self._journal, self._verdict_key = account, account.journal, verdict_key
        self._clock = account.station.clock
        self.online = False
        self._dialling = True  # a charger that has just connected may speak before the back office is reached
        self._lagging = False  # a charger has waited in vain, and none does again until the back office catches up
        self._boot_due_s: float | None = None
        self._questions: deque[tuple[str, Payload, Answer]] = deque()
        self._notices = Notices()
        self._awaited: dict[int, Answer] = {}
        self._notices_held = False
        self._failures, self._retry_at_s = 0, 0.0
        self._silences = 0
        self.wake = asyncio.Event()

    def booted(self, payload: Payload) -> None:
        self._journal.note("boot", "last", payload)
        self._boot_due_s = 0.0
        self.wake.set()

    def notify(self, action: str, payload: Payload) -> None:
        self._notices.add(self._journal.last_number, action, payload)
        self.wake.set()

    @contextlib.contextmanager
    def holding_notices(self) -> Iterator[None]:
        """So that the answer to an order goes before the messages that the order brings about."""
        self._notices_held = True
        try:
            yield
        finally:
            self._notices_held = False
            self.wake.set()

    @property
    def _may_answer(self) -> bool:
        return (self.online or self._dialling) and not self._lagging

    def went_away(self) -> None:
        """Whoever waits for an answer is told that none will come."""
        self.online = self._dialling = False
        while self._questions:
            _settle(self._questions.popleft()[2], None)
        for answer in self._awaited.values():
            _settle(answer, None)

    async def ask(self, action: str, payload: Payload) -> Payload | None:
        """None if no answer comes in time."""
        if not self._may_answer:
            return None
        answer: Answer = asyncio.get_running_loop().create_future()
        self._questions.append((action, payload, answer))
        return await self._patiently(answer)

    async def answer_to(self, number: int) -> Payload | None:
        """To a message that was just stored."""
        if not self._may_answer or self._failures or len(self._journal.waiting) > SHORT_QUEUE:
            return None
        answer = self._awaited[number] = asyncio.get_running_loop().create_future()
        try:
            return await self._patiently(answer)
        finally:
            del self._awaited[number]

    async def _patiently(self, answer: Answer) -> Payload | None:
        self.wake.set()
        with contextlib.suppress(TimeoutError):
            return await asyncio.wait_for(answer, PATIENCE_S)
        self._lagging = True
        return None

    async def deliver(self, link: Link) -> None:
        """Until the back office falls silent, which raises NoAnswer."""
        self._boot_due_s = 0.0
        self._notices.drop("StatusNotification")
        for status in self._account.statuses.values():
            self.notify("StatusNotification", status)
        try:
            while True:
                self.wake.clear()
                if (idle_s := await self._step(link)) > 0:
                    self._lagging = False
                    await wait_at_most(self.wake, idle_s)
        finally:
            self.went_away()

    async def _step(self, link: Link) -> float:
        """Send one message, or return how long there is nothing to send."""
        now_s = self._clock.monotonic()
        if self._journal.set_aside and not self._journal.waiting and now_s >= self._account.set_aside_s + SET_ASIDE_S:
            self._account.held.clear()
            self._journal.bring_back()
        waiting = self._journal.waiting
        notice = None if self._notices_held else self._notices.oldest()
        if self._boot_due_s is not None and now_s >= self._boot_due_s:
            await self._boot(link)
        elif self._boot_due_s is not None:
            # A back office that keeps a charger pending may ask it for reports.
            report = self._notices.oldest("NotifyReport")
            if report is None or self._notices_held:
                return self._boot_due_s - now_s
            await _call(link, report.action, self._notices.take(report))
        elif self._questions:
            action, payload, answer = self._questions[0]
            _settle(answer, None if answer.done() else await _call(link, action, payload))
            self._questions.popleft()
        elif notice and (not waiting or notice.after < waiting[0] or now_s < self._retry_at_s):
            await _call(link, notice.action, self._notices.take(notice))
        elif waiting and now_s >= self._retry_at_s:
            await self._replay(link, await self._journal.first())
        else:
            return self._retry_at_s - now_s if waiting else MOST_BOOT_RETRY_S
        return 0.0

    async def _boot(self, link: Link) -> None:
        self._boot_due_s = None
        boot = self._journal.notes["boot"].get("last")
        reply = {"status": "Accepted"} if boot is None else await _call(link, "BootNotification", boot) or {}
        self.online = is_accepted(reply)
        if self.online:
            self._account.note_back()
            return
        self.went_away()
        self._account.note_away("has not accepted the charger's BootNotification")
        wait_s = values.integer(reply.get("interval")) or BOOT_RETRY_S
        self._boot_due_s = self._clock.monotonic() + min(max(wait_s, LEAST_BOOT_RETRY_S), MOST_BOOT_RETRY_S)

    async def _replay(self, link: Link, stored: Stored) -> None:
        account, payload = self._account, stored.payload
        report = read_report(stored.action, payload) or Report("updated", None, None)
        is_start16 = stored.action == "StartTransaction"
        ours = str(payload.pop("transactionId")) if is_start16 else report.transaction
        if ours in account.held:
            self._journal.set_first_aside()
            return
        try:
            reply = await _call(link, stored.action, account.ids.upward(payload))
        except NoAnswer:  # some back offices ignore a message that they dislike, or hang up on it
            self._silences += 1
            if self._silences >= MOST_SILENCES:
                self._give_up(report.stage, ours)
            raise
        self._silences = 0
        theirs = values.integer((reply or {}).get("transactionId"))
        if reply is None or (is_start16 and theirs is None):
            _settle(self._awaited.get(stored.number), None)
            await self._after_error(stored.action, report.stage, ours)
            return
        if is_start16 and ours and theirs is not None:
            account.ids.pair(ours, theirs)
        token, verdict = token_in(payload), values.part(reply, self._verdict_key)
        if verdict and ours and report.stage != "ended":
            account.judge(ours, token, is_accepted(verdict))
        self._failures = 0
        self._journal.strike_first()
        _settle(self._awaited.get(stored.number), reply)
        await self._journal.save()
        if token and verdict:
            await account.tokens.learn(token, verdict)

    async def _after_error(self, action: str, stage: str, transaction: str | None) -> None:
        self._account.log.warn(f"answered a {action} with an error")
        if stage != "sampled" and self._failures < len(RETRIES_S):
            self._retry_at_s = self._clock.monotonic() + RETRIES_S[self._failures]
            self._failures += 1
        else:
            self._give_up(stage, transaction)
            await self._journal.save()

    def _give_up(self, stage: str, transaction: str | None) -> None:
        """One message that is never taken must not hold up other drivers' bills."""
        if stage == "sampled":
            self._journal.strike_first()
        else:
            self._journal.set_first_aside()
            self._account.set_aside_s = self._clock.monotonic()
        if stage == "started":
            self._account.held.add(transaction)
        self._failures = self._silences = 0


async def _call(link: Link, action: str, payload: Payload) -> Payload | None:
    """None for a CALLERROR."""
    try:
        return await link.call(action, payload)
    except NoAnswer:
        raise
    except NotConfirmed:
        return None


def _settle(answer: Answer | None, reply: Payload | None) -> None:
    if answer and not answer.done():
        answer.set_result(reply)
