"""A real meter's last digits never rest. If they used to flicker and now stand still, the reading is frozen."""

import math
from collections.abc import Sequence

from controller.core.site import POWER

FLICKERS = 20  # turns of direction, after which a reading is known never to stand still
FLICKER_A = 0.5  # a larger move is a change of load
STILL_READINGS = 4


class Flicker:
    def __init__(self) -> None:
        self._last: Sequence[float] = (0.0,) * 4
        self._read_s = self.moved_s = -math.inf
        self._rose = False
        self._turns = self._still = 0

    def is_frozen(self, shown: Sequence[float], at_s: float) -> bool:
        if at_s != self._read_s:
            self._read_s = at_s
            if shown == self._last:
                self._still += 1
            else:
                rose = sum(shown) > sum(self._last)
                slight = all(abs(shown[phase] - self._last[phase]) < FLICKER_A for phase in range(POWER))
                # A meter that also rests when it is well proves nothing by resting.
                self._turns = self._turns + (slight and rose != self._rose) if self._still <= 1 else 0
                self._last, self.moved_s, self._rose, self._still = shown, at_s, rose, 0
        resting = self._still >= STILL_READINGS and at_s - self.moved_s >= STILL_READINGS
        return resting and self._turns >= FLICKERS
