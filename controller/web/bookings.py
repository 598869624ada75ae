"""Booking a connector from its driver's page. The code is the booking's only key."""

from collections import defaultdict
from collections.abc import Awaitable, Callable
from datetime import timedelta
from http import HTTPStatus
from typing import Annotated

from aiohttp import web
from pydantic import Field

from controller.commands.allowance import Allowance
from controller.config.fields import Number, Section
from controller.core.controller import Controller
from controller.core.diary import LATE_START
from controller.core.refused import Refused
from controller.documents import booking_document, quote_document
from controller.reservations.service import Reservations
from controller.web.access import Denied, check_rate
from controller.web.forms import Form, TimeOfDay, moment_of, read_form
from drivers.clock import Clock


class Wanted(Section):
    at: TimeOfDay
    in_days: Annotated[int, Field(ge=0, le=90)]
    hours: Annotated[Number, Field(gt=0, le=24)]


class Accepted(Section):
    quote: str


class Code(Section):
    code: str


def takes_bookings(controller: Controller) -> bool:
    """Where only known tokens may charge, strangers may not book."""
    rules = controller.config.reservations
    return rules.enabled and rules.max_anonymous > 0 and controller.config.access.mode == "open"


class BookingApi:
    def __init__(
        self,
        controller: Controller,
        reservations: Reservations,
        admit: Callable[[web.Request], str],
        clock: Clock,
        settle: Callable[[], Awaitable[bool]],
    ) -> None:
        self._controller, self._reservations = controller, reservations
        self._admit, self._clock, self._settle = admit, clock, settle
        self._tries: dict[str, Allowance] = defaultdict(lambda: Allowance(per_s=1 / 20, burst=10))
        handlers = {"quote": self._quote, "book": self._book, "claim": self._claim, "cancel": self._cancel}
        self.routes = [web.post(f"/d/{{key}}/{name}", _telling_refusals(each)) for name, each in handlers.items()]

    async def _quote(self, request: web.Request) -> object:
        name, wanted = await self._read(request, Wanted)
        if not takes_bookings(self._controller):
            raise Refused("this site takes no bookings from this page")
        now, zone = self._clock.now(), self._controller.zone
        start = moment_of(wanted.at, wanted.in_days, now, zone)
        if start < now - LATE_START:
            raise Refused(f"{wanted.at} has passed; it is now {now.astimezone(zone):%H:%M}")
        quote = await self._reservations.quote(start, start + timedelta(hours=wanted.hours), name, now)
        return quote_document(quote, self._controller)

    async def _book(self, request: web.Request) -> object:
        _, accepted = await self._read(request, Accepted)
        if not takes_bookings(self._controller):
            raise Refused("this site takes no bookings from this page")
        booking = await self._reservations.book(accepted.quote, None, self._clock.now())
        return {**booking_document(booking), "code": booking.code}

    async def _claim(self, request: web.Request) -> object:
        name, given = await self._read(request, Code)
        booking = await self._reservations.claim(name, given.code, self._clock.now())
        await self._settle()
        return booking_document(booking)

    async def _cancel(self, request: web.Request) -> object:
        _, given = await self._read(request, Code)
        diary = self._controller.diary
        booking = diary.cancel(diary.with_code(given.code).id, self._controller.clock.now)
        await self._settle()
        return booking_document(booking)

    async def _read(self, request: web.Request, form: type[Form]) -> tuple[str, Form]:
        name = self._admit(request)
        check_rate(self._tries[name], self._clock.monotonic())
        return name, await read_form(request, form, f"give {', '.join(form.model_fields)}")


def _telling_refusals(
    handler: Callable[[web.Request], Awaitable[object]],
) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def answer(request: web.Request) -> web.Response:
        try:
            return web.json_response(await handler(request))
        except Refused as refusal:
            raise Denied(HTTPStatus.BAD_REQUEST, str(refusal)) from None

    return answer
