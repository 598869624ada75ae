"""What a charger's timestamps say about its clock.

A timestamp's lead is how far it is ahead of our clock on receipt. A message is never received before it is written,
so the charger's clock is ahead by at least that much. An old message and a slow clock both give a negative lead, but
only a slow clock gives the same one again some seconds later: a backlog arrives faster than it was recorded.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from drivers.clock import Clock

ROUNDING_S = 1.0  # many chargers send whole seconds
JITTER_S = 2.0
PROOF_S = 5.0  # a lead that lasts this long is the clock's
LIVE_S = 5.0  # an older sample is history
BACKDATING_S = 60.0  # a schedule that starts in the charger's future limits nothing until then


@dataclass(frozen=True, slots=True)
class Window:
    """When a grant holds."""

    start: datetime  # by the charger's clock
    end: datetime
    lapsed_by_s: float  # by our monotonic clock, at the latest


class ChargerClock:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.offset_s = 0.0  # how far ahead it is believed to be
        self._lead_s: float | None = None  # of the latest timestamp
        self._steady_lead_s = math.inf
        self._steady_since_s = 0.0

    def observe(self, stamp: datetime | None) -> float | None:
        """Learn from a message that just arrived. Return when it was written, or None if that is long ago."""
        now_s = self._clock.monotonic()
        if stamp is None:
            return now_s
        lead_s = self._lead_s = (stamp - self._clock.now()).total_seconds()
        if abs(lead_s - self._steady_lead_s) > JITTER_S:
            self._steady_lead_s, self._steady_since_s = lead_s, now_s
        was_set_right = self.offset_s < 0 and abs(lead_s) <= JITTER_S
        if was_set_right or now_s - self._steady_since_s >= PROOF_S:
            self.offset_s = lead_s if abs(lead_s) > JITTER_S else 0.0
        return None if self.in_doubt else now_s - max(0.0, self.offset_s - lead_s - ROUNDING_S)

    @property
    def in_doubt(self) -> bool:
        """There is no timestamp yet, or the latest may be old or may be from a clock that was set back."""
        return self._lead_s is None or self.offset_s - self._lead_s > LIVE_S

    def earliest(self) -> datetime:
        """The earliest time that its clock may be showing."""
        return _whole_second(self._clock.now().timestamp() + self._least_offset_s())

    def window(self, length_s: float) -> Window:
        """A span that has begun whichever way its clock is wrong, and ends in `length_s` if it is as believed."""
        now_s = self._clock.now().timestamp()
        earliest_s = now_s + self._least_offset_s()
        end = _whole_second(now_s + self.offset_s + length_s)
        doubt_s = BACKDATING_S if self._lead_s is None else JITTER_S
        lapsed_by_s = self._clock.monotonic() + end.timestamp() - earliest_s + doubt_s
        return Window(_whole_second(earliest_s - BACKDATING_S), end, lapsed_by_s)

    def _least_offset_s(self) -> float:
        # Never above 0: a fast clock may be set right by the next heartbeat.
        return min(0.0, self.offset_s, self._lead_s or 0.0)


def _whole_second(epoch_s: float) -> datetime:
    return datetime.fromtimestamp(max(0, math.floor(epoch_s)), UTC)
