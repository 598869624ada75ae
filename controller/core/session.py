"""A charging session and its bill."""

from dataclasses import dataclass, field, fields, replace
from datetime import datetime, timedelta
from decimal import Decimal
from operator import attrgetter
from typing import Literal

from controller.core.booking import BookedStay
from controller.core.terms import Bill, Extras, Terms, bill_for

Mode = Literal["paused", "stopped", "boosted"]


@dataclass(frozen=True, slots=True)
class Loan:
    """A driver's leave to draw on their car, and what has been drawn."""

    battery_kwh: float
    credit_per_kwh: Decimal
    export_start_wh: int | None = None
    lent_wh: int = 0


@dataclass(frozen=True, slots=True)
class CarWord:
    """The need that follows from what the car itself has said, counted from the start."""

    kwh: float | None = None
    departure: datetime | None = None
    named_energy: bool = False  # otherwise `kwh` follows its state of charge
    target_soc: float = 1.0
    first_soc: tuple[float, float] | None = None  # with the kWh that it had taken by then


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
    booked: BookedStay | None = None
    loan: Loan | None = None
    mode: Mode | None = None  # as the operator has ordered
    clock_jump_s: float = 0.0  # how far our clock has jumped since the start
    # As the car last told them.
    soc: float | None = None  # from 0 to 1
    battery_kwh: float | None = None
    car_word: CarWord | None = None

    @property
    def energy_kwh(self) -> float:
        return self.energy_wh / 1000

    @property
    def lent_wh(self) -> int:
        return self.loan.lent_wh if self.loan else 0

    @property
    def net_kwh(self) -> float:
        return (self.energy_wh - self.loan.lent_wh if self.loan else self.energy_wh) / 1000

    @property
    def price_per_kwh(self) -> Decimal:
        return self.terms.per_kwh

    @property
    def bill(self) -> Bill:
        """While the session is open, the cost so far."""
        stay, extras = self.booked, Extras(self.booked_wh + self.lent_wh)
        if stay:
            extras = extras._replace(booking=stay.amount, overstay=stay.overstay_per_minute * stay.overstay_s / 60)
        if self.loan:
            extras = extras._replace(credit=self.loan.credit_per_kwh * self.lent_wh / 1000)
        return bill_for(self.terms, self.currency, self.energy_wh, self.billed_s, int(self.idle_s), extras)

    @property
    def booked_wh(self) -> int:
        """The energy that a booking covers."""
        stay = self.booked
        if stay is None:
            return 0
        if stay.until_wh is not None:
            return max(0, min(stay.until_wh, self.energy_wh) - stay.since_wh)
        overrun = self.ended_at and self.ended_at > stay.until > stay.since  # and the booked end was not seen
        share = (stay.until - stay.since) / (self.ended_at - stay.since) if overrun and self.ended_at else 1.0
        return max(0, round(share * (self.energy_wh - stay.since_wh)))

    @property
    def amount(self) -> Decimal:
        return self.bill.total

    @property
    def start_by_present_clock(self) -> datetime:
        return self.started_at + timedelta(seconds=self.clock_jump_s) if self.clock_jump_s else self.started_at

    def timed(self, until: datetime) -> "Session":
        """With the time that the price per minute applies to, and any overstay."""
        if not (self.booked or self.terms.per_minute):
            return self
        stay, timed_s = self.booked, (until - self.start_by_present_clock).total_seconds()
        if stay:
            timed_s -= max(0.0, (min(until, stay.until) - stay.since).total_seconds())
            stay = replace(stay, overstay_s=max(0, int((until - stay.until).total_seconds())))
        return replace(self, booked=stay, billed_s=max(0, int(timed_s)) if self.terms.per_minute else 0)

    def counted(self, energy_wh: int) -> "Session":
        """As `replace`, which is twice as slow and would run for every meter value."""
        session = Session(*_VALUES(self))
        object.__setattr__(session, "energy_wh", energy_wh)
        return session

    def flagged(self, why: str) -> "Session":
        return self if why in self.review else replace(self, review=(*self.review, why))


_VALUES = attrgetter(*(each.name for each in fields(Session)))
