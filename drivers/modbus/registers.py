"""Register bytes to values and back."""

import math
import struct
from collections.abc import Mapping

from drivers.modbus.maps import Block, DeviceMap, Point, Quantity, Write
from drivers.modbus.requests import Request, write_request

Value = float | str
Values = Mapping[Quantity, Value]  # a point that is not available is absent

FILLER = b"\xff\xff"
_FORMATS = {"u16": "H", "i16": "h", "u32": "I", "i32": "i", "u64": "Q", "i64": "q", "f32": "f", "f64": "d"}
_STRUCTS = {name: struct.Struct(f">{code}") for name, code in _FORMATS.items()}


def number(values: Values, quantity: Quantity) -> float | None:
    value = values.get(quantity)
    return None if isinstance(value, str) else value


def as_text(value: Value) -> str:
    return "".join(filter(str.isprintable, value)) if isinstance(value, str) else str(round(value))


class PointCodec:
    def __init__(self, device: DeviceMap, point: Point) -> None:
        self.size = 2 * point.count
        self._struct = _STRUCTS.get(point.type)
        self._scale, self._mask = 1 if point.scale == 1 else point.scale, point.mask  # a long serial stays exact
        self._shift = (point.mask & -point.mask).bit_length() - 1 if point.mask else 0
        self._whole = not point.type.startswith("f")
        self._swapped = device.word_order == "low-first"
        self._sentinels = {pattern.to_bytes(self.size) for pattern in point.missing}
        self.missing = point.missing[0].to_bytes(self.size) if point.missing else b""  # as on the wire
        if self._swapped and self._struct:
            self.missing = _swap_words(self.missing)
        if not point.type.startswith("i"):  # there, all ones is -1
            self._sentinels.add(FILLER * point.count)

    def decode(self, data: bytes) -> Value | None:
        if self._swapped and self._struct:
            data = _swap_words(data)
        if data in self._sentinels:
            return None
        if self._struct is None:
            return data.partition(b"\0")[0].decode("ascii", "replace").strip() or None
        (raw,) = self._struct.unpack(data)
        value: float = ((raw & self._mask) >> self._shift if self._mask else raw) * self._scale
        return value if math.isfinite(value) else None

    def encode(self, value: Value) -> bytes:
        if self._struct is None:
            return str(value).encode("ascii")[: self.size].ljust(self.size, b"\0")
        raw = float(value) / self._scale
        if self._mask:
            raw = int(raw) << self._shift & self._mask
        # Down, so that a limit never comes out above what was asked for.
        data = self._struct.pack(math.floor(raw + 1e-6) if self._whole else raw)
        return _swap_words(data) if self._swapped else data


class BlockCodec:
    """The registers that one request reads from a block."""

    def __init__(self, device: DeviceMap, block: Block) -> None:
        self.block, self.function = block, block.function
        self.address, self.count = device.span(block)
        self._fields = [
            (
                quantity,
                slice(2 * (point.address - self.address), 2 * (point.end - self.address)),
                PointCodec(device, point),
            )
            for quantity, point in block.points.items()
        ]

    def decode(self, data: bytes) -> dict[Quantity, Value]:
        return {name: value for name, place, codec in self._fields if (value := codec.decode(data[place])) is not None}

    def encode(self, values: Values) -> bytes:
        data = bytearray(FILLER * self.count)
        for name, place, codec in self._fields:
            if name in values:
                data[place] = codec.encode(values[name])
            elif codec.missing:
                data[place] = codec.missing
        return bytes(data)


def written(device: DeviceMap, write: Write, value: float) -> tuple[Request, float]:
    """The request, and the value that the device then holds: never more than `value`."""
    codec = PointCodec(device, write)
    data = codec.encode(min(value, write.most or math.inf, write.largest))
    return write_request(write.function, write.address, data), float(codec.decode(data) or 0.0)


def _swap_words(data: bytes) -> bytes:
    return b"".join(data[at : at + 2] for at in range(len(data) - 2, -1, -2))
