"""A thermal circuit breaker, through the three points of IEC 60898-1 that bound a real one."""

import math

HOLDS = 1.13  # times its rating, for ever
SLOW, SLOW_S = 1.45, 3000.0
FAST, FAST_S = 2.55, 1.0
COOLING_S = 600.0
_EXPONENT = math.log(SLOW_S / FAST_S) / math.log((FAST - HOLDS) / (SLOW - HOLDS))


class Breaker:
    """It closes again as soon as it has tripped, so that a run can go on and count every trip."""

    def __init__(self) -> None:
        self.trips = 0
        self._heat = 0.0  # it trips at 1

    def carry(self, multiple: float, for_s: float) -> None:
        """Let `multiple` times its rating flow."""
        if multiple <= HOLDS:
            self._heat *= math.exp(-for_s / COOLING_S)
            return
        self._heat += for_s / FAST_S * ((multiple - HOLDS) / (FAST - HOLDS)) ** _EXPONENT
        if self._heat >= 1 - 1e-9:
            self.trips, self._heat = self.trips + 1, 0.0
