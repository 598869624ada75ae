"""Every route, and the rule of access that it falls under."""

from collections.abc import Awaitable, Callable
from http import HTTPStatus

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST

from controller.commands import MAX_BYTES, Commands
from controller.control_loop import ControlLoop
from controller.core.controller import Controller
from controller.documents import Document
from controller.recorder import Recorder
from controller.reservations.service import Reservations
from controller.web.access import SAFETY_HEADERS, Denied, check_operator
from controller.web.assets import Assets
from controller.web.bookings import BookingApi
from controller.web.driver import DriverApi
from controller.web.links import Links
from controller.web.operator import OperatorApi
from controller.web.outlook import Outlook
from controller.web.today import Today
from controller.web.wishes import Wishes
from drivers.clock import Clock

REVIEW_EVERY_S = 30.0
OPERATOR_PAGES = {"/": "operator.html", "/codes": "codes.html"}


class Web:
    def __init__(
        self,
        controller: Controller,
        commands: Commands,
        reservations: Reservations,
        recorder: Recorder,
        loop: ControlLoop,
        clock: Clock,
        settle: Callable[[], Awaitable[bool]],
        state: Callable[[], Document],
        metrics: Callable[[], bytes],
    ) -> None:
        self._controller, self._commands, self._loop, self._clock = controller, commands, loop, clock
        self._state, self._metrics, self._assets = state, metrics, Assets()
        self._today, self._wishes = Today(controller, recorder), Wishes(controller, recorder)
        links, outlook = Links(controller, recorder), Outlook(controller, self._wishes, clock)
        drivers = DriverApi(controller, links, self._wishes, outlook, clock, settle, lambda: loop.healthy)
        self.app = web.Application(client_max_size=MAX_BYTES + 1, middlewares=[self._admit])
        self.app.on_response_prepare.append(_add_safety_headers)
        self.app.add_routes(
            [
                web.get("/healthz", self._health),
                web.get("/metrics", self._scrape),
                web.get("/static/{name:.+}", self._asset),
                *(web.get(path, self._operator_page) for path in OPERATOR_PAGES),
                *OperatorApi(controller, links, self._today, outlook, state, settle, lambda: loop.healthy).routes,
                web.get("/api/state", self._show_state),
                web.post("/api/{name}", self._command),
                web.get("/d/{key}", self._driver_page),
                *drivers.routes,
                *BookingApi(controller, reservations, drivers.admit, clock, settle).routes,
            ]
        )

    async def run(self) -> None:
        """Follows the site whether or not a page is open."""
        due_s = 0.0
        while True:
            await self._loop.next_cycle()
            self._today.sample()
            if (now_s := self._clock.monotonic()) >= due_s:
                due_s = now_s + REVIEW_EVERY_S
                self._wishes.review(self._controller.clock.now)

    @web.middleware
    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if request.path.startswith("/api/"):
                check_operator(request, self._controller.config.http)
            return await handler(request)
        except Denied as denied:
            return web.json_response({"ok": False, "error": str(denied)}, status=denied.status)

    async def _operator_page(self, request: web.Request) -> web.Response:
        """The file holds no data. Without the token it can only ask for it."""
        status = HTTPStatus.OK
        try:
            check_operator(request, self._controller.config.http)
        except Denied as denied:
            if (status := denied.status) is not HTTPStatus.UNAUTHORIZED:
                raise
        return self._assets.response(OPERATOR_PAGES[request.path], status)

    async def _driver_page(self, _: web.Request) -> web.Response:
        return self._assets.response("driver.html")

    async def _asset(self, request: web.Request) -> web.Response:
        return self._assets.response(request.match_info["name"])

    async def _health(self, _: web.Request) -> web.Response:
        healthy = self._loop.healthy
        return web.json_response({"ok": healthy}, status=200 if healthy else 503)

    async def _scrape(self, _: web.Request) -> web.Response:
        return web.Response(body=self._metrics(), headers={hdrs.CONTENT_TYPE: CONTENT_TYPE_LATEST})

    async def _show_state(self, _: web.Request) -> web.Response:
        return web.json_response(self._state())

    async def _command(self, request: web.Request) -> web.Response:
        try:
            payload = await request.read()
        except web.HTTPRequestEntityTooLarge:
            raise Denied(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"a command is at most {MAX_BYTES} bytes") from None
        reply = await self._commands.execute(request.match_info["name"], payload)
        return web.json_response(reply.document, status=reply.status)


async def _add_safety_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(SAFETY_HEADERS)
