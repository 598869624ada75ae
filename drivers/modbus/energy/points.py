"""A table's registers to values and back. Sentinels are tested before scaling."""

import functools
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass

from drivers.modbus.energy.catalogue import EnergyPoint, Family, Table
from drivers.modbus.maps import Block, DeviceMap, Point, Quantity
from drivers.modbus.registers import PointCodec
from drivers.modbus.requests import ModbusFault

READ_HOLDING = 3
LARGEST_FACTOR = 10
# Each type as the maps call it, and its pattern for "not implemented".
TYPES: Mapping[str, tuple[str, int]] = {
    "int16": ("i16", 0x8000),
    "uint16": ("u16", 0xFFFF),
    "int32": ("i32", 0x80000000),
    "acc32": ("u32", 0),
    "float32": ("f32", 0x7FC00000),
    "string": ("text", 0),
}


class Unfit(ModbusFault):
    """The device answers, but cannot be used as asked. The text names the cause."""


@functools.cache
def link_map(family: Family, word_order: str = "high-first") -> DeviceMap:
    """What a `Unit` needs of a map: the usual pacing, and two registers to ask for after a timeout."""
    address = 40000 if family == "sunspec" else 820
    roll_call = {Quantity.STATE: Point(address=address, type="u32")}
    block = Block(function=3, address=address, count=2, points=roll_call)
    bare = DeviceMap.model_construct(title=family, kind="meter", blocks=(block,))
    return bare.model_copy(update={"word_order": word_order})


@functools.cache
def _codec(point: EnergyPoint, float_order: str) -> PointCodec:
    name, sentinel = TYPES[point.type]
    plain = Point.model_validate({"address": 0, "type": name, "length": point.length, "missing": (sentinel,)})
    return PointCodec(link_map("sunspec", float_order if point.type == "float32" else "high-first"), plain)


def encode(point: EnergyPoint, value: float | str, factor: int = 0, float_order: str = "high-first") -> bytes:
    """Rounds towards zero, so that no limit or power comes out above what was asked for."""
    codec = _codec(point, float_order)
    try:
        if not isinstance(value, str) and point.type != "float32":
            value = math.trunc(round(value / 10.0**factor, 6))
        data = codec.encode(value)
    except (struct.error, OverflowError, ValueError):
        data = None
    if data is None or codec.decode(data) is None:
        raise Unfit(f"{value} does not fit its register")
    return data


@dataclass(frozen=True, slots=True)
class Sample:
    """One answer, so values and their scale factors belong together. A point beyond its end is missing."""

    table: Table
    origin: int  # the address that the table's points count from
    start: int  # of `data`, counted likewise
    data: bytes
    at_s: float
    float_order: str = "high-first"

    def number(self, name: str) -> float | None:
        raw, factor = self._raw(name), self.factor(name)
        return None if raw is None or isinstance(raw, str) or factor is None else raw * 10.0**factor

    def text(self, name: str) -> str:
        return "".join(each if each.isprintable() else "?" for each in str(self._raw(name) or ""))

    def factor(self, name: str) -> int | None:
        if (at := self.table.points[name].factor) is None:
            return 0
        data = self._registers(at, at + 1)
        factor = int.from_bytes(data, signed=True)
        return factor if data and abs(factor) <= LARGEST_FACTOR else None

    @property
    def factors(self) -> list[bytes]:
        return [self._registers(at, at + 1) for at in self.table.factors]

    def encoded(self, name: str, value: float) -> bytes:
        if (factor := self.factor(name)) is None or self._raw(name) is None:
            raise Unfit(f"it does not implement {name}")
        return encode(self.table.points[name], value, factor)

    def shows(self, name: str, value: float) -> bool:
        point = self.table.points[name]
        return self._registers(point.at, point.end) == self.encoded(name, value)

    def _raw(self, name: str) -> float | str | None:
        point = self.table.points[name]
        data = self._registers(point.at, point.end)
        return _codec(point, self.float_order).decode(data) if data else None

    def _registers(self, at: int, end: int) -> bytes:
        data = self.data[2 * (at - self.start) : 2 * (end - self.start)]
        return data if len(data) == 2 * (end - at) else b""
