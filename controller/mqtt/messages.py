"""The shape of each message that the daemon sends. The docstrings become the descriptions in the JSON Schemas."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict  # before Python 3.12, pydantic cannot read the one in typing

from controller.config.fields import Phase
from controller.core.booking import BookingState
from controller.core.reasons import Trouble
from controller.core.session import Mode
from drivers.api import Status

Timestamp = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
CommandId = str | int | None


class Bill(TypedDict):
    """A session and what it costs. Amounts are in major units of the currency."""

    id: str
    charger: str
    connector: str
    started_at: Timestamp
    ended_at: Timestamp | None
    energy_kwh: float
    price_per_kwh: float
    billed_minutes: float
    price_per_minute: float
    idle_minutes: float
    idle_per_minute: float
    group: str | None
    energy_amount: float
    time_amount: float
    start_amount: float
    idle_amount: float
    booking: str | None
    booked_kwh: float
    booking_amount: float
    overstay_amount: float
    discharged_kwh: float
    credit_amount: float
    tax_rate: float
    prices_include_tax: bool
    tax_amount: float
    amount: float
    currency: str
    review: str | None


class RunningSession(Bill):
    """The bill so far, and what the car is believed to need."""

    need_kwh: float
    departure: Timestamp | None
    laxity_h: float | None
    mode: Mode | None


class ConnectorState(TypedDict):
    """A connector, its limit, and the reason for that limit."""

    id: str
    status: Status | Literal["offline"]
    limit_a: float
    limit_kw: float
    reason: str | None
    currents_a: list[float] | None
    power_kw: float | None
    phases: list[Phase]
    session: RunningSession | None


class Price(TypedDict):
    """What a driver who plugs in now pays. `until` is the end of an operator's override."""

    price_per_kwh: float
    price_per_minute: float
    start_fee: float
    idle_per_minute: float
    idle_grace_s: float
    tax_rate: float
    prices_include_tax: bool
    currency: str
    since: Timestamp | None
    until: Timestamp | None


class BookingEvent(TypedDict):
    """A booking as it is now. As an event, it has an id of its own."""

    id: NotRequired[str]
    booking: str
    state: BookingState
    connector: str
    start: Timestamp
    end: Timestamp
    power_kw: float
    amount: float
    problem: str | None


class GridLimit(TypedDict):
    """The grid operator's cap on all charging."""

    limit_kw: float
    until: Timestamp | None


class TariffState(TypedDict):
    """What the site pays for energy now."""

    energy_per_kwh: float
    fee_per_kwh: float
    source: str
    is_forecast: bool
    known_until: Timestamp | None


class CircuitState(TypedDict):
    """A circuit's load on L1, L2 and L3. Unless it is metered, that is the chargers' load alone."""

    id: str
    limit_a: float | None
    limit_kw: float | None
    currents_a: list[float]
    power_kw: float
    metered: bool


class StandingAlarm(TypedDict):
    """Something that is wrong at the site."""

    kind: Trouble
    subject: str
    message: str


class AlarmEvent(StandingAlarm):
    """An alarm was raised or, if not active, has cleared."""

    id: str
    at: Timestamp
    active: bool


class ArrayState(TypedDict):
    """A solar array's output, and its curtailment."""

    id: str
    power_kw: float | None
    limit_kw: float | None


class BatteryState(TypedDict):
    """Charging is positive."""

    id: str
    power_kw: float | None
    soc: float | None
    setpoint_kw: float


class PlantState(TypedDict):
    solar: list[ArrayState]
    batteries: list[BatteryState]


class PriceRange(TypedDict):
    """The steered price as policies see it: one by the minute is given as that of the default stay and energy."""

    posted_per_kwh: float
    base_per_kwh: float
    floor_per_kwh: float
    ceiling_per_kwh: float


class Plan(TypedDict):
    """What a coordinator asks for."""

    price_per_kwh: float | None
    until: Timestamp | None


class SiteState(PlantState):
    """The site at a glance."""

    site: str
    price_per_kwh: float
    currency: str
    pricing_policy: str
    shadow_price: float | None
    price_range: PriceRange
    plan: Plan | None
    cars: int
    power_kw: float
    limit_kw: float
    grid_limit: GridLimit | None
    tariff: TariffState
    circuits: list[CircuitState]
    alarms: list[StandingAlarm]


Change = TypedDict("Change", {"key": str, "from": Any, "to": Any})


class AuditEvent(TypedDict):
    """A change of the settings."""

    id: str
    revision: int
    at: Timestamp
    source: str
    command_id: CommandId
    changes: list[Change]


class Reply(TypedDict):
    """The answer to a command. Some commands add fields of their own."""

    id: CommandId
    ok: bool
    error: NotRequired[str]
    warning: NotRequired[str]
