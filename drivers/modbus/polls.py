"""Repeats each device's poll at its own pace."""

import asyncio
from collections.abc import Awaitable, Callable

from drivers.clock import Clock

# Of the period: how long before a control cycle the polls begin. It then has fresh readings, and is not in their way.
LEAD_SHARE = 0.25

Poll = Callable[[], Awaitable[object]]


class Polls:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._polls: list[tuple[Poll, float]] = []

    def add(self, poll: Poll, poll_s: float, *, first: bool = False) -> None:
        """A meter goes `first`, so that its first reading waits for no other device."""
        self._polls.insert(0 if first else len(self._polls), (poll, poll_s))

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            for poll, poll_s in self._polls:
                tasks.create_task(self._repeat(poll, poll_s))
            await asyncio.Event().wait()

    async def _repeat(self, poll: Poll, poll_s: float) -> None:
        due_s = self._clock.monotonic() - LEAD_SHARE * poll_s
        while True:
            await poll()
            now_s = self._clock.monotonic()
            # After an overrun one poll follows at once. The others that were missed are not made up.
            due_s += poll_s * max(1.0, (now_s - due_s) // poll_s)
            await asyncio.sleep(max(0.0, due_s - now_s))
