"""Runs the control cycle at its pace, and sooner when something cannot wait."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from drivers.clock import Clock

SHORTEST_GAP_S = 0.005
HEALTHY_WITHIN_CYCLES = 5


class ControlLoop:
    def __init__(self, cycle_s: float, clock: Clock) -> None:
        self._cycle_s, self._clock = cycle_s, clock
        self._hurry = asyncio.Event()
        self._finished = asyncio.Event()
        self._last_s = clock.monotonic()
        self.cycles = 0
        self.missed_cycles = 0
        self.busy_s = 0.0

    @property
    def healthy(self) -> bool:
        return self._clock.monotonic() - self._last_s < max(5.0, HEALTHY_WITHIN_CYCLES * self._cycle_s)

    def hurry(self) -> None:
        self._hurry.set()

    async def next_cycle(self) -> None:
        await self._finished.wait()

    async def run(self, cycle: Callable[[], None]) -> None:
        due_s = self._clock.monotonic()
        while True:
            self._hurry.clear()
            self._last_s = began_s = self._clock.monotonic()
            cycle()
            self.cycles += 1
            self.busy_s += (took_s := self._clock.monotonic() - began_s)
            self._finished.set()
            self._finished.clear()
            if began_s >= due_s - 1e-3:
                missed = int(max(0.0, began_s - due_s) / self._cycle_s)
                self.missed_cycles += missed
                due_s += (1 + missed) * self._cycle_s
                await asyncio.sleep(0)
            else:  # one hurried cycle after another must leave time for the wires
                await asyncio.sleep(max(SHORTEST_GAP_S, min(took_s, self._cycle_s / 4)))
            with suppress(TimeoutError):
                async with asyncio.timeout(due_s - self._clock.monotonic()):
                    await self._hurry.wait()
