"""One unit id on a bus: takes its turns, and stands back while it does not answer."""

import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from drivers.clock import Clock
from drivers.modbus.bus import Bus
from drivers.modbus.maps import DeviceMap
from drivers.modbus.requests import NoAnswer, Refused, Request, read_request
from drivers.modbus.turns import Urgency
from drivers.modbus.url import SerialUrl

BACKOFF_S = (0.0, 2.0, 4.0, 8.0)  # after each miss in a row, for each silent unit on the bus
LONGEST_BACKOFF_S = 60.0
MOST_LATE_ROLL_CALLS = 16  # an older one is taken as lost


class Unit:
    def __init__(self, bus: Bus, unit_id: int, device: DeviceMap, clock: Clock) -> None:
        if not 0 <= unit_id <= 255:
            raise ValueError(f"unit {unit_id} cannot be addressed: use 0 to 255")
        self.bus, self.id, self.device = bus, unit_id, device
        self._clock = clock
        self._retry_s = self._answered_s = -math.inf
        self._open_roll_calls = 0  # whose answers may still come
        self._roll_calls_due = 0  # how many must be answered before no reply to another request can be on its way
        address, count = device.span(device.blocks[0])
        self._roll_call = read_request(device.blocks[0].function, address, min(count, 2))
        bus.misses[unit_id] = 0

    def __str__(self) -> str:
        return f"unit {self.id} at {self.bus.url}"

    @asynccontextmanager
    async def turn(self, urgency: Urgency, *, writes_first: bool = False) -> AsyncIterator[None]:
        """Have the bus to itself. Raises NoAnswer at once while it is backed off."""
        if self._clock.monotonic() < self._retry_s:
            raise NoAnswer("it has stopped answering")
        await self.bus.turns.take(Urgency.POLL if self.bus.misses[self.id] > 1 else urgency)
        try:
            while self._roll_calls_due and self.bus.url.rtu and not writes_first:
                # RTU numbers no frames. A device answers in order, so once it has answered a later request of
                # another length, no older reply can still be on its way.
                with suppress(Refused):
                    await self.ask(self._roll_call)
            yield
        finally:
            self.bus.turns.pass_on()

    async def ask_in_turn(self, request: Request) -> bytes:
        async with self.turn(Urgency.POLL):
            return await self.ask(request)

    async def ask_aside(self, unit_id: int, request: Request) -> bytes:
        """Ask any unit id on this bus, in a turn of its own. No answer counts against nobody."""
        await self.bus.turns.take(Urgency.POLL)
        try:
            await asyncio.sleep(self.device.request_gap_s)
            return await self.bus.exchange(unit_id, request, self.device.reply_s)
        except NoAnswer:
            if unit_id == self.id:
                self._await_reply_to(request)
            raise
        finally:
            self.bus.turns.pass_on()

    async def ask(self, request: Request) -> bytes:
        # On a serial line it hears the others' frames too, and needs its rest after them.
        heard_s = (
            max(self._answered_s, self.bus.answered_s) if isinstance(self.bus.url, SerialUrl) else self._answered_s
        )
        if (wait_s := heard_s + self.device.request_gap_s - self._clock.monotonic()) > 0:
            await asyncio.sleep(wait_s)
        self._await_reply_to(request)
        try:
            data = await self.bus.exchange(self.id, request, self.device.reply_s)
        except NoAnswer:
            self._note_miss()
            raise
        except Refused:
            self._note_answer(request)
            raise
        self._note_answer(request)
        return data

    def _await_reply_to(self, request: Request) -> None:
        if request is self._roll_call:
            self._open_roll_calls = min(self._open_roll_calls + 1, MOST_LATE_ROLL_CALLS)
        else:
            self._roll_calls_due = self._open_roll_calls + 1

    def _note_answer(self, request: Request) -> None:
        if request is self._roll_call:
            self._open_roll_calls, self._roll_calls_due = self._open_roll_calls - 1, self._roll_calls_due - 1
        else:
            self._open_roll_calls = self._roll_calls_due = 0
        self.bus.misses[self.id] = 0
        self._answered_s, self._retry_s = self._clock.monotonic(), -math.inf

    def _note_miss(self) -> None:
        misses = self.bus.misses
        misses[self.id] += 1
        silent = sum(count > 0 for count in misses.values())
        if silent < len(misses):  # otherwise there is nobody to make room for
            backoff_s = silent * BACKOFF_S[min(misses[self.id], len(BACKOFF_S)) - 1]
            self._retry_s = self._clock.monotonic() + min(backoff_s, LONGEST_BACKOFF_S)
