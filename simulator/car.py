"""A car's on-board charger."""

from dataclasses import dataclass
from datetime import datetime

MIN_OFFER_A = 6.0  # IEC 61851 has no signal for less
TRICKLE_SHARE = 0.2  # of its maximum, which a car still draws at the very end of its taper


@dataclass(slots=True)
class Car:
    wanted_kwh: float
    phases: int = 3
    max_a: float = 32.0
    min_a: float = MIN_OFFER_A
    reaction_s: float = 2.0
    taper_kwh: float = 0.0  # over this last stretch its current falls
    token: str = "VISITOR"
    delivered_kwh: float = 0.0
    overdraw_a: float = 0.0  # a faulty car takes this much more than it is offered
    battery_kwh: float = 60.0  # which is full when it has what it wants
    iso15118: bool = False  # it tells the charger its need, its departure and its state of charge
    departure: datetime | None = None

    @property
    def missing_kwh(self) -> float:
        return max(0.0, self.wanted_kwh - self.delivered_kwh)

    @property
    def soc(self) -> float:
        return max(0.0, 1 - self.missing_kwh / self.battery_kwh)

    def draw_a(self, offer_a: float) -> float:
        """The current per phase that it settles at under this offer. A negative one draws on it."""
        if offer_a < 0:
            return max(offer_a, -self.max_a) if self.soc > 0 else 0.0
        missing_kwh = self.missing_kwh
        if offer_a < self.min_a or missing_kwh < 1e-9:
            return 0.0
        share = max(TRICKLE_SHARE, missing_kwh / self.taper_kwh) if missing_kwh < self.taper_kwh else 1.0
        return min(offer_a + self.overdraw_a, self.max_a * share)
