"""Reservations, for apps and back offices."""

from datetime import datetime, timedelta
from typing import Annotated, Self

from pydantic import AliasChoices, Field, SecretStr, model_validator

from controller.commands.handler import AtConnector, Parts, Request, utc
from controller.config.fields import Number
from controller.core.refused import Refused
from controller.documents import Document, booking_document, quote_document


class AskQuote(Request):
    start: datetime
    end: datetime | None = None
    duration_s: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    connector: str | None = Field(None, max_length=64)

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if (self.end is None) == (self.duration_s is None):
            raise ValueError("give one of end and duration_s")
        return self


class Book(Request):
    quote: str = Field(validation_alias=AliasChoices("quote", "quote_id"), max_length=64)
    token: SecretStr | None = Field(None, min_length=1, max_length=20)


class Cancel(Request):
    booking: str = Field(validation_alias=AliasChoices("booking", "booking_id"), max_length=64)


class Claim(AtConnector):
    code: SecretStr = Field(max_length=32)


async def quote(parts: Parts, request: AskQuote, now: datetime) -> Document:
    start, end = utc(request.start, parts.controller), utc(request.end, parts.controller)
    if start is None or abs(start - now) > timedelta(days=366):
        raise Refused(f"start is out of range; it is now {now:%Y-%m-%dT%H:%MZ}")
    end = end or start + timedelta(seconds=request.duration_s or 0)
    offered = await parts.reservations.quote(start, end, request.connector, now)
    return quote_document(offered, parts.controller)


async def book(parts: Parts, request: Book, now: datetime) -> Document:
    booking = await parts.reservations.book(
        request.quote, request.token.get_secret_value() if request.token else None, now
    )
    return {**booking_document(booking), "code": booking.code}


def cancel(parts: Parts, request: Cancel, now: datetime) -> Document:
    return dict(booking_document(parts.controller.diary.cancel(request.booking, now)))


async def claim(parts: Parts, request: Claim, now: datetime) -> Document:
    return dict(
        booking_document(await parts.reservations.claim(request.connector, request.code.get_secret_value(), now))
    )
