"""Adds up a session's power readings, to tell a register in the wrong unit. Nothing is billed from it."""

from dataclasses import dataclass
from datetime import datetime

LONGEST_GAP_S = 900.0
LEAST_WH, MISMATCH = 500.0, 10.0


@dataclass(slots=True)
class PowerTally:
    energy_wh: float = 0.0
    _last: tuple[datetime, float] | None = None

    def add(self, at: datetime, power_kw: float) -> None:
        if self._last:
            gap_s = (at - self._last[0]).total_seconds()
            if 0 < gap_s <= LONGEST_GAP_S:
                self.energy_wh += max(0.0, min(power_kw, self._last[1])) * gap_s / 3.6
        self._last = at, power_kw

    def dwarfs(self, energy_wh: int) -> bool:
        return self.energy_wh >= max(LEAST_WH, MISMATCH * energy_wh)
