"""Spares the flash of a charger that stores every profile."""

DAY_S = 86_400.0
SAVED_DAYS = 0.25  # how much of its allowance a connector may save up, or owe


class WriteBudget:
    def __init__(self, per_day: float, now_s: float) -> None:
        self._per_s, self._most = per_day / DAY_S, max(2.0, SAVED_DAYS * per_day)
        self._saved, self._at_s = self._most, now_s

    def allows(self, now_s: float) -> bool:
        return self._left(now_s) >= 1

    def spend(self, now_s: float) -> None:
        """Reductions and renewals are written whatever is left, and later raises wait for that."""
        self._saved, self._at_s = max(-self._most, self._left(now_s) - 1), now_s

    def _left(self, now_s: float) -> float:
        return min(self._most, self._saved + (now_s - self._at_s) * self._per_s)
