"""The two kinds of time: UTC for records, monotonic seconds for ages and timeouts."""

import time
from datetime import UTC, datetime
from typing import Protocol


class Clock(Protocol):
    def now(self) -> datetime:
        """UTC. It may jump."""

    def monotonic(self) -> float:
        """Seconds on the event loop's own scale. Every `*_s` instant in a reading or grant is on this scale."""


class SystemClock:
    def now(self) -> datetime:
        return datetime.now(UTC)

    def monotonic(self) -> float:
        return time.monotonic()
