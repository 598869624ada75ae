"""The requests that we make, what an answer to each looks like, and how they fail."""

import struct
from dataclasses import dataclass
from enum import IntEnum

WRITE_ONE, WRITE_MANY = 6, 16
EXCEPTION_BIT = 0x80


class ExceptionCode(IntEnum):
    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    DEVICE_FAILURE = 4
    DEVICE_BUSY = 6
    GATEWAY_HAS_NO_PATH = 10
    GATEWAY_GOT_NO_ANSWER = 11


class ModbusFault(Exception):
    """Anything that a device or its wire can do wrong."""


class NoAnswer(ModbusFault):
    pass


class NoConnection(NoAnswer):
    pass


class WrongModel(ModbusFault):
    pass


class Refused(ModbusFault):
    """The device is there, and answered with an exception."""

    def __init__(self, code: int) -> None:
        names = {known.value: known.name.lower().replace("_", " ") for known in ExceptionCode}
        super().__init__(f"exception {code} ({names.get(code, 'unknown')})")
        self.code = code


@dataclass(frozen=True, slots=True)
class Request:
    pdu: bytes
    answer_start: bytes
    answer_size: int

    @property
    def refusal_start(self) -> bytes:
        return bytes([self.pdu[0] | EXCEPTION_BIT])

    def is_answered_by(self, pdu: bytes) -> bool:
        if len(pdu) == 2:
            return pdu.startswith(self.refusal_start)
        return len(pdu) == self.answer_size and pdu.startswith(self.answer_start)

    def data_in(self, answer: bytes) -> bytes:
        if not answer[0] & EXCEPTION_BIT:
            return answer[len(self.answer_start) :]
        if answer[1] in (ExceptionCode.GATEWAY_HAS_NO_PATH, ExceptionCode.GATEWAY_GOT_NO_ANSWER):
            raise NoAnswer("the host answers, but this unit does not: check the unit id")
        raise Refused(answer[1])


def read_request(function: int, address: int, count: int) -> Request:
    return Request(struct.pack(">BHH", function, address, count), bytes([function, 2 * count]), 2 + 2 * count)


def write_request(function: int, address: int, data: bytes) -> Request:
    if function == WRITE_ONE:
        pdu = struct.pack(">BH", function, address) + data
    else:
        pdu = struct.pack(">BHHB", function, address, len(data) // 2, len(data)) + data
    return Request(pdu, pdu[:5], 5)
