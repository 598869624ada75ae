"""A device's registers, laid out by its map: answers requests as the device would."""

import struct
from abc import ABC, abstractmethod

from drivers.modbus.maps import DeviceMap, Quantity
from drivers.modbus.registers import FILLER, BlockCodec, PointCodec, Value, Values
from drivers.modbus.requests import EXCEPTION_BIT, WRITE_MANY, WRITE_ONE, ExceptionCode, Refused


class SimulatedDevice(ABC):
    def __init__(self, device: DeviceMap) -> None:
        self.silent = False  # it neither answers nor obeys
        self.offline = False  # the same, and it hangs up where there is a connection
        self.delay_s = 0.0  # it obeys at once, and answers this much later
        self._device = device
        self._blocks = [(block, BlockCodec(device, block)) for block in device.blocks]
        self._writable = {
            point.address: (quantity, PointCodec(device, point))
            for block in device.blocks
            for quantity, point in block.points.items()
            if point.write
        }

    @abstractmethod
    def values(self) -> Values:
        """What it shows now. A point that is left out reads as filler."""

    def set(self, quantity: Quantity, value: Value) -> None:
        raise Refused(ExceptionCode.ILLEGAL_ADDRESS)

    def answer(self, request: bytes) -> bytes:
        """From PDU to PDU."""
        function = request[0]
        try:
            if function in (WRITE_ONE, WRITE_MANY):
                return self._write(request)
            return self._read(request)
        except Refused as refusal:
            return bytes([function | EXCEPTION_BIT, refusal.code])
        except struct.error:
            return bytes([function | EXCEPTION_BIT, ExceptionCode.ILLEGAL_VALUE])

    def _read(self, request: bytes) -> bytes:
        blocks = [(block, codec) for block, codec in self._blocks if block.function == request[0]]
        if not blocks:
            raise Refused(ExceptionCode.ILLEGAL_FUNCTION)
        function, address, count = struct.unpack(">BHH", request)
        if not 1 <= count <= self._device.max_count:
            raise Refused(ExceptionCode.ILLEGAL_VALUE)
        aligned = address % self._device.alignment == count % self._device.alignment == 0
        for block, codec in blocks:
            if aligned and block.address <= address and address + count <= block.end:
                data = FILLER * (codec.address - block.address) + codec.encode(self.values())
                wanted = data[2 * (address - block.address) :][: 2 * count]
                return bytes([function, 2 * count]) + wanted.ljust(2 * count, FILLER[:1])
        raise Refused(ExceptionCode.ILLEGAL_ADDRESS)

    def _write(self, request: bytes) -> bytes:
        if request[0] == WRITE_ONE:
            address, data = struct.unpack(">xH2s", request)
        else:
            address, count, size = struct.unpack(">xHHB", request[:6])
            data = request[6:]
            if not len(data) == size == 2 * count:
                raise Refused(ExceptionCode.ILLEGAL_VALUE)
        if address not in self._writable:
            raise Refused(ExceptionCode.ILLEGAL_ADDRESS)
        quantity, codec = self._writable[address]
        if len(data) != codec.size:
            raise Refused(ExceptionCode.ILLEGAL_ADDRESS)
        if (value := codec.decode(data)) is None:
            raise Refused(ExceptionCode.ILLEGAL_VALUE)
        self.set(quantity, value)
        return request[:5]
