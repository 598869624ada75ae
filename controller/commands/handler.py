"""What every command is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Generic, TypeVar

from controller.config.fields import Section
from controller.core.controller import Controller, Refused
from controller.documents import Document


class Request(Section):
    id: str | int | None = None


R = TypeVar("R", bound=Request)


@dataclass(frozen=True)
class Handler(Generic[R]):
    request: type[R]
    carry_out: Callable[[Controller, R, datetime], Document]


def utc(at: datetime | None, controller: Controller) -> datetime | None:
    """A time without an offset is the site's."""
    try:
        return at and at.replace(tzinfo=at.tzinfo or controller.zone).astimezone(UTC)
    except OverflowError:
        raise Refused(f"{at} is out of range") from None
