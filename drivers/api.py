"""What every driver offers the controller, and what it may ask of it."""

import math
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple, Protocol, runtime_checkable

PerPhase = tuple[float, float, float]


class Status(StrEnum):
    VACANT = "vacant"
    PLUGGED = "plugged"  # a car is there and no current flows
    CHARGING = "charging"
    FAULTED = "faulted"  # says nothing about whether a car is there
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Grant:
    """A limit for one connector. It lapses to the failsafe unless a newer grant follows."""

    limit_a: float  # per phase; 0 pauses
    limit_w: float  # the same limit, for devices that take watts
    transaction: str | None  # the charger's name for the session that it is meant for; None without a session
    issued_s: float
    discharge_w: float = 0.0  # with a limit of 0, what a bidirectional charger is to draw from the car


@dataclass(frozen=True, slots=True)
class Confirmation:
    """The device's word that it holds a grant."""

    grant: Grant
    at_s: float
    until_s: float  # when the device falls to its failsafe; infinite if the grant is the failsafe itself


@dataclass(frozen=True, slots=True)
class Measurement:
    """What flows through a connector or a meter. Import is positive; None is unknown, never zero."""

    at_s: float
    currents_a: PerPhase | None  # on the device's own terminals
    power_kw: float | None


@dataclass(frozen=True, slots=True)
class ChargerReading:
    at_s: float  # the last sign of life
    reachable: bool  # the link is up and the charger answers
    status: Status
    measurement: Measurement | None = None
    energy_wh: int | None = None  # the meter's register
    # None after anything that may have cost the device its grant: a reconnect, a reboot, a write with no answer.
    confirmation: Confirmation | None = None
    failsafe_a: float | None = None  # what the device is known to fall back to; None until that is certain
    failsafe_refused: bool = False  # so one that it confirmed earlier can no longer be counted on
    takes_watts: bool = False  # it follows a grant's `limit_w`
    grants_pass_on: bool = False  # to the next car, although it keeps transactions
    cap_a: float = math.inf  # the most that the charger's back office allows
    # Of a bidirectional charger.
    soc: float | None = None
    export_wh: int | None = None


class NotConfirmed(Exception):
    """The device refused a command or did not answer. It may have carried it out all the same."""


class Charger(Protocol):
    """One connector of a charger."""

    def reading(self) -> ChargerReading | None:
        """The latest, or None before the first. Never waits on the wire."""

    async def limit(self, grant: Grant) -> None:
        """Return once the device has confirmed, or raise NotConfirmed in bounded time.

        A driver never renews a grant by itself, so a control cycle that hangs lets the failsafe engage.
        """


@runtime_checkable
class Remote(Protocol):
    """A connector that keeps its own transactions, and takes orders. Each raises NotConfirmed unless it accepts."""

    async def start(self, token: str) -> None: ...

    async def stop(self, transaction: str) -> None: ...

    async def unlock(self) -> None: ...

    async def reserve(self, reservation_id: int, token: str, until: datetime) -> None:
        """Keep the connector for this token. The same id replaces a reservation."""

    async def cancel_reservation(self, reservation_id: int) -> None: ...


class Meter(Protocol):
    def reading(self) -> Measurement | None:
        """The latest, or None before the first. Never waits on the wire."""


@dataclass(frozen=True, slots=True)
class Started:
    charger: str
    connector: int  # from 1
    at: datetime | None  # by the charger's clock; None if it sent nothing readable
    meter_wh: int | None
    token: str | None
    transaction: str | None = None  # if the charger names it


@dataclass(frozen=True, slots=True)
class Sampled:
    charger: str
    connector: int
    transaction: str
    at: datetime | None
    meter_wh: int
    power_kw: float | None = None


@dataclass(frozen=True, slots=True)
class Stopped:
    charger: str
    transaction: str
    at: datetime | None
    meter_wh: int | None


@dataclass(frozen=True, slots=True)
class Admission:
    transaction: int  # positive, below 2**31, unique across chargers and restarts
    accepted: bool


class Register(NamedTuple):
    at: datetime | None
    meter_wh: int
    power_kw: float | None = None


@dataclass(frozen=True, slots=True)
class TransactionEvent:
    """News of a transaction that the charger names itself. It may be repeated, late or out of order."""

    charger: str
    transaction: str
    connector: int | None  # it may be named only once
    at: datetime | None
    token: str | None = None
    is_first: bool = False
    is_last: bool = False
    under_way: bool = False  # the charger lets the car charge, whether or not current flows
    start: Register | None = None
    registers: tuple[Register, ...] = ()  # oldest first


@dataclass(frozen=True, slots=True)
class CarNeed:
    """What a car says of itself. None is not said."""

    charger: str
    connector: int
    energy_kwh: float | None = None  # from now on
    departure: datetime | None = None
    soc: float | None = None  # from 0 to 1
    target_soc: float | None = None
    battery_kwh: float | None = None


@dataclass(frozen=True, slots=True)
class Offer:
    """Prices to display, tax included."""

    text: str
    currency: str
    per_kwh: Decimal
    per_minute: Decimal
    start_fee: Decimal
    idle_per_minute: Decimal
    idle_grace_s: float


@dataclass(frozen=True, slots=True)
class Cost:
    """Of a session so far, or in the end."""

    transaction: str
    amount: Decimal
    text: str
    offer: Offer
    meter_wh: int | None
    is_idle: bool


@dataclass(frozen=True, slots=True)
class Receipt:
    connector: int | None
    accepted: bool
    is_new: bool  # this was the first news of the transaction
    is_current: bool  # no later transaction has begun at its connector
    is_over: bool
    cost: Cost | None


class Desk(Protocol):
    """Where a charger that keeps its own transactions reports them. Repeating a report has no second effect."""

    def authorize(self, token: str) -> bool: ...

    async def start(self, event: Started) -> Admission:
        """Return once the session is stored."""

    def sample(self, event: Sampled) -> None: ...

    async def stop(self, event: Stopped) -> None:
        """Return once the bill is stored."""

    async def report(self, event: TransactionEvent) -> Receipt:
        """Return once the session or the bill, if it leads to one, is stored."""

    def need(self, need: CarNeed) -> bool:
        """False if no session has begun there; it is then kept for the next."""

    def offer(self, token: str | None) -> Offer:
        """What a session that began now would cost."""

    def cost(self, charger: str, transaction: str) -> Cost | None: ...
