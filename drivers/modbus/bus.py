"""A host or a serial line, and the one connection that its units share."""

import asyncio
import math

from drivers.clock import Clock
from drivers.modbus.connection import Connection, connect
from drivers.modbus.requests import NoAnswer, NoConnection, Request
from drivers.modbus.timing import DRAIN_S, frame_gap_s, transfer_s
from drivers.modbus.turns import Turns
from drivers.modbus.url import Url

RECONNECT_S = 0.5


class Bus:
    def __init__(self, url: Url, clock: Clock) -> None:
        self.url = url
        self.turns = Turns()
        self.misses: dict[int, int] = {}  # for each unit, how many requests in a row went unanswered
        self.answered_s = -math.inf
        self._clock = clock
        self._connection: Connection | None = None
        self._unanswered: set[int] = set()  # the units that were asked in vain since the last answer from any
        self._quiet_until_s = self._reconnect_s = -math.inf
        self._connect_fault = ""
        self._stopped = False

    @property
    def connection(self) -> Connection | None:
        return self._connection if self._connection is not None and self._connection.is_open else None

    async def exchange(self, unit: int, request: Request, reply_s: float) -> bytes:
        """The data in the answer. The caller holds the turn."""
        if (wait_s := self._quiet_until_s - self._clock.monotonic()) > 0:
            await asyncio.sleep(wait_s)
        connection = self.connection or await self._connect()
        timeout_s = reply_s + transfer_s(self.url, request)
        if self.url.rtu:  # set beforehand, so that it holds for a cancelled request too
            self._quiet_until_s = self._clock.monotonic() + timeout_s + DRAIN_S
        try:
            answer = await connection.exchange(unit, request, timeout_s)
        except NoAnswer:
            self._unanswered.add(unit)
            if self._unanswered >= self.misses.keys():  # nobody is left, so suspect the connection
                connection.close()
            raise
        self._unanswered.clear()
        self.answered_s = self._clock.monotonic()
        self._quiet_until_s = self.answered_s + frame_gap_s(self.url)
        return request.data_in(answer)

    def stop(self) -> None:
        self._stopped = True
        if self._connection is not None:
            self._connection.close()

    async def _connect(self) -> Connection:
        if not self._stopped and self._clock.monotonic() >= self._reconnect_s:
            try:
                self._connection = await connect(self.url)
            except NoAnswer as fault:
                self._connect_fault, self._reconnect_s = str(fault), self._clock.monotonic() + RECONNECT_S
                raise
            self._unanswered.clear()
            if not self._stopped:
                return self._connection
            self._connection.close()
        raise NoConnection("the driver has stopped" if self._stopped else self._connect_fault)
