"""Why a connector has the limit that it has, and what is wrong at the site."""

from dataclasses import dataclass
from enum import Enum, StrEnum
from functools import cached_property


class Cause(Enum):
    NO_CAR = "no car"
    MAXIMUM = "charger's maximum"
    CIRCUIT = "circuit"
    CHARGER = "shared limit of charger"
    GRID_LIMIT = "grid operator's limit"
    BACK_OFFICE = "back office's limit"
    POLICY = "waiting for cheaper hours"
    CAR_DRAWS_LESS = "car draws less"
    CAR_NOT_DRAWING = "offered but not drawing"
    RESTING = "minimum pause"
    AWAITING_DROP = "waiting for others to lower"
    WRITE_BUDGET = "raised a moment ago"
    METER = "no usable reading from meter"
    SILENT = "charger is silent"
    IGNORES_LIMIT = "limit is not followed"
    HELD = "held by the operator"
    RESERVED = "reserved for another driver"
    BOOKED = "booked power"
    DISCHARGING = "giving energy to the site"
    WINDOW_FULL = "at the top of its charging window"
    NOT_AUTHORISED = "not authorised"
    FAULTED = "charger reports a fault"

    @cached_property
    def reason(self) -> "Reason":
        return Reason(self)


@dataclass(frozen=True, slots=True)
class Reason:
    cause: Cause
    name: str = ""
    phase: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.cause.value, self.name, self.phase)))


class Trouble(StrEnum):
    METER = "meter"
    CHARGER_SILENT = "charger_silent"
    CHARGER_REFUSED = "charger_refused"
    BACK_OFFICE = "back_office"
    CHARGER_FAULT = "charger_fault"
    LIMIT_IGNORED = "limit_ignored"
    FAILSAFE = "failsafe"
    OVERLOAD = "overload"
    POLICY = "policy"
    STORAGE = "storage"
    BOOKING = "booking"
    PLANT = "plant"
    CLOCK = "clock"
    TARIFF = "tariff"


@dataclass(frozen=True, slots=True)
class Alarm:
    kind: Trouble
    subject: str
    message: str
