"""What every command is made of."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Generic, TypeVar

from pydantic import AliasChoices, Field

from controller.config.fields import Number, Section
from controller.config.revisions import Revisions
from controller.core.controller import Controller
from controller.core.refused import Refused
from controller.devices import Devices
from controller.documents import Document
from controller.reservations.service import Reservations

LONGEST_ORDER = timedelta(days=366)


class Request(Section):
    id: str | int | None = None


class AtConnector(Request):
    connector: str = Field(validation_alias=AliasChoices("connector", "charger"), max_length=64)


class Expiring(Request):
    until: datetime | None = None
    duration_s: Annotated[Number, Field(ge=1, le=LONGEST_ORDER.total_seconds())] | None = None

    def check_expiry(self, key: str, is_set: bool) -> None:
        if not is_set and (self.until or self.duration_s):
            raise ValueError(f'give {key} a number, or lift it with "{key}": null alone')
        if is_set and (self.until is None) == (self.duration_s is None):
            raise ValueError("give it one expiry: until or duration_s")

    def expiry(self, controller: Controller, now: datetime) -> datetime:
        if self.until and not controller.clock.is_set:
            raise Refused("the gateway's clock is not set, so give duration_s instead of until")
        until = utc(self.until, controller) or now + timedelta(seconds=self.duration_s or 0)
        if not now < until <= now + LONGEST_ORDER:
            raise Refused(f"until must be in the next {LONGEST_ORDER.days} days; it is now {now:%Y-%m-%dT%H:%MZ}")
        return until


@dataclass(frozen=True)
class Parts:
    """Of the daemon, those that commands act on."""

    controller: Controller
    revisions: Revisions
    devices: Devices
    reservations: Reservations


R = TypeVar("R", bound=Request)


@dataclass(frozen=True)
class Handler(Generic[R]):
    request: type[R]
    carry_out: Callable[[Parts, R, datetime], Document | Awaitable[Document]]


def utc(at: datetime | None, controller: Controller) -> datetime | None:
    """A time without an offset is the site's."""
    try:
        return at and at.replace(tzinfo=at.tzinfo or controller.zone).astimezone(UTC)
    except OverflowError:
        raise Refused(f"{at} is out of range") from None
