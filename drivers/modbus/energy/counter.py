"""A lifetime energy counter that neither falls nor leaps, whatever the device shows while it wakes."""

RESET_S = 900.0  # a new count is believed once it has lasted so long
HEADROOM, STEP_WH = 1.5, 1000.0  # over rated power, and for counters that move in coarse steps


class LifetimeCounter:
    def __init__(self, rated_kw: float) -> None:
        self._most_wh_per_s = HEADROOM * rated_kw / 3.6
        self._good: tuple[float, float] | None = None  # the last count believed, and when it first showed
        self._odd: tuple[float, float] | None = None  # the first of a run of counts that do not follow from it
        self._carried_wh = 0.0

    def take(self, shown_wh: float | None, at_s: float) -> int | None:
        """The total, or None while the device shows nothing believable."""
        if shown_wh is None:
            self._odd = None
            return None
        if self._good is not None and not self._follows(self._good, shown_wh, at_s):
            if self._odd is None or not self._follows(self._odd, shown_wh, at_s):
                self._odd = (shown_wh, at_s)
            # A small step back is never a reset: the count will pass its old value again.
            if at_s - self._odd[1] < RESET_S or 0 < self._good[0] - shown_wh <= STEP_WH:
                return None
            self._carried_wh += self._good[0] - self._odd[0]
        if self._good is None or shown_wh != self._good[0]:
            self._good = (shown_wh, at_s)
        self._odd = None
        return round(shown_wh + self._carried_wh)

    def _follows(self, earlier: tuple[float, float], shown_wh: float, at_s: float) -> bool:
        return 0 <= shown_wh - earlier[0] <= STEP_WH + self._most_wh_per_s * (at_s - earlier[1])
