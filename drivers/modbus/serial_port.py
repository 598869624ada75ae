"""A serial port as an asyncio transport."""

import asyncio
import os
import termios
from collections.abc import Callable

import serial

from drivers.modbus.url import SerialUrl


class SerialTransport(asyncio.Transport):
    """Frames are far smaller than the kernel's buffer, so it keeps no buffer of its own."""

    def __init__(self, descriptor: int, release: Callable[[], None], protocol: asyncio.Protocol) -> None:
        super().__init__()
        self._descriptor, self._release, self._protocol = descriptor, release, protocol
        self._loop = asyncio.get_running_loop()
        self._closed = False
        os.set_blocking(descriptor, False)
        self._loop.add_reader(descriptor, self._read)
        protocol.connection_made(self)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if self._closed:
            return
        try:
            os.write(self._descriptor, data)
        except BlockingIOError:
            pass  # a jammed line loses the frame, which shows as a timeout
        except OSError as error:
            self._close(error)

    def is_closing(self) -> bool:
        return self._closed

    def close(self) -> None:
        self._close(None)

    def abort(self) -> None:
        self._close(None)

    def _read(self) -> None:
        try:
            data = os.read(self._descriptor, 4096)
        except BlockingIOError:
            return
        except OSError as error:
            self._close(error)
            return
        if data:
            self._protocol.data_received(data)
        else:
            self._close(None)

    def _close(self, error: OSError | None) -> None:
        # At once: a USB adapter that returns while its old descriptor is open gets a new name.
        if not self._closed:
            self._closed = True
            self._loop.remove_reader(self._descriptor)
            self._release()
            self._protocol.connection_lost(error)


def open_serial(url: SerialUrl, protocol: asyncio.Protocol) -> SerialTransport:
    """Raises OSError."""
    try:
        port = serial.Serial(url.path, url.baud, parity=url.parity, stopbits=url.stopbits, timeout=0, exclusive=True)
    except (termios.error, ValueError) as error:
        raise OSError(f"the port refuses these settings: {error}") from error
    return SerialTransport(port.fileno(), port.close, protocol)
