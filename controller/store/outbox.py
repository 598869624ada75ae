"""Events that the broker has not yet acknowledged."""

import asyncio
import logging
from collections.abc import Callable

from controller.store.records import Event

# For each topic apart, so that a flapping device cannot push bills out.
CAPACITY = {"session": 10_000, "alarm": 1_000, "audit": 1_000, "booking": 1_000}

log = logging.getLogger(__name__)


class Outbox:
    def __init__(self, forget: Callable[[str], None]) -> None:
        self._forget = forget
        self._waiting: dict[str, dict[str, Event]] = {topic: {} for topic in CAPACITY}
        self._filled = asyncio.Event()
        self.dropped = 0

    def __len__(self) -> int:
        return sum(map(len, self._waiting.values()))

    def events(self) -> list[Event]:
        return [event for waiting in self._waiting.values() for event in waiting.values()]

    def add(self, event: Event) -> None:
        waiting = self._waiting[event.topic]
        waiting[event.id] = event
        if len(waiting) > CAPACITY[event.topic]:
            self.remove(next(iter(waiting.values())))
            if self.dropped % 1000 == 0:
                log.warning("the outbox is full: the oldest %s events are dropped; the ledger keeps bills", event.topic)
            self.dropped += 1
        self._filled.set()

    async def oldest(self) -> Event:
        while not len(self):
            self._filled.clear()
            await self._filled.wait()
        return next(event for waiting in self._waiting.values() for event in waiting.values())

    def remove(self, event: Event) -> None:
        self._waiting[event.topic].pop(event.id, None)
        self._forget(event.id)
