"""What the controller must not forget over a restart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from controller.core.advisor import Choice
from controller.core.booking import Booking
from controller.core.clock_watch import ClockMark
from controller.core.plug_watch import Register
from controller.core.price_board import Override, Posting
from controller.core.series import Series
from controller.core.session import Session
from controller.core.utility_meter import Kind, LoadRecord
from policies.api import PastVisit


@dataclass(frozen=True, slots=True)
class GridLimit:
    """The grid operator's cap on all charging together."""

    limit_kw: float
    until: datetime


@dataclass(frozen=True)
class Memory:
    sessions: Sequence[Session] = ()
    postings: Sequence[Posting] = ()
    failsafes_a: Mapping[str, float] = field(default_factory=dict)
    registers: Mapping[str, Register] = field(default_factory=dict)
    grid_limit: GridLimit | None = None
    clock: ClockMark | None = None
    load: LoadRecord = field(default_factory=LoadRecord)
    commanded_prices: Series = field(default_factory=Series)
    policy: Choice | None = None
    price_override: Override | None = None
    bookings: Sequence[Booking] = ()
    forecasts: Mapping[Kind, Series] = field(default_factory=dict)
    history: Sequence[PastVisit] = ()  # visits from before the ledger began
