"""By how much a car exceeds its limit, and whether it follows limits at all."""

import math
from collections import deque

REACTION_S = 5.0  # IEC 61851 gives a car this long to follow a new limit
TOLERANCE_A = 0.5
ROUNDING_A = 0.06
DEFIANCE_A = 4.0  # a car that exceeds its limit by less is still following it


class Excess:
    def __init__(self) -> None:
        self.current_a = 0.0
        self.grew_s = -math.inf
        self.held: deque[tuple[float, float]] = deque(maxlen=16)  # since when it has held no more than how much
        self._lowered_from_a = math.inf  # what it drew when it was last told to draw less
        self._unmoved = False

    @property
    def follows(self) -> bool:
        return self.current_a <= DEFIANCE_A and not (self._unmoved and self.current_a)

    def probe_a(self, present_a: float, min_a: float) -> float:
        """A limit low enough to tell a car that ignores limits from one that only exceeds them a little."""
        if not (self._unmoved and 0 < self.current_a <= DEFIANCE_A):
            return present_a
        return min(present_a, max(min_a, math.floor(self._lowered_from_a - DEFIANCE_A - 1)))

    def followed_a(self, measured_s: float) -> float:
        """The lowest limit that it had had time to follow by then, whatever raises came between."""
        for since_s, held_a in reversed(self.held):
            if measured_s >= since_s + REACTION_S:
                return held_a
        return math.inf

    def note_limit(self, limit_a: float, measured_a: float) -> None:
        held = self.held  # falls from first to last, so only its end can be below the new limit
        if held and held[-1][1] <= limit_a:
            while len(held) > 1 and held[-2][1] <= limit_a:
                held.pop()
            held[-1] = held[-1][0], limit_a
        must_fall = measured_a > limit_a + self.current_a + TOLERANCE_A
        if must_fall or not self._unmoved:
            self._lowered_from_a = measured_a if must_fall else math.inf

    def note(self, excess_a: float, measured_a: float, measured_s: float) -> None:
        if excess_a > self.current_a + TOLERANCE_A:
            self.grew_s = measured_s
        if not self.current_a - TOLERANCE_A < excess_a <= self.current_a:
            self.current_a = excess_a if excess_a > ROUNDING_A else 0.0
        self._unmoved = excess_a > TOLERANCE_A and measured_a > self._lowered_from_a - TOLERANCE_A

    def note_unsettled(self, measured_a: float, measured_s: float) -> None:
        """A limit that keeps moving must not keep a car from being found out."""
        if (excess_a := measured_a - self.followed_a(measured_s)) > self.current_a + TOLERANCE_A:
            self.note(excess_a, measured_a, measured_s)
