"""A solar inverter: it produces what the sun, its rating and its curtailment allow."""

import math
from dataclasses import dataclass, field


@dataclass
class Inverter:
    rated_kw: float
    available_kw: float = 0.0  # from the sun, after losses
    produced_kwh: float = 0.0
    curtailed_kwh: float = field(default=0.0, init=False)
    limit_kw: float | None = field(default=None, init=False)
    limit_left_s: float = field(default=math.inf, init=False)

    @property
    def power_kw(self) -> float:
        return self._possible_kw if self.limit_kw is None else min(self._possible_kw, self.limit_kw)

    def curtail(self, limit_kw: float | None, for_s: float = math.inf) -> None:
        """After `for_s` it reverts to full power."""
        self.limit_kw, self.limit_left_s = limit_kw, for_s

    def advance(self, seconds: float) -> None:
        held_s = min(seconds, self.limit_left_s)
        curtailed_kwh = (self._possible_kw - self.power_kw) * held_s / 3600
        self.curtailed_kwh += curtailed_kwh
        self.produced_kwh += self._possible_kw * seconds / 3600 - curtailed_kwh
        self.limit_left_s -= held_s
        if self.limit_left_s <= 0:
            self.curtail(None)

    @property
    def _possible_kw(self) -> float:
        return max(0.0, min(self.available_kw, self.rated_kw))
