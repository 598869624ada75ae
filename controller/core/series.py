"""Values that each hold for a stretch of time, such as prices or power."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Series:
    """Stretches are in order and do not overlap. There may be gaps between them."""

    starts_s: tuple[float, ...] = ()  # POSIX time
    ends_s: tuple[float, ...] = ()
    values: tuple[float, ...] = ()

    def at(self, when: datetime) -> float | None:
        at_s = when.timestamp()
        index = bisect_right(self.starts_s, at_s) - 1
        return self.values[index] if index >= 0 and at_s < self.ends_s[index] else None
