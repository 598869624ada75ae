"""One socket's life: answer the charger, bring it under control, and pass limits on."""

import asyncio
import math
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

from drivers.api import Confirmation, Grant, NotConfirmed
from drivers.ocpp.dialect import Answers, Commands
from drivers.ocpp.display import Display
from drivers.ocpp.foreign_profiles import Inspector, root_out
from drivers.ocpp.frames import Call, CallError, Payload
from drivers.ocpp.link import Link, NoAnswer
from drivers.ocpp.liveness import close_when_silent, wait_at_most
from drivers.ocpp.spot_checks import SpotChecks
from drivers.ocpp.station import Connector, Station

FIRST_WORD_S = 2.0  # a charger that is about to boot ignores calls; one that merely reconnected may say nothing
RETRY_SILENCE_S = 5.0
RETRY_REFUSAL_S = 60.0
LIMIT_TIMEOUT_S = 10.0  # with the wait for its turn
ANSWER_TIMEOUT_S = 60.0
FAILSAFE_BACKDATING = timedelta(days=1)  # covers a clock that is set to any local time
EPOCH = datetime.fromtimestamp(0, UTC)


class Connection:
    def __init__(self, station: Station, link: Link, answers: Answers, commands: Commands) -> None:
        self._station, self._link, self._answers, self.commands = station, link, answers, commands
        self._spot_checks = SpotChecks(station, commands)
        self._greeted = asyncio.Event()
        self._failsafe_tried = asyncio.Event()
        self._tasks = asyncio.TaskGroup()
        self._setup: asyncio.Task[None] | None = None
        self._over = False

    @property
    def heard_s(self) -> float:
        return self._link.heard_s

    @property
    def reachable(self) -> bool:
        return self._link.responsive

    def close(self) -> None:
        self._link.close()

    async def run(self) -> None:
        async with self._tasks as tasks:
            tasks.create_task(self._answer_calls())  # never cancelled here: it may be storing a bill
            helpers = [
                tasks.create_task(close_when_silent(self._link, self._station)),
                tasks.create_task(self._spot_checks.run()),
            ]
            self._setup = tasks.create_task(self._set_up())
            try:
                await self._link.run()
            finally:
                self._over = True
                self._failsafe_tried.set()  # lets waiting limits fail now
                for task in (*helpers, self._setup):
                    task.cancel()

    async def limit(self, connector: Connector, grant: Grant) -> None:
        before = connector.confirmation
        try:
            async with asyncio.timeout(LIMIT_TIMEOUT_S):
                await self._failsafe_tried.wait()
                until_s = await self._hand_over(connector, grant)
        except BaseException as failure:  # also when cancelled: the charger may hold either grant
            connector.confirmation = None
            if isinstance(failure, TimeoutError):
                raise NoAnswer("the limit did not get through in time") from None
            raise
        connector.confirmation = Confirmation(grant, self._station.clock.monotonic(), until_s)
        if grant.transaction is not None:
            replaced = before.grant if before and before.grant.transaction == grant.transaction else None
            self._spot_checks.after(connector, grant, replaced)

    async def _hand_over(self, connector: Connector, grant: Grant) -> float:
        """Return when the grant will have lapsed."""
        station = self._station
        if grant.transaction is None:
            if not self.reachable:
                raise NoAnswer("the charger is unreachable")
            if station.failsafe_start is None:
                raise NotConfirmed("the charger has not accepted its failsafe")
            if station.styles.outlive_transactions:  # the last car's grant must not pass to the next
                await self.commands.set_grant(connector.number, grant, station.grant_window())
            return math.inf
        await connector.start_answered.wait()
        losses = station.grant_losses
        window = station.grant_window()
        await self.commands.set_grant(connector.number, grant, window)
        if station.grant_losses != losses:
            raise NotConfirmed("the charger may have lost the limit already")
        return window.lapsed_by_s

    async def _answer_calls(self) -> None:
        while call := await self._link.next_call():
            if self._answers.is_boot(call):
                self._start_over()
            with ExitStack() as after_reply:
                await self._link.reply(call.id, await self._answer(call, after_reply))
            self._greeted.set()

    async def _answer(self, call: Call, after_reply: ExitStack) -> Payload | CallError:
        try:
            async with asyncio.timeout(ANSWER_TIMEOUT_S):
                return await self._answers.answer(call, after_reply)
        except CallError as error:
            return error
        except Exception:  # load control must outlive a failing ledger; the charger will try again
            self._station.log.warn(f"its {call.action} could not be handled", traceback=True)
            return CallError("InternalError", "The message was not stored")

    def _start_over(self) -> None:
        if self._over or self._setup is None:
            return
        self._setup.cancel()
        self._link.abandon_call()
        self._greeted.clear()
        self._failsafe_tried.clear()
        self._station.booted()
        self._setup = self._tasks.create_task(self._set_up())

    async def _set_up(self) -> None:
        await wait_at_most(self._greeted, FIRST_WORD_S)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_failsafe_installed())
            await self._failsafe_tried.wait()
            await self.commands.configure()
            if isinstance(self._answers, Display):
                tasks.create_task(self._answers.run())
            if isinstance(self.commands, Inspector):
                await root_out(self._station, self.commands)

    async def _keep_failsafe_installed(self) -> None:
        station = self._station
        while True:
            station.failsafe_due.clear()
            retry_s = await self._install_failsafe()
            self._failsafe_tried.set()
            await (station.failsafe_due.wait() if retry_s is None else wait_at_most(station.failsafe_due, retry_s))

    async def _install_failsafe(self) -> float | None:
        """Return how long to wait before another try, or None if none is needed."""
        station = self._station
        try:
            start = await self._offer_failsafe()
        except NoAnswer:
            return RETRY_SILENCE_S
        except NotConfirmed as refusal:
            station.failsafe_start, station.failsafe_refused = None, True
            station.came_to_rest.set()
            station.log.warn(f"refuses its failsafe ({refusal}); is smart charging enabled in its own settings?")
            return RETRY_REFUSAL_S
        if station.own_clock.offset_s < 0 and start > station.own_clock.earliest():
            return 0.0  # its clock has meanwhile proved to be further behind
        station.failsafe_installed(start)
        return None

    async def _offer_failsafe(self) -> datetime:
        """Return from when it holds. A dated one limits nothing after a power cut has set the charger's clock back."""
        kind = self._station.settings.profile_kind
        if kind != "absolute":
            try:
                await self.commands.set_failsafe()
                return EPOCH
            except NotConfirmed as failure:
                if isinstance(failure, NoAnswer) or kind == "relative":
                    raise
        start = max(EPOCH, self._station.own_clock.earliest() - FAILSAFE_BACKDATING)
        await self.commands.set_dated_failsafe(start)
        self._station.log.warn("takes only a dated failsafe; check that its clock survives a power cut")
        return start
