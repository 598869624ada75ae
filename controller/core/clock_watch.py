"""Compares the wall clock with monotonic time, and stands in for it while it is unset."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

EARLIEST, LATEST = datetime(2015, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)  # beyond them it is not set
FIRST_GUESS = datetime(2025, 1, 1, tzinfo=UTC)
NO_JUMP, LEAST_JUMP = timedelta(0), timedelta(seconds=5)
CLOCK_SLACK = timedelta(minutes=5)  # between a charger's clock and ours
LONGEST = timedelta(days=30)  # that a session or an outage is believed to last
LATEST_REPORT = timedelta(days=90)
DOUBT_S = 900.0  # after a jump, chargers may take this long to follow


@dataclass(frozen=True, slots=True)
class ClockMark:
    at: datetime
    was_set: bool
    run_s: float  # how long the daemon has run, over all its lives: an age that no clock can falsify


class ClockWatch:
    def __init__(self, mark: ClockMark | None, shown: datetime, now_s: float) -> None:
        self.run_s = mark.run_s if mark else 0.0
        self.is_set = EARLIEST <= shown < LATEST
        self.now = shown if self.is_set else mark.at if mark else FIRST_GUESS
        self.last_jump = NO_JUMP
        self._now_s, self._jumped_s = now_s, -math.inf
        if mark and self.is_set and not (mark.was_set and -LEAST_JUMP < shown - mark.at < LONGEST):
            self._note_jump(shown - mark.at)

    @property
    def mark(self) -> ClockMark:
        return ClockMark(self.now, self.is_set, self.run_s)

    @property
    def in_doubt(self) -> bool:
        return not self.is_set or self._now_s - self._jumped_s < DOUBT_S

    @property
    def problem(self) -> str:
        if not self.is_set:
            return "the clock is not set; time runs on from the last that is known. Check NTP and the clock's battery"
        if self.in_doubt:
            jump = timedelta(seconds=round(abs(self.last_jump.total_seconds())))
            way = "forward" if self.last_jump > NO_JUMP else "back"
            return f"the clock jumped {way} by {jump}; sessions, deadlines and limits keep their length"
        return ""

    def observe(self, shown: datetime, now_s: float) -> timedelta:
        """Move on to this instant, and return by how much the clock has jumped since the last."""
        expected = self.now + timedelta(seconds=now_s - self._now_s)
        self.run_s += now_s - self._now_s
        self._now_s, self.is_set = now_s, EARLIEST <= shown < LATEST
        self.now = shown if self.is_set else expected
        if abs(self.now - expected) < LEAST_JUMP:
            return NO_JUMP
        self._note_jump(self.now - expected)
        return self.last_jump

    def believable(self, stamp: datetime | None, now: datetime) -> datetime:
        """A charger's time stamp, unless it cannot be right."""
        if stamp is None:
            return now
        lead = stamp - now
        if self.in_doubt and abs(lead + self.last_jump) < min(abs(lead), CLOCK_SLACK):
            return min(now, stamp + self.last_jump)  # it still keeps the time that we told it before the jump
        return stamp if -LATEST_REPORT <= lead <= NO_JUMP else now

    def _note_jump(self, jump: timedelta) -> None:
        self.last_jump, self._jumped_s = jump, self._now_s
