"""Calls and replies over one WebSocket."""

import asyncio
import contextlib
import itertools
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from aiohttp import ClientWebSocketResponse, WSCloseCode, WSMsgType, web

from drivers.api import NotConfirmed
from drivers.clock import Clock
from drivers.ocpp import frames
from drivers.ocpp.frames import Call, CallError, Garbled, Payload, Reply
from drivers.ocpp.sparse_log import SparseLog

MAX_FRAME_BYTES = 512 * 1024  # a StopTransaction may carry every sample of a long session
FRAMES_PER_S = 50.0
BURST_S = 4.0
BYTES_PER_FRAME = 4096  # a larger frame counts as several
MAX_WAITING_CALLS = 8  # the standard allows one

CALL_TIMEOUT_S = 5.0
GIVE_WAY_S = 1.5  # how long an optional call may keep an urgent one off the wire
CLOSE_TIMEOUT_S = 0.5
MISSES_UNTIL_UNREACHABLE = 2
MISSES_UNTIL_DROPPED = 4

# Opened without decode_text, or one byte of Latin-1 in a queued bill would close it again and again.
Socket = web.WebSocketResponse[Literal[False]] | ClientWebSocketResponse[Literal[False]]


class NoAnswer(NotConfirmed):
    """Silence, as opposed to a refusal."""


class GaveWay(NoAnswer):
    """An urgent call cut the wait short, so the charger may only be slow."""


@dataclass(slots=True)
class _Outstanding:
    id: str
    urgent: bool
    sent_s: float
    timeout: asyncio.Timeout
    reply: asyncio.Future[Reply | None]  # None if none will come


class Link:
    def __init__(
        self,
        socket: Socket,
        clock: Clock,
        log: SparseLog,
        call_timeout_s: float = CALL_TIMEOUT_S,
    ) -> None:
        self._socket, self._clock, self._log, self._call_timeout_s = socket, clock, log, call_timeout_s
        self.heard_s = clock.monotonic()
        self.answers_pings = False
        self._closed = asyncio.Event()
        self._inbox: asyncio.Queue[Call | None] = asyncio.Queue(MAX_WAITING_CALLS)
        self._turn = asyncio.Lock()
        self._urgent_calls = 0
        self._outstanding: _Outstanding | None = None
        self._has_spoken = False  # a hung charger may still open sockets
        self._misses = 0
        self._rate_spent_until_s = self.heard_s
        prefix = secrets.token_hex(6)  # so that a reply meant for an earlier socket matches nothing
        self._ids = (f"{prefix}-{count}" for count in itertools.count())

    @property
    def responsive(self) -> bool:
        return self._has_spoken and not self._closed.is_set() and self._misses < MISSES_UNTIL_UNREACHABLE

    async def run(self) -> None:
        """Read until either end closes."""
        try:
            async with asyncio.TaskGroup() as tasks:
                reader = tasks.create_task(self._read())
                await self._closed.wait()
                reader.cancel()
        finally:
            self.close()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(CLOSE_TIMEOUT_S):
                    await self._socket.close(code=WSCloseCode.GOING_AWAY)

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        self.abandon_call()
        while not self._inbox.empty():  # the charger repeats what matters
            self._inbox.get_nowait()
        self._inbox.put_nowait(None)

    def abandon_call(self) -> None:
        if self._outstanding and not self._outstanding.reply.done():
            self._outstanding.reply.set_result(None)

    async def next_call(self) -> Call | None:
        """The charger's next call, or None once the link is closed."""
        return await self._inbox.get()

    async def reply(self, call_id: str | int, answer: Payload | CallError) -> None:
        if isinstance(answer, CallError):
            await self._send([frames.ERROR, call_id, answer.code, answer.description, {}])
        else:
            await self._send([frames.RESULT, call_id, answer])

    async def ping(self) -> None:
        with contextlib.suppress(ConnectionError, TimeoutError):
            async with asyncio.timeout(CALL_TIMEOUT_S):
                await self._socket.ping()

    async def call(self, action: str, payload: Payload, *, urgent: bool = False) -> Payload:
        """One at a time, urgent ones first. Raises NotConfirmed on a CALLERROR, and NoAnswer on silence."""
        with self._ahead_of_others() if urgent else contextlib.nullcontext():
            while True:
                async with self._turn:
                    if urgent or not self._urgent_calls:  # else to the back of the queue
                        return await self._exchange(action, payload, urgent)

    @contextlib.contextmanager
    def _ahead_of_others(self) -> Iterator[None]:
        other = self._outstanding
        if other and not other.urgent and not other.timeout.expired():
            other.timeout.reschedule(other.sent_s + GIVE_WAY_S)
        self._urgent_calls += 1
        try:
            yield
        finally:
            self._urgent_calls -= 1

    async def _exchange(self, action: str, payload: Payload, urgent: bool) -> Payload:
        if self._closed.is_set():
            raise NoAnswer("the link is closed")
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.timeout(self._call_timeout_s) as timeout:
                call = _Outstanding(next(self._ids), urgent, loop.time(), timeout, loop.create_future())
                self._outstanding = call
                await self._send([frames.CALL, call.id, action, payload])
                reply = await call.reply
        except TimeoutError:
            if urgent:  # healthy chargers ignore optional calls that they do not know
                self._count_miss()
            elif self._urgent_calls:
                raise GaveWay(f"no answer to {action} before a limit had to be sent") from None
            raise NoAnswer(f"no answer to {action}") from None
        finally:
            self._outstanding = None
        if reply is None:
            raise NoAnswer(f"the charger went away during {action}")
        if reply.payload is None:
            raise NotConfirmed(f"{action} was answered with an error")
        return reply.payload

    def _count_miss(self) -> None:
        self._misses += 1
        if self._misses >= MISSES_UNTIL_DROPPED:
            self._log.warn("answers no calls; closing its socket so that it reconnects")
            self.close()

    async def _send(self, frame: list[object]) -> None:
        if self._closed.is_set():
            return
        try:
            await self._socket.send_str(frames.encode(frame))
        except ConnectionError:
            self.close()

    async def _read(self) -> None:
        with contextlib.suppress(ConnectionError):
            async for message in self._socket:
                self.heard_s = self._clock.monotonic()
                if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                    await self._take(message.data.decode(errors="replace"))
                elif message.type is WSMsgType.PING:
                    await self._socket.pong(message.data)
                elif message.type is WSMsgType.PONG:
                    self.answers_pings = True
                else:
                    self._log.warn(f"broke the WebSocket protocol, or sent more than {MAX_FRAME_BYTES} bytes at once")
                    break
                await self._keep_to_rate(len(message.data))
        self.close()

    async def _keep_to_rate(self, size: int) -> None:
        """A flood is read slowly rather than dropped, because it may be a backlog of bills."""
        cost_s = (1 + size // BYTES_PER_FRAME) / FRAMES_PER_S
        self._rate_spent_until_s = max(self._rate_spent_until_s, self.heard_s) + cost_s
        if (wait_s := self._rate_spent_until_s - self.heard_s - BURST_S) > 0:
            await asyncio.sleep(wait_s)

    async def _take(self, text: str) -> None:
        self._has_spoken = True
        match frame := frames.parse(text):
            case Call():
                await self._inbox.put(frame)
            case Reply():
                self._take_reply(frame)
            case Garbled(kind, call_id):
                self._log.warn("sent a frame that cannot be read")  # no copy: it may hold an RFID tag
                if call_id is not None and kind == frames.CALL:
                    await self.reply(call_id, CallError("ProtocolError", "The frame cannot be read"))
                elif call_id is not None:
                    self._take_reply(Reply(call_id, None))

    def _take_reply(self, reply: Reply) -> None:
        self._misses = 0
        call = self._outstanding
        if call and call.id == reply.id and not call.reply.done():
            call.reply.set_result(reply)
