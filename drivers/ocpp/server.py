"""Admits chargers, and gives each socket to a connection that speaks its version."""

import logging
from contextlib import nullcontext
from typing import Literal

from aiohttp import WSCloseCode, hdrs, web

from drivers.api import Charger, Desk
from drivers.clock import Clock
from drivers.ocpp.connection import Connection
from drivers.ocpp.doorman import Doorman
from drivers.ocpp.link import CLOSE_TIMEOUT_S, MAX_FRAME_BYTES, Link
from drivers.ocpp.settings import StationSettings
from drivers.ocpp.station import Station
from drivers.ocpp.upstream.account import Account
from drivers.ocpp.upstream.relay import relayed
from drivers.ocpp.versions import VERSIONS

SUBPROTOCOLS = tuple(VERSIONS)

log = logging.getLogger("drivers.ocpp")


class OcppServer:
    def __init__(self, clock: Clock, desk: Desk) -> None:
        self._clock, self._desk = clock, desk
        self._stations: dict[str, Station] = {}
        self.doorman = Doorman(self._stations, clock)
        self.accounts: dict[str, Account] = {}  # of the chargers that have a back office
        self._stopping = False
        self.app = web.Application()
        self.app.router.add_get("/{path:.*}", self._serve)
        self.app.on_shutdown.append(self._close_sockets)

    def add(self, settings: StationSettings) -> list[Charger]:
        """Expect a charger, and return its connectors in order."""
        if settings.id in self._stations:
            raise ValueError(f"there is already a charger {settings.id!r}")
        station = self._stations[settings.id] = Station(settings, self._clock)
        return list(station.connectors.values())

    def station(self, name: str) -> Station:
        return self._stations[name]

    def change(self, settings: StationSettings) -> None:
        self._stations[settings.id].change(settings)

    async def _serve(self, request: web.Request) -> web.StreamResponse:
        station = self.doorman.admit(request)
        socket = web.WebSocketResponse[Literal[False]](
            protocols=SUBPROTOCOLS,
            autoping=False,  # the link counts pings and pongs as signs of life
            compress=False,
            decode_text=False,
            max_msg_size=MAX_FRAME_BYTES,
            timeout=CLOSE_TIMEOUT_S,
        )
        await socket.prepare(request)
        if self._stopping:
            await socket.close(code=WSCloseCode.GOING_AWAY)
        elif socket.ws_protocol is None and hdrs.SEC_WEBSOCKET_PROTOCOL in request.headers:
            station.log.warn(f"offers none of {', '.join(SUBPROTOCOLS)}; choose one in its settings")
            await socket.close(code=WSCloseCode.PROTOCOL_ERROR)
        else:
            await self._converse(station, socket)
        if (transport := request.transport) and transport.get_write_buffer_size():
            transport.abort()  # closing would wait for ever for a peer that reads nothing
        return socket

    async def _converse(self, station: Station, socket: web.WebSocketResponse[Literal[False]]) -> None:
        if socket.ws_protocol is None:
            station.log.warn("names no OCPP version; assuming 1.6")
        link = Link(socket, self._clock, station.log)
        account, protocol = self.accounts.get(station.settings.id), socket.ws_protocol or "ocpp1.6"
        local, commands = VERSIONS[protocol](station, self._desk, link)
        async with relayed(account, protocol, link, local) if account else nullcontext(local) as answers:
            connection = Connection(station, link, answers, commands)
            station.connected(connection)
            log.info("charger %s: connected", station.settings.id)
            await connection.run()
        if station.contact is connection:
            log.info("charger %s: disconnected", station.settings.id)

    async def _close_sockets(self, _: web.Application) -> None:
        self._stopping = True
        for station in self._stations.values():
            if station.contact:
                station.contact.close()
