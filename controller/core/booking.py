"""A reservation, from its quote to its part in a bill."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from enum import StrEnum


class BookingState(StrEnum):
    BOOKED = "booked"
    ARRIVED = "arrived"
    DONE = "done"
    CANCELLED = "cancelled"
    NO_SHOW = "no_show"
    FAILED = "failed"  # the site had no connector for it


@dataclass(frozen=True, slots=True)
class Quote:
    id: str
    start: datetime
    end: datetime
    amount: Decimal
    expires: datetime
    no_show_fee: Decimal
    overstay_per_minute: Decimal
    wanted_connector: str | None = None


@dataclass(frozen=True, slots=True)
class Booking:
    quote: Quote
    number: int  # for the charger
    connector: str
    power_kw: float
    code: str = field(repr=False)
    token: str = field(repr=False)  # the holder's, or one made up for the charger
    is_anonymous: bool
    booked_at: datetime
    state: BookingState = BookingState.BOOKED
    problem: str = ""  # why its connector cannot be used now
    is_claimed: bool = False  # its code was entered before a car came
    version: int = 1

    @property
    def id(self) -> str:
        return self.quote.id

    @property
    def stands(self) -> bool:
        return self.state in (BookingState.BOOKED, BookingState.ARRIVED)


@dataclass(frozen=True, slots=True)
class BookedStay:
    """What a booking changes in a session's bill."""

    booking_id: str
    amount: Decimal
    since: datetime
    until: datetime
    overstay_per_minute: Decimal = Decimal(0)
    # The session's energy at either end of the booked time.
    since_wh: int = 0
    until_wh: int | None = None
    overstay_s: int = 0
