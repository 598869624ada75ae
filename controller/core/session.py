"""A charging session and its bill."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from controller.core.money import rounded


@dataclass(frozen=True, slots=True)
class Session:
    id: str
    number: int  # the transaction id that we issued
    charger: str
    connector: str
    transaction: str  # the charger's name for it
    started_at: datetime
    currency: str
    price_per_kwh: Decimal
    token: str | None = field(default=None, repr=False)
    authorised: bool = True
    meter_start_wh: int | None = None
    energy_wh: int = 0
    ended_at: datetime | None = None
    review: tuple[str, ...] = ()  # why the bill rests on a guess
    # What the driver asked for, counted from the start.
    stated_kwh: float | None = None
    stated_departure: datetime | None = None
    # The charger's own words, by which a repeated report is recognised.
    reported_start: datetime | None = None
    reported_end: datetime | None = None
    meter_stop_wh: int | None = None

    @property
    def energy_kwh(self) -> float:
        return self.energy_wh / 1000

    @property
    def amount(self) -> Decimal:
        """The bill, or while the session is open the cost so far."""
        return rounded(self.price_per_kwh * self.energy_wh / 1000, self.currency)
