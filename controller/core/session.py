"""A charging session and its bill."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal

from controller.core.terms import Bill, Terms, bill_for

Mode = Literal["paused", "stopped", "boosted"]


@dataclass(frozen=True, slots=True)
class Session:
    id: str
    number: int  # the transaction id that we issued
    charger: str
    connector: str
    transaction: str  # the charger's name for it
    started_at: datetime
    currency: str
    terms: Terms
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
    billed_s: int = 0  # at the price per minute
    idle_s: float = 0.0  # beyond the grace time
    standing_s: float = 0.0  # since the car last drew; the grace time comes out of this
    mode: Mode | None = None  # as the operator has ordered
    clock_jump_s: float = 0.0  # how far our clock has jumped since the start

    @property
    def energy_kwh(self) -> float:
        return self.energy_wh / 1000

    @property
    def price_per_kwh(self) -> Decimal:
        return self.terms.per_kwh

    @property
    def bill(self) -> Bill:
        """While the session is open, the cost so far."""
        return bill_for(self.terms, self.currency, self.energy_wh, self.billed_s, int(self.idle_s))

    @property
    def amount(self) -> Decimal:
        return self.bill.total

    @property
    def start_by_present_clock(self) -> datetime:
        return self.started_at + timedelta(seconds=self.clock_jump_s)

    def timed(self, until: datetime) -> "Session":
        """With the time that the price per minute applies to."""
        if not self.terms.per_minute:
            return self
        return replace(self, billed_s=max(0, int((until - self.start_by_present_clock).total_seconds())))

    def flagged(self, why: str) -> "Session":
        return self if why in self.review else replace(self, review=(*self.review, why))
