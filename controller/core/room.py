"""What is left of each limit, as connectors take their shares."""

import math
from dataclasses import dataclass

from controller.core.site import Loads

EPSILON = 1e-6


@dataclass(slots=True)
class Room:
    left: list[float]  # by limit number
    # True where every connector's fallback current has been set aside, so that only what goes above it costs.
    prepaid: list[bool]

    def copy(self) -> "Room":
        return Room(self.left.copy(), self.prepaid)

    @property
    def fallbacks_are_free(self) -> bool:
        """Any connector may go up to its fallback current at no cost."""
        return all(prepaid or left == math.inf for left, prepaid in zip(self.left, self.prepaid, strict=True))

    def reach_a(self, loads: Loads, fallback_a: float, from_a: float) -> tuple[float, int]:
        """How high a connector that has `from_a` can go, and the number of the limit that stops it."""
        left, prepaid, paid_a = self.left, self.prepaid, from_a if from_a > fallback_a else fallback_a
        reach_a, tightest = math.inf, -1
        for number, weight in loads:
            room = left[number]
            allowed_a = (paid_a if prepaid[number] else from_a) + (room / weight if room > 0.0 else 0.0)
            if allowed_a < reach_a:
                reach_a, tightest = allowed_a, number
        return reach_a + EPSILON, tightest

    def take(self, loads: Loads, fallback_a: float, from_a: float, to_a: float) -> None:
        left, prepaid, whole_a = self.left, self.prepaid, to_a - from_a
        unpaid_a = (to_a if to_a > fallback_a else fallback_a) - (from_a if from_a > fallback_a else fallback_a)
        for number, weight in loads if whole_a else ():
            left[number] -= weight * (unpaid_a if prepaid[number] else whole_a)
