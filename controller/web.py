"""The HTTP side: the API, metrics and the health check."""

import hmac
from collections.abc import Callable
from urllib.parse import urlsplit

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST

from controller.commands import MAX_BYTES, Commands
from controller.config.fields import Address
from controller.config.settings import HttpConfig
from controller.documents import Document


class Web:
    def __init__(
        self,
        settings: HttpConfig,
        commands: Commands,
        state: Callable[[], Document],
        metrics: Callable[[], bytes],
        healthy: Callable[[], bool],
    ) -> None:
        self._token = settings.token.get_secret_value() if settings.token else ""
        self._commands, self._state, self._metrics, self._healthy = commands, state, metrics, healthy
        self.app = web.Application(client_max_size=MAX_BYTES + 1, middlewares=[self._admit])
        self.app.add_routes(
            [
                web.get("/healthz", self._health),
                web.get("/metrics", self._scrape),
                web.get("/api/state", self._show_state),
                web.post("/api/{name}", self._command),
            ]
        )

    @web.middleware
    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path.startswith("/api/") and (refusal := self._refusal(request)):
            return web.json_response({"ok": False, "error": refusal[1]}, status=refusal[0])
        return await handler(request)

    def _refusal(self, request: web.Request) -> tuple[int, str] | None:
        origin = request.headers.get(hdrs.ORIGIN)
        if origin is not None and origin.partition("://")[2] != request.host:
            return 403, "requests from other web origins are refused"
        if self._token:
            offered = request.headers.get(hdrs.AUTHORIZATION, "").encode(errors="replace")
            if not hmac.compare_digest(offered, f"Bearer {self._token}".encode()):
                return 401, "send the header Authorization: Bearer <http.token>"
        elif not Address(_host_name(request), 0).is_loopback:  # a foreign page can point its own name at loopback
            return 403, "without http.token, use a loopback address or localhost"
        return None

    async def _health(self, _: web.Request) -> web.Response:
        healthy = self._healthy()
        return web.json_response({"ok": healthy}, status=200 if healthy else 503)

    async def _scrape(self, _: web.Request) -> web.Response:
        return web.Response(body=self._metrics(), headers={hdrs.CONTENT_TYPE: CONTENT_TYPE_LATEST})

    async def _show_state(self, _: web.Request) -> web.Response:
        return web.json_response(self._state())

    async def _command(self, request: web.Request) -> web.Response:
        try:
            payload = await request.read()
        except web.HTTPRequestEntityTooLarge:
            return web.json_response({"ok": False, "error": f"a command is at most {MAX_BYTES} bytes"}, status=413)
        reply = await self._commands.execute(request.match_info["name"], payload)
        return web.json_response(reply.document, status=reply.status)


def _host_name(request: web.Request) -> str:
    try:
        return urlsplit(f"//{request.host}").hostname or ""
    except ValueError:
        return ""
