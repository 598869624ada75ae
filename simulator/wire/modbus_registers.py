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
        self.station_units = {block.unit for block in device.blocks if block.unit is not None}
        self._device = device
        # Where blocks overlap, the narrower one answers.
        narrowest_first = sorted(device.blocks, key=lambda block: block.end - block.start)
        self._blocks = [(block, BlockCodec(device, block)) for block in narrowest_first]
        writes = (*device.writes.items(), *((None, write) for write in device.setup))
        self._writable = {write.address: (quantity, PointCodec(device, write)) for quantity, write in writes}

    @abstractmethod
    def values(self) -> Values:
        """What it shows now. A point that is left out reads as filler."""

    def set(self, quantity: Quantity, value: Value) -> None:
        raise Refused(ExceptionCode.ILLEGAL_ADDRESS)

    def answer(self, request: bytes) -> bytes:
        """From PDU to PDU."""
        return self.answer_as(None, request)

    def answer_as(self, station_unit: int | None, request: bytes) -> bytes:
        function = request[0]
        try:
            if function in (WRITE_ONE, WRITE_MANY) and station_unit is None:
                return self._write(request)
            return self._read(station_unit, request)
        except Refused as refusal:
            return bytes([function | EXCEPTION_BIT, refusal.code])
        except struct.error:
            return bytes([function | EXCEPTION_BIT, ExceptionCode.ILLEGAL_VALUE])

    def _read(self, unit: int | None, request: bytes) -> bytes:
        blocks = [(block, codec) for block, codec in self._blocks if (block.function, block.unit) == (request[0], unit)]
        if not blocks:
            raise Refused(ExceptionCode.ILLEGAL_FUNCTION)
        function, address, count = struct.unpack(">BHH", request)
        if not 1 <= count <= self._device.max_count:
            raise Refused(ExceptionCode.ILLEGAL_VALUE)
        aligned = address % self._device.alignment == count % self._device.alignment == 0
        for block, codec in blocks:
            start, end = min(block.start, codec.address), max(block.end, codec.address + codec.count)
            if aligned and start <= address and address + count <= end:
                data = FILLER * (codec.address - start) + codec.encode(self._shown(self.values(), codec))
                wanted = data[2 * (address - start) :][: 2 * count]
                return bytes([function, 2 * count]) + wanted.ljust(2 * count, FILLER[:1])
        raise Refused(ExceptionCode.ILLEGAL_ADDRESS)

    def _shown(self, values: Values, codec: BlockCodec) -> Values:
        """With its name, and without what its registers cannot hold."""
        model = self._device.model.example if self._device.model else 1
        named = {Quantity.MODEL: model, Quantity.SERIAL: 4711, Quantity.FIRMWARE: 1, Quantity.ERROR_CODE: 0, **values}
        shown = {}
        for name, point in codec.block.points.items():
            try:
                PointCodec(self._device, point).encode(named[name])
            except (KeyError, ValueError, OverflowError, struct.error):
                continue
            shown[name] = named[name]
        return shown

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
        if quantity is not None:
            self.set(quantity, value)
        return request[:5]
