"""The charger's end of an OCPP-J socket."""

import asyncio
import contextlib
import itertools
import json
from collections.abc import Callable
from typing import Any

from aiohttp import ClientWebSocketResponse, WSMsgType

Fields = dict[str, Any]

REPLY_TIMEOUT_S = 10.0


class Unanswered(Exception):
    pass


class Refused(Exception):
    """A CALLERROR, in either direction. Its argument is the error code."""


class ChargerLink:
    def __init__(
        self, socket: ClientWebSocketResponse, obey: Callable[[str, Fields], Fields], is_mute: Callable[[], bool]
    ) -> None:
        self._socket, self._obey, self._is_mute = socket, obey, is_mute
        self._ids = itertools.count(1)
        self._awaited: tuple[str, asyncio.Future[list[Any] | None]] | None = None
        self.cut = asyncio.Event()

    async def call(self, action: str, fields: Fields) -> Fields:
        loop = asyncio.get_running_loop()
        call_id, reply = self._awaited = str(next(self._ids)), loop.create_future()
        timer = loop.call_later(REPLY_TIMEOUT_S, self._settle, call_id, None)
        try:
            await self._send([2, call_id, action, fields])
            frame = await reply
        finally:
            timer.cancel()
        match frame:
            case [3, _, dict(result)]:
                return result
            case [4, _, code, *_]:
                raise Refused(code)
        raise Unanswered

    async def listen(self) -> None:
        with contextlib.suppress(ConnectionError):
            async for message in self._socket:
                if self._is_mute() or self.cut.is_set():
                    continue
                if message.type is WSMsgType.PING:
                    await self._socket.pong(message.data)
                elif message.type is WSMsgType.TEXT:
                    await self._take(message.data)
        self.cut.set()

    async def _take(self, text: str) -> None:
        try:
            frame = json.loads(text)
        except ValueError:
            return
        match frame:
            case [2, str(call_id), str(action), dict(fields)]:
                try:
                    answer = [3, call_id, self._obey(action, fields)]
                except Refused as refusal:
                    answer = [4, call_id, refusal.args[0], "", {}]
                except (KeyError, TypeError, ValueError):
                    answer = [4, call_id, "FormationViolation", "", {}]
                await self._send(answer)
            case [3 | 4, str(call_id), *_]:
                self._settle(call_id, frame)
                await asyncio.sleep(0)  # the caller must act on it first: a profile for a new transaction may follow

    def _settle(self, call_id: str, frame: list[Any] | None) -> None:
        if self._awaited and self._awaited[0] == call_id and not self._awaited[1].done():
            self._awaited[1].set_result(frame)

    async def _send(self, frame: list[Any]) -> None:
        if self._is_mute() or self.cut.is_set():
            return
        try:
            await self._socket.send_str(json.dumps(frame))
        except ConnectionError:
            self.cut.set()
