"""What the simulated SunSpec and Victron devices share: requests on a bank of registers, and a meter's faults."""

import struct
from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress

from drivers.modbus.energy.catalogue import EnergyPoint, Family
from drivers.modbus.energy.points import READ_HOLDING, TYPES, Unfit, encode, link_map
from drivers.modbus.registers import Values
from drivers.modbus.requests import EXCEPTION_BIT, WRITE_MANY, WRITE_ONE, ExceptionCode, Refused
from simulator.wire.modbus_devices import MeterValues
from simulator.wire.modbus_registers import SimulatedDevice

MOST_REGISTERS = 125
Registers = dict[int, bytes]
Shown = Mapping[str, float | str]


class EnergyDevice(SimulatedDevice):
    """Someone else advances the time of what it shows, and with that its timeouts."""

    def __init__(self, family: Family, meter: Callable[[], MeterValues] | None = None) -> None:
        super().__init__(link_map(family))
        self.frozen = False  # its meter repeats its last answer
        self.distort: Callable[[MeterValues], MeterValues] | None = None
        self._meter = meter
        self._last: MeterValues | None = None

    @abstractmethod
    def registers(self) -> Registers:
        """All that it shows now, by address."""

    @abstractmethod
    def store(self, address: int, data: bytes) -> None:
        """Take a write, or raise Refused."""

    def values(self) -> Values:
        return {}  # none of its points belong to a map

    def answer(self, request: bytes) -> bytes:
        function = request[0]
        try:
            if function == READ_HOLDING:
                data = self._range(*struct.unpack(">xHH", request))
                return bytes([function, len(data)]) + data
            if function == WRITE_ONE:
                self.store(*struct.unpack(">xH2s", request))
            elif function == WRITE_MANY:
                address, count, size = struct.unpack(">xHHB", request[:6])
                if not 0 < size == 2 * count == len(request[6:]):
                    raise Refused(ExceptionCode.ILLEGAL_VALUE)
                self.store(address, request[6:])
            else:
                raise Refused(ExceptionCode.ILLEGAL_FUNCTION)
        except Refused as refusal:
            return bytes([function | EXCEPTION_BIT, refusal.code])
        except struct.error:
            return bytes([function | EXCEPTION_BIT, ExceptionCode.ILLEGAL_VALUE])
        return request[:5]

    def _range(self, address: int, count: int) -> bytes:
        if not 1 <= count <= MOST_REGISTERS:
            raise Refused(ExceptionCode.ILLEGAL_VALUE)
        registers = self.registers()
        if any(at not in registers for at in range(address, address + count)):
            raise Refused(ExceptionCode.ILLEGAL_ADDRESS)
        return b"".join(registers[at] for at in range(address, address + count))

    def _metered(self) -> MeterValues | None:
        if self._meter is not None and (self._last is None or not self.frozen):
            self._last = self._meter()
        return self.distort(self._last) if self.distort and self._last else self._last


def split(address: int, data: bytes) -> Registers:
    return {address + index: data[2 * index : 2 * index + 2] for index in range(len(data) // 2)}


def shown(point: EnergyPoint, value: float | str | None, factor: int = 0, float_order: str = "high-first") -> bytes:
    """The sentinel stands in for what is absent or does not fit."""
    if value is not None:
        with suppress(Unfit):
            return encode(point, value, factor, float_order)
    size = 2 * (point.end - point.at)
    return b"\xff" * size if point.type == "float32" else TYPES[point.type][1].to_bytes(size)
