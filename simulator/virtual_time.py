"""An event loop that skips ahead whenever all that runs on it is waiting for time to pass.

Real sockets work on it if both ends are on this loop: Linux delivers loopback data before `send` returns, so a loop
with nothing to read has nothing in flight. While a thread works for the loop, time passes at its real pace.
"""

import asyncio
import selectors
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Executor
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

THREAD_PATIENCE_S = 10.0  # after so long, a thread is taken to hang and is no longer waited for

T = TypeVar("T")


class _SkippingSelector(selectors.DefaultSelector):
    def __init__(self, patience_s: float) -> None:
        super().__init__()
        self.now_s = 0.0
        self.jobs_since_s: dict[object, float] = {}
        self.speed: float | None = None
        self._patience_s = patience_s

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None or timeout <= 0:
            return super().select(timeout)
        began_s = time.monotonic()
        working = any(began_s - since_s < THREAD_PATIENCE_S for since_s in self.jobs_since_s.values())
        speed = 1.0 if working else self.speed
        ready = super().select(self._patience_s if speed is None else timeout / speed)
        if not ready:
            self.now_s += timeout
        elif speed is not None:
            self.now_s += min(timeout, (time.monotonic() - began_s) * speed)
        return ready


class VirtualTimeLoop(asyncio.SelectorEventLoop):
    """`patience_s` is real time to wait before each skip; a pty needs a little, because it delivers later."""

    def __init__(self, patience_s: float = 0.0) -> None:
        self._skipper = _SkippingSelector(patience_s)
        super().__init__(self._skipper)
        # The default of a nanosecond is lost in the rounding of a month of seconds, and a timer would never fire.
        self._clock_resolution = 1e-6

    def time(self) -> float:
        return self._skipper.now_s

    def pace(self, speed: float | None) -> None:
        """Run at `speed` times real time at most, or with None as fast as possible."""
        self._skipper.speed = speed

    def run_in_executor(  # type: ignore[override]
        self, executor: Executor | None, func: Callable[..., T], *args: Any
    ) -> asyncio.Future[T]:
        future = super().run_in_executor(executor, func, *args)
        self._skipper.jobs_since_s[future] = time.monotonic()
        future.add_done_callback(self._skipper.jobs_since_s.pop)
        return future


class LoopClock:
    """A clock that shows `start` when it is made, and follows the running loop from there."""

    def __init__(self, start: datetime) -> None:
        self._loop = asyncio.get_running_loop()
        self._epoch = start.astimezone(UTC) - timedelta(seconds=self._loop.time())

    def now(self) -> datetime:
        return self._epoch + timedelta(seconds=self._loop.time())

    def monotonic(self) -> float:
        return self._loop.time()


def run_in_virtual_time(main: Coroutine[Any, Any, T], patience_s: float = 0.0) -> T:
    with asyncio.Runner(loop_factory=lambda: VirtualTimeLoop(patience_s)) as runner:
        return runner.run(main)
