"""One open socket or serial port, carrying one request at a time."""

import asyncio
from typing import cast

from drivers.modbus.framing import Framing, RtuFraming, TcpFraming
from drivers.modbus.requests import NoAnswer, NoConnection, Request
from drivers.modbus.serial_port import open_serial
from drivers.modbus.url import SerialUrl, Url

CONNECT_S = 2.0


class Connection(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self._loop = asyncio.get_running_loop()
        self._answer: asyncio.Future[bytes] | None = None

    @property
    def is_open(self) -> bool:
        return not self._transport.is_closing()

    async def exchange(self, unit: int, request: Request, timeout_s: float) -> bytes:
        """The answer's PDU."""
        self._answer = self._loop.create_future()
        timer = self._loop.call_later(timeout_s, self._fail, "no answer in time")
        try:
            self._transport.write(self._framing.ask(unit, request))
            return await self._answer
        finally:
            timer.cancel()
            self._answer = None

    def close(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        pdu = self._framing.hear(data)
        if pdu is not None and self._answer is not None and not self._answer.done():
            self._answer.set_result(pdu)

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail("the connection was closed")

    def _fail(self, why: str) -> None:
        if self._answer is not None and not self._answer.done():
            self._answer.set_exception(NoAnswer(why))


async def connect(url: Url) -> Connection:
    connection = Connection(RtuFraming(isinstance(url, SerialUrl) and url.echo) if url.rtu else TcpFraming())
    try:
        if isinstance(url, SerialUrl):
            open_serial(url, connection)
        else:
            async with asyncio.timeout(CONNECT_S):
                await asyncio.get_running_loop().create_connection(lambda: connection, url.host, url.port)
    except TimeoutError:
        raise NoConnection("cannot connect: the host is off, or has all the clients that it takes") from None
    except (OSError, ValueError) as error:  # the resolver raises ValueError for a malformed name
        raise NoConnection(f"cannot connect: {error}") from error
    return connection
