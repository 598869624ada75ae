"""What the operator's page reads. The server has checked the token."""

import asyncio
import gzip
import io
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

from aiohttp import hdrs, web

from controller.core.controller import Controller
from controller.documents import Document, price_document, session_document, timestamp
from controller.store.export import write_csv
from controller.store.ledger import UnreadableLedger, each_session
from controller.web.access import Denied
from controller.web.links import Links, qr_rows
from controller.web.outlook import Outlook
from controller.web.today import Today

LATEST_SESSIONS = 50
PIECE_BYTES = 65_536
BASE_URL = re.compile(r"https?://[A-Za-z0-9.:\[\]-]{1,100}")


class OperatorApi:
    def __init__(
        self,
        controller: Controller,
        links: Links,
        today: Today,
        outlook: Outlook,
        state: Callable[[], Document],
        settle: Callable[[], Awaitable[bool]],
        healthy: Callable[[], bool],
    ) -> None:
        self._controller, self._links, self._today, self._outlook = controller, links, today, outlook
        self._state, self._settle, self._healthy = state, settle, healthy
        self._slow_work = asyncio.Lock()
        self.routes = [
            web.get("/api/overview", self._overview),
            web.get("/api/sessions.csv", self._export),
            web.get("/api/codes", self._codes),
            web.post("/api/codes/renew", self._renew_codes),
        ]

    async def _overview(self, _: web.Request) -> web.Response:
        controller, state, prospects = self._controller, self._state(), self._outlook.prospects()
        for connector in state["connectors"]:
            session = controller.book.open.get(connector["id"])
            connector["outlook"] = session and self._outlook.document(session, prospects)
            connector["takes_orders"] = controller.site.connectors[connector["id"]].keeps_transactions
        ended = [session for session in controller.book.known() if session.ended_at]
        ended.sort(key=lambda session: session.ended_at or session.started_at, reverse=True)
        override = controller.prices.override
        return web.json_response(
            state
            | {
                "healthy": self._healthy(),
                "timezone": controller.config.site.timezone,
                "price": price_document(controller),
                "steered": controller.config.pricing.steered,
                "override_until": timestamp(override.until if override else None),
                "today": self._today.document(prospects),
                "sessions": [session_document(session) for session in ended[:LATEST_SESSIONS]],
            }
        )

    async def _export(self, request: web.Request) -> web.StreamResponse:
        try:
            async with self._slow_work:
                packed = await asyncio.to_thread(_packed_csv, self._controller.config.site.state_dir)
        except UnreadableLedger as error:
            raise Denied(HTTPStatus.SERVICE_UNAVAILABLE, f"{error}; try stationd sessions") from None
        response = web.StreamResponse(headers={hdrs.CONTENT_DISPOSITION: 'attachment; filename="sessions.csv"'})
        response.content_type, response.charset = "text/csv", "utf-8"
        with suppress(ConnectionError), gzip.open(io.BytesIO(packed)) as file:
            await response.prepare(request)
            while request.method != hdrs.METH_HEAD and (piece := file.read(PIECE_BYTES)):
                await response.write(piece)
                await asyncio.sleep(0)  # a fast reader must not hold up the control cycle
        return response

    async def _codes(self, request: web.Request) -> web.Response:
        base = request.query.get("base", f"http://{request.host}").rstrip("/")
        if not BASE_URL.fullmatch(base):
            raise Denied(HTTPStatus.BAD_REQUEST, "write the address as https://host or http://host:port")
        urls = {name: base + path for name, path in self._links.paths().items()}
        await self._store_secret()
        async with self._slow_work:
            rows = await asyncio.to_thread(lambda: [qr_rows(url) for url in urls.values()])
        codes = [{"connector": name, "url": url, "qr": qr} for (name, url), qr in zip(urls.items(), rows, strict=True)]
        return web.json_response({"site": self._controller.config.site.id, "codes": codes})

    async def _renew_codes(self, _: web.Request) -> web.Response:
        self._links.renew()
        await self._store_secret()
        return web.json_response({"ok": True})

    async def _store_secret(self) -> None:
        if not await self._settle():
            raise Denied(HTTPStatus.SERVICE_UNAVAILABLE, "the ledger cannot be written, so codes might not last")


def _packed_csv(state_dir: Path) -> bytes:
    """Whole before any is sent, so that damage is told. Packed, so that years of bills fit in memory."""
    packed = io.BytesIO()
    with gzip.open(packed, "wt", encoding="utf-8", newline="") as text:
        write_csv(each_session(state_dir), False, text)
    return packed.getvalue()
