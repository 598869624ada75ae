"""What a driver's page may read and say. The link is the only credential, and reaches one connector."""

from collections import defaultdict
from collections.abc import Awaitable, Callable
from datetime import timedelta
from http import HTTPStatus
from typing import Annotated

from aiohttp import web
from pydantic import Field

from controller.commands.allowance import Allowance
from controller.config.fields import Number, Section
from controller.core.booking import BookingState
from controller.core.controller import Controller
from controller.core.reasons import Cause
from controller.core.session import Session
from controller.documents import Document, connector_status, price_document, session_document, timestamp
from controller.web.access import Denied, check_origin, check_rate
from controller.web.bookings import takes_bookings
from controller.web.forms import TimeOfDay, moment_of, read_form
from controller.web.links import Links
from controller.web.outlook import Outlook
from controller.web.wishes import Wishes
from drivers.clock import Clock

MOST_KWH, MOST_DAYS = 1000, 6
SOONEST = timedelta(minutes=5)
BILL_FIELDS = (
    "started_at",
    "ended_at",
    "energy_kwh",
    "amount",
    "price_per_kwh",
    "price_per_minute",
    "idle_amount",
    "booking_amount",
    "credit_amount",
)
WAITS = {
    Cause.POLICY: "cheaper",
    Cause.HELD: "held",
    Cause.NOT_AUTHORISED: "unauthorised",
    Cause.RESERVED: "reserved",
    Cause.DISCHARGING: "lending",
}


class Need(Section):
    ticket: str
    energy_kwh: Annotated[Number, Field(ge=1, le=MOST_KWH)]  # for the whole session
    by: TimeOfDay
    in_days: Annotated[int, Field(ge=0, le=MOST_DAYS)] = 0
    battery_kwh: Annotated[Number, Field(ge=5, le=300)] | None = None  # given to let the site draw on the car


class DriverApi:
    def __init__(
        self,
        controller: Controller,
        links: Links,
        wishes: Wishes,
        outlook: Outlook,
        clock: Clock,
        settle: Callable[[], Awaitable[bool]],
        healthy: Callable[[], bool],
    ) -> None:
        self._controller, self._links, self._wishes, self._outlook = controller, links, wishes, outlook
        self._clock, self._settle, self._healthy = clock, settle, healthy
        # Each connector has its own, so no driver uses up another's or the operator's.
        self._reads: dict[str, Allowance] = defaultdict(lambda: Allowance(per_s=3, burst=20))
        self._writes: dict[str, Allowance] = defaultdict(lambda: Allowance(per_s=1 / 30, burst=6))
        self.routes = [web.get("/d/{key}/state", self._show), web.post("/d/{key}/need", self._take_need)]

    async def _show(self, request: web.Request) -> web.Response:
        return web.json_response(self._document(self.admit(request), request.query.get("ticket")))

    async def _take_need(self, request: web.Request) -> web.Response:
        name = self.admit(request)
        mend = f"give the ticket, energy_kwh from 1 to {MOST_KWH}, by as HH:MM, and in_days up to {MOST_DAYS}"
        need = await read_form(request, Need, mend)
        session, now, zone = self._controller.book.open.get(name), self._clock.now(), self._controller.zone
        if session is None or self._links.ticket(session) != need.ticket:
            raise Denied(HTTPStatus.CONFLICT, "that session has ended")
        departure = moment_of(need.by, need.in_days, now, zone)
        if departure < now + SOONEST:
            raise Denied(HTTPStatus.BAD_REQUEST, "choose a time at least 5 minutes from now")
        check_rate(self._writes[name], self._clock.monotonic())
        self._wishes.state(session, need.energy_kwh, departure, now)
        if name in self._controller.site.bidirectional:
            self._controller.lenders.allow(name, need.battery_kwh, self._controller.config.v2g)
        await self._settle()
        return web.json_response({"ok": True} | self._document(name, need.ticket))

    def admit(self, request: web.Request) -> str:
        check_origin(request)
        name = self._links.connector(request.match_info["key"])
        if name is None:
            raise Denied(HTTPStatus.NOT_FOUND, "this code is not in use")
        check_rate(self._reads[name], self._clock.monotonic())
        return name

    def _document(self, name: str, ticket: str | None) -> Document:
        """A tab that has a ticket learns nothing of any later session, not even that there is one."""
        controller = self._controller
        document: Document = {
            "site": controller.config.site.id,
            "connector": name,
            "timezone": controller.config.site.timezone,
            "at": timestamp(controller.clock.now),
            "healthy": self._healthy(),
            "price": price_document(controller),
            "session": None,
            "billed_elsewhere": bool(controller.config.back_office)
            and controller.site.connectors[name].keeps_transactions,
            "takes_bookings": takes_bookings(controller),
            "is_reserved": name in controller.usher.holds and controller.usher.holds[name].state is BookingState.BOOKED,
            "v2g_credit_per_kwh": controller.config.v2g.credit_per_kwh
            if name in controller.site.bidirectional
            else None,
        }
        session = controller.book.open.get(name)
        if ticket and (session is None or self._links.ticket(session) != ticket):
            own = (each for each in controller.book.known() if each.connector == name)
            ended = next((each for each in own if self._links.ticket(each) == ticket), None)
            return document | {"status": "ended", "bill": ended and _bill(ended)}
        status = connector_status(controller.cycle.outlets[name])
        return document | {"status": status, "session": session and self._progress(session)}

    def _progress(self, session: Session) -> Document:
        reason = self._controller.decision.reasons.get(session.connector)
        return {
            "ticket": self._links.ticket(session),
            "power_kw": round(self._controller.cycle.outlets[session.connector].power_kw or 0.0, 1),
            "waits_for": reason and WAITS.get(reason.cause),
            **_bill(session),
            **self._outlook.document(session, self._outlook.prospects()),
        }


def _bill(session: Session) -> Document:
    document = session_document(session)
    return {field: document[field] for field in BILL_FIELDS}
