"""Wraps a request for the wire, and picks its answer out of whatever comes back."""

from typing import Protocol

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.modbus.requests import Request

LONGEST_FRAME = 260


class Framing(Protocol):
    def ask(self, unit: int, request: Request) -> bytes:
        """The frame to send. From here on, only an answer to this request counts."""

    def hear(self, data: bytes) -> bytes | None:
        """The answer's PDU, once it is complete."""


class TcpFraming:
    def __init__(self) -> None:
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._heard = b""
        self._unit = self._transaction = 0
        self._request: Request | None = None

    def ask(self, unit: int, request: Request) -> bytes:
        self._unit, self._request = unit, request
        self._transaction = self._framer.next_transaction_id(self._transaction)
        return self._framer.encode(request.pdu, unit, self._transaction)

    def hear(self, data: bytes) -> bytes | None:
        self._heard += data
        answer = None
        while len(self._heard) >= FramerSocket.MIN_SIZE:
            if self._heard[2:5] != b"\0\0\0":  # no header: a protocol id, or a length beyond any frame's
                self._heard = b""
                break
            used, unit, transaction, pdu = self._framer.decode(self._heard)
            if not used:
                break
            self._heard = self._heard[used:]
            if (
                (unit, transaction) == (self._unit, self._transaction)
                and self._request
                and self._request.is_answered_by(pdu)
            ):
                answer = pdu
        return answer


class RtuFraming:
    """Searches for the expected frame, so that noise or another unit's late reply ahead of it costs nothing."""

    def __init__(self, echo: bool = False) -> None:
        self._echo = echo
        self._awaited_echo = b""
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._heard = b""
        self._expected: list[tuple[bytes, int]] = []  # how a frame starts, and its size without the checksum

    def ask(self, unit: int, request: Request) -> bytes:
        self._heard = b""
        self._expected = [
            (bytes([unit]) + request.answer_start, 1 + request.answer_size),
            (bytes([unit]) + request.refusal_start, 3),
        ]
        frame = self._framer.encode(request.pdu, unit, 0)
        self._awaited_echo = frame if self._echo else b""
        return frame

    def hear(self, data: bytes) -> bytes | None:
        heard = self._heard + data
        if self._awaited_echo:  # that of function 6 is the same as its acknowledgement
            _, echo, rest = heard.partition(self._awaited_echo)
            if not echo:
                self._heard = heard[-LONGEST_FRAME:]
                return None
            heard, self._awaited_echo = rest, b""
        self._heard = heard[-LONGEST_FRAME:]
        for start, size in self._expected:
            at = heard.find(start)
            while 0 <= at <= len(heard) - size - 2:
                end = at + size
                if FramerRTU.check_CRC(heard[at:end], int.from_bytes(heard[end : end + 2])):
                    return heard[at + 1 : end]
                at = heard.find(start, at + 1)
        return None
