"""Serves simulated devices over Modbus TCP, RTU on a serial line or a pty, and RTU over TCP."""

import asyncio
import math
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from pathlib import Path
from typing import cast

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.modbus.requests import EXCEPTION_BIT, ExceptionCode
from drivers.modbus.serial_port import open_serial
from drivers.modbus.url import SerialUrl, TcpUrl, parse_url
from simulator.wire.modbus_devices import MeterValues, SimulatedCharger, SimulatedMeter
from simulator.wire.modbus_registers import SimulatedDevice
from simulator.wire.serial_line import pty_line

__all__ = ["MeterValues", "SimulatedCharger", "SimulatedDevice", "SimulatedMeter", "serve_modbus"]

PTY = "pty://"
FRAME_END_S = 0.1  # on RTU, silence ends a frame, whole or not

Devices = Mapping[int, SimulatedDevice]


@asynccontextmanager
async def serve_modbus(url: str, devices: Devices) -> AsyncIterator[str]:
    """Serve `devices` by unit id, and give the url that a client uses.

    Besides a driver's urls it takes port 0 for any free one, `pty://`, and `pty:///path` for a symlink to the pty.
    """
    if url.startswith(PTY):
        link = url.removeprefix(PTY)
        if link and not link.startswith("/"):
            raise ValueError("write pty://, or the symlink's full path as in pty:///tmp/rs485")
        with pty_line(_Responder(devices, rtu=True), Path(link) if link else None) as path:
            yield str(SerialUrl(path))
        return
    where = parse_url(url, listening=True)
    if isinstance(where, SerialUrl):
        with closing(open_serial(where, _Responder(devices, rtu=True))):
            yield str(where)
    else:
        async with _listen(where, devices) as port:
            yield str(replace(where, port=port))


@asynccontextmanager
async def _listen(url: TcpUrl, devices: Devices) -> AsyncIterator[int]:
    clients: set[asyncio.Transport] = set()
    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: _Responder(devices, url.rtu, clients), url.host, url.port)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for client in list(clients):
            client.abort()
        await asyncio.sleep(0)  # the sockets close on the loop's next pass


class _Responder(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, devices: Devices, rtu: bool, clients: set[asyncio.Transport] | None = None) -> None:
        self._devices, self._rtu = devices, rtu
        self._clients = set() if clients is None else clients
        self._framer = (FramerRTU if rtu else FramerSocket)(DecodePDU(is_server=True))
        self._loop = asyncio.get_running_loop()
        self._heard, self._heard_s = b"", -math.inf

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._clients.add(self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        if self._rtu and self._loop.time() > self._heard_s + FRAME_END_S:
            self._heard = b""
        self._heard, self._heard_s = self._heard + data, self._loop.time()
        while self._heard:
            used, unit, transaction, request = self._framer.decode(self._heard)
            if not used:
                return
            self._heard = self._heard[used:]
            if request:
                self._respond(unit, transaction, request)

    def _respond(self, unit: int, transaction: int, request: bytes) -> None:
        stations = (each for each in self._devices.values() if unit in each.station_units)
        device = self._devices.get(unit) or next(stations, None)
        if device is None:
            if not self._rtu:
                self._send(bytes([request[0] | EXCEPTION_BIT, ExceptionCode.GATEWAY_GOT_NO_ANSWER]), unit, transaction)
        elif device.offline and self._transport.get_extra_info("socket") and self._all_offline:
            self._transport.abort()
        elif device.silent or device.offline:
            return
        elif unit not in self._devices:
            self._send(device.answer_as(unit, request), unit, transaction)
        elif device.delay_s:
            self._loop.call_later(device.delay_s, self._send, device.answer(request), unit, transaction)
        else:
            self._send(device.answer(request), unit, transaction)

    @property
    def _all_offline(self) -> bool:
        return all(device.offline for device in self._devices.values())

    def _send(self, answer: bytes, unit: int, transaction: int) -> None:
        if not self._transport.is_closing():
            self._transport.write(self._framer.encode(answer, unit, transaction))
