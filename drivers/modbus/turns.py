"""A lock that goes to the most urgent of those who wait for it."""

import asyncio
import heapq
import itertools
from enum import IntEnum


class Urgency(IntEnum):
    METER = 0  # ahead of setpoints: one short request, which must not go stale behind a burst of writes
    SETPOINT = 1
    POLL = 2


class Turns:
    def __init__(self) -> None:
        self._taken = False
        self._waiting: list[tuple[Urgency, int, asyncio.Future[None]]] = []
        self._arrivals = itertools.count()

    async def take(self, urgency: Urgency) -> None:
        if not self._taken:
            self._taken = True
            return
        turn = asyncio.get_running_loop().create_future()
        heapq.heappush(self._waiting, (urgency, next(self._arrivals), turn))
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():  # its turn had just come
                self.pass_on()
            else:  # on a bus that is never idle, the least urgent would not come up to be dropped
                self._waiting = sorted(each for each in self._waiting if each[2] is not turn)
            raise

    def pass_on(self) -> None:
        while self._waiting:
            *_, turn = heapq.heappop(self._waiting)
            if not turn.done():
                turn.set_result(None)
                return
        self._taken = False
